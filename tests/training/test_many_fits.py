"""Backtests and batches of fits, against the same fits made one at a time."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxscore as js
from jaxscore.training import mapping
from tests.accelerator import on_accelerator
from tests.data import sp500

MODEL, Y = js.GARCH(), sp500()[:620]


@pytest.mark.slow
def test_rolling_forecasts_come_from_the_latest_window():
    run = js.backtest(MODEL, Y, window=500, refit_every=50)
    assert run.forecasts.batch_shape == run.y.shape == (120,)
    assert run.converged.tolist() == [True] * 3
    for number, start in enumerate([0, 50, 100]):
        fit = js.fit(MODEL, Y[start : start + 500])
        expected = fit.forecast(np.resize(Y[start:], 620)).scale[500:550][: 120 - start]
        assert_allclose(run.forecasts.scale[start : start + 50], expected, rtol=1e-6)
        assert_allclose(run.coefficients["beta"][number], fit.coefficients["beta"], rtol=1e-5)


@pytest.mark.slow
def test_expanding_windows_see_all_earlier_days_and_no_later_ones(capsys):
    run = js.backtest(MODEL, Y, window=400, refit_every=100, expanding=True, progress=True)
    expected = js.fit(MODEL, Y[:500]).forecast(Y).scale[500:600]
    assert_allclose(run.forecasts.scale[100:200], expected, rtol=1e-6)
    assert "Refitting" in capsys.readouterr().err


def test_a_window_without_variance_is_not_called_converged():
    with pytest.warns(js.FitWarning, match="3 of 3 refits"):
        run = js.backtest(MODEL, np.r_[Y[:50], np.zeros(570)], window=500, refit_every=50)
    assert not run.converged[1:].any()


@pytest.mark.slow
def test_many_series():
    series = sp500()[:1500].reshape(3, 500)
    singles = [js.fit(MODEL, y) for y in series]
    fits = js.fit_many(MODEL, series)
    assert_allclose(fits.loss, [fit.loss for fit in singles], rtol=1e-12)
    assert_allclose(fits.forecast(series).scale[2], singles[2].forecast(series[2]).scale, rtol=1e-5)
    assert_allclose(fits[1].coefficients["alpha"], singles[1].coefficients["alpha"], rtol=1e-5)


@pytest.mark.slow
def test_an_accelerator_takes_many_series_together_in_batches(monkeypatch):
    series = sp500()[:2500].reshape(5, 500)
    monkeypatch.setattr(mapping, "_MOST_AT_ONCE", 2)
    losses = on_accelerator(lambda y: js.fit_many(js.GARCH(), y).loss)(series)
    assert_allclose(losses, [js.fit(js.GARCH(), y).loss for y in series], rtol=1e-12)


def test_rounds_shrink_until_they_fit_in_an_accelerators_memory(monkeypatch, capsys):
    needs, rounds = {}, []

    def job(number, grid):
        return jax.numpy.sin(number * grid)

    def measured(*arguments):
        needs[len(arguments[2])] = found = bytes_needed(*arguments)
        return found

    def counted(results, total, *options):
        rounds.append(total)
        return with_progress(results, total, *options)

    bytes_needed, with_progress = mapping.bytes_needed, mapping.with_progress
    monkeypatch.setattr(mapping, "_free_bytes", lambda _: 200_000)
    monkeypatch.setattr(mapping, "bytes_needed", measured)
    monkeypatch.setattr(mapping, "with_progress", counted)
    grid = np.linspace(0, 1, 1000)
    found = mapping.map_jobs(job, 100, grid, mesh=None, progress=True, label="Sines")
    assert_allclose(found, np.sin(np.arange(100)[:, None] * grid), atol=1e-13)
    assert needs[max(needs)] > 200_000 > needs[min(needs)] > 50_000
    assert rounds == [-(-100 // min(needs))]
    assert "Sines" in capsys.readouterr().err


@pytest.mark.slow
def test_many_starts_escape_a_bad_one():
    def wavy(angle, x):
        return js.Normal(jax.numpy.cos(20 * angle) + angle**2, 1.0)

    fits = js.fit_many(wavy, np.full(4, -2.0), params=0.45, starts=20)
    assert fits.best().loss == fits.loss.min() < fits.loss[0] - 0.1


def test_bootstrap_spread_is_the_standard_error():
    fits = js.fit_many(lambda mean, x: js.Normal(mean, 1.0), Y, params=0.0, bootstrap=400)
    assert_allclose(fits.params.std(), Y.std() / len(Y) ** 0.5, rtol=0.1)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="leaves none of the 620 days"):
        js.backtest(MODEL, Y, window=620)
    with pytest.raises(ValueError, match=r"first `window`.*too short"):
        js.backtest(MODEL, Y, window=5)
    with pytest.raises(ValueError, match=r"In series 1.*no variance"):
        js.fit_many(MODEL, np.stack([Y, 0 * Y]))
    with pytest.raises(ValueError, match="`starts=`"):
        js.fit_many(MODEL, Y)
    with pytest.raises(ValueError, match="time series"):
        js.fit_many(MODEL, Y, bootstrap=5)


@pytest.mark.parametrize("model", [lambda mean, x: js.Normal(mean, 1), lambda mean, x: mean])
def test_a_score_that_knows_nothing_of_nan_trains_on_expanding_windows(model):
    def squared_error(forecast, y):
        return (js.as_forecast(forecast).mean() - y) ** 2

    y = np.array([1.0, 2.0, 6.0, 7.0, 5.0])
    run = js.backtest(model, y, score=squared_error, window=3, expanding=True, params=0.0)
    assert run.converged.all()
    assert_allclose(run.forecasts.mean(), [3, 4], rtol=1e-6)
