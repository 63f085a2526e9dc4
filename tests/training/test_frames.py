"""Dated tables, and the training series that a fit remembers."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal
from scipy import stats

import jaxscore as js
from tests.data import sp500
from tests.waiting.counting import compilations

DATES = pd.bdate_range("2020-01-01", periods=300, name="date", tz="Europe/Oslo")
PANEL = pd.DataFrame({"spx": sp500()[:300], "other": sp500()[300:600]}, DATES)
Y, KEY = PANEL["spx"], jax.random.key(0)


@pytest.fixture(scope="module")
def fit():
    return js.fit(js.GARCH(), Y)


@pytest.mark.slow
def test_a_table_holds_the_normal_formulas_by_date(fit):
    frame, forecast = fit.to_frame(level=0.05), fit.forecast(Y)
    law, z = stats.norm(forecast.loc, forecast.scale), stats.norm.ppf(0.05)
    expected = {
        "y": Y,
        "mean": law.mean(),
        "std": law.std(),
        "residual": (Y - law.mean()) / law.std(),
        "pit": law.cdf(Y),
        "value_at_risk": -law.ppf(0.05),
        "expected_shortfall": law.std() * stats.norm.pdf(z) / 0.05 - law.mean(),
    }
    assert_frame_equal(frame, pd.DataFrame(expected).rename_axis(columns="spx"))
    assert_index_equal(fit.to_frame(Y[5:]).index, DATES[5:])
    assert_index_equal(fit.to_frame(Y.to_numpy()).index, pd.RangeIndex(300))


@pytest.mark.slow
def test_with_no_series_a_fit_uses_its_own(fit):
    assert_allclose(fit.forecast().scale, fit.forecast(Y).scale)
    assert_allclose(fit.forecast_next().scale, fit.forecast_next(Y).scale)
    assert_allclose(fit.forecast_moments(horizon=2), fit.forecast_moments(Y, horizon=2))
    paths = (fit.forecast_paths(*y, horizon=2, key=KEY, paths=5).members for y in ((), (Y,)))
    assert_allclose(*paths)
    assert_frame_equal(fit.to_frame(), fit.to_frame(Y))


@pytest.mark.slow
def test_the_training_series_is_a_copy_and_includes_the_validation_days():
    y = Y.copy()
    fit = js.fit(js.GARCH(), y, validation=0.2, steps=2)
    y[:] = 0
    assert_allclose(fit.to_frame()["y"], Y)


def test_regressors_are_remembered_and_the_days_ahead_need_their_own():
    x = PANEL["other"].to_numpy()
    fit = js.fit(js.GARCH(0, 0, 0), Y, x)
    slope, intercept = np.polyfit(x, Y, 1)
    assert_allclose(fit.to_frame()["mean"], intercept + slope * x, atol=1e-6)
    assert_allclose(fit.forecast_next(x=np.r_[x, 2]).loc, intercept + slope * 2, atol=1e-6)
    with pytest.raises(ValueError, match="needs 301 rows"):
        fit.forecast_next()


@pytest.mark.slow
def test_a_regression_has_a_table_too():
    fit = js.fit(lambda slope, x: js.Normal(slope * x, 1), Y, PANEL["other"], params=0.0)
    assert_allclose(fit.to_frame()["mean"], fit.params * PANEL["other"])
    assert_allclose(fit.to_frame(Y[:3], [1, 2, 3])["mean"], fit.params * np.r_[1, 2, 3])
    assert_allclose(fit.forecast().loc, fit.params * PANEL["other"])


def test_a_fit_without_its_series_says_so(fit, tmp_path):
    fit.save(tmp_path / "fit")
    for bare in (js.load(tmp_path / "fit"), jax.jit(lambda fit: fit)(fit)):
        assert_frame_equal(bare.to_frame(Y), fit.to_frame())
        with pytest.raises(TypeError, match="Pass the data"):
            bare.forecast_next()


def test_new_dates_and_a_new_length_compile_nothing(fit):
    loss = jax.jit(lambda fit: fit.loss)
    loss(fit), fit.to_frame()
    with compilations() as compiled:
        later = js.fit(js.GARCH(), Y[3:].shift(freq="7D").rename("renamed"))
        loss(later), later.to_frame()
    assert not compiled


@pytest.mark.slow
def test_many_fits_have_a_column_for_each_series(fit):
    fits = js.fit_many(js.GARCH(), PANEL)
    frame = fits.to_frame()
    assert_frame_equal(frame["y"], PANEL)
    assert_frame_equal(fits.to_frame(PANEL[["other", "spx"]]), frame)
    assert_frame_equal(fits.to_frame(PANEL.T), frame)
    assert_frame_equal(frame.xs("spx", axis=1, level=1), fit.to_frame(), check_names=False)
    assert_frame_equal(fits[0].to_frame(), fit.to_frame())
    assert_frame_equal(fits[1:].to_frame()["std"], frame["std"][["other"]])
    assert_allclose(fits.to_frame(Y)["std"][0], frame["std"]["spx"])


@pytest.mark.slow
def test_a_backtest_is_dated_by_the_day_on_which_each_outcome_ends():
    options = {"window": 200, "refit_every": 40}
    frame = js.backtest(js.GARCH(), Y, **options).to_frame()
    assert_frame_equal(frame[:40], js.fit(js.GARCH(), Y[:200]).to_frame(Y)[200:240], rtol=1e-4)
    options |= {"horizon": 10, "cumulative": True, "bootstrap": True, "paths": 200}
    run = js.backtest(js.GARCH(), PANEL, **options)
    frame = run.to_frame(level=0.05)
    assert_frame_equal(frame["y"], PANEL.rolling(10).sum()[209:])
    assert_allclose(frame["value_at_risk"], -np.sort(run.forecasts.members)[..., 9])
    assert ((frame["pit"] > 0) & (frame["pit"] < 1)).all(axis=None)
