"""Score arguments, order and missing values follow the rows through every way of fitting."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js
from tests.data import sp500

RNG = np.random.default_rng(0)
Y, SHIFTS = RNG.normal(size=(2, 40))
THRESHOLDS = RNG.uniform(0, 1, 40)
GAPS = np.isin(np.arange(40), [0, 7, 8, 25, 39])
GAPPED = np.where(GAPS, np.nan, Y)


def constant(mean, x):
    return js.Normal(mean, 1.0)


def shifted(forecast, y, shift, factor=1.0):
    return js.log_score(forecast, y + factor * shift)


ENTRY_POINTS = {
    "fit": lambda *a, **k: js.fit(*a, **k).params,
    "minibatches": lambda *a, **k: js.fit(*a, batch_size=8, validation=0.2, steps=40, **k).params,
    "starts": lambda *a, **k: js.fit_many(*a, starts=2, **k).params,
    "bootstrap": lambda *a, **k: js.fit_many(*a, bootstrap=3, **k).params,
    "backtest": lambda *a, **k: js.backtest(*a, window=20, refit_every=7, **k).forecasts.loc,
    "prequential": lambda *a, **k: js.prequential(*a, min_train=30, **k).scores,
    "cross_validate": lambda *a, **k: js.cross_validate(*a, folds=3, **k).scores,
}


@pytest.mark.slow_but_first
@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_score_args_follow_their_rows(name):
    run, given = ENTRY_POINTS[name], {"shift": SHIFTS.tolist(), "factor": 2.0}
    found = run(constant, Y, params=0.0, score=shifted, score_args=given)
    assert_allclose(found, run(constant, Y + 2 * SHIFTS, params=0.0), rtol=1e-6)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("name", ["fit", "minibatches", "starts", "bootstrap", "cross_validate"])
def test_missing_cases_are_as_if_dropped(name):
    run, shifts = ENTRY_POINTS[name], np.where(GAPS, np.nan, SHIFTS)
    found = run(
        constant, Y, params=0.0, score=shifted, score_args={"shift": shifts}, skip_missing=True
    )
    assert_allclose(found, run(constant, (Y + SHIFTS)[~GAPS], params=0.0), rtol=1e-6)


@pytest.mark.slow
def test_a_gap_keeps_its_place_in_windows():
    run = js.prequential(constant, GAPPED, params=0.0, min_train=20, skip_missing=True)
    expected = js.log_score(
        js.Normal([np.nanmean(GAPPED[:t]) for t in range(20, 40)], 1), GAPPED[20:]
    )
    assert_allclose([*run.scores, run.total], [*expected, np.nansum(expected)], rtol=1e-6)


def test_a_missing_input_drops_its_case_for_a_score_that_knows_nothing_of_nan():
    def squared_error(forecast, y):
        return (forecast - y) ** 2

    x = np.where(GAPS, np.nan, SHIFTS)
    fit = js.fit(lambda slope, x: slope * x, Y, x, squared_error, params=0.0, skip_missing=True)
    assert_allclose(fit.params, np.nansum(x * Y) / np.nansum(x * x), rtol=1e-6)
    assert fit.n == 35


def test_a_panel_loses_only_its_missing_entries():
    y = np.c_[GAPPED, SHIFTS]
    fit = js.fit(lambda means, x: js.Normal(means, 1.0), y, params=np.zeros(2), skip_missing=True)
    assert_allclose([*fit.params, fit.n], [*np.nanmean(y, 0), 37.5], rtol=1e-6)


@pytest.mark.slow
def test_changing_a_later_threshold_changes_no_earlier_forecast():
    def forecasts(thresholds):
        options = {"score": js.censored_likelihood, "score_args": {"region": js.Below(thresholds)}}
        return js.backtest(js.GARCH(), y, window=300, refit_every=50, **options).forecasts.scale

    y, thresholds = sp500()[:450], np.linspace(1, 0, 450)
    before, after = forecasts(thresholds), forecasts(np.where(np.arange(450) < 350, thresholds, 5))
    assert_array_equal(before[:100], after[:100])
    assert np.all(before[100:] != after[100:])
    region = {"region": js.Below(thresholds[50:350])}
    alone = js.fit(js.GARCH(), y[50:350], score=js.censored_likelihood, score_args=region)
    assert_allclose(before[50:100], alone.forecast(y[50:400]).scale[300:], rtol=1e-6)


def test_standard_errors_use_the_score_args():
    fit = js.fit(constant, Y, params=0.0, score=shifted, score_args={"shift": SHIFTS})
    assert_allclose(fit.standard_errors()["params"], np.std(Y + SHIFTS) / 40**0.5, rtol=1e-6)


@pytest.mark.slow
def test_each_score_is_given_the_arguments_that_it_takes():
    region = js.Between(-1, THRESHOLDS)
    options = {"params": 0.0, "min_train": 39, "train_on": js.log_score}
    run = js.prequential(
        constant, Y, score=js.censored_likelihood, score_args={"region": region}, **options
    )
    assert_allclose(
        run.total, js.censored_likelihood(js.Normal(Y[:39].mean(), 1), Y[39], region[39]), 1e-6
    )
    with pytest.raises(TypeError, match=r"Neither .* \['regoin'\]"):
        js.prequential(constant, Y, score=js.crps, score_args={"regoin": region}, **options)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("shape", [(2, 40), (2, 1), (40,)])
def test_each_of_many_series_has_its_own_score_args(shape):
    shifts, y = RNG.normal(size=shape), np.stack([Y, -Y])
    fits = js.fit_many(constant, y, params=0.0, score=shifted, score_args={"shift": shifts})
    assert_allclose(fits.params, np.mean(y + shifts, 1), rtol=1e-6)


@pytest.mark.slow
def test_a_closure_over_the_cases_is_noticed():
    def closed(forecast, y):
        return THRESHOLDS * js.log_score(forecast, y)

    def cut_to_length(forecast, y):
        return js.censored_likelihood(forecast, y, js.Below(THRESHOLDS[: len(y)]))

    with pytest.warns(js.InputWarning, match="bootstrap sample.*`weights=`") as caught:
        js.fit_many(constant, Y, score=closed, params=0.0, bootstrap=2)
    assert caught[0].filename == __file__
    with pytest.warns(js.InputWarning, match="bootstrap sample"):
        js.fit_many(lambda p, x: js.Normal(p * SHIFTS, 1), Y, params=0.0, bootstrap=2)
    with pytest.warns(js.InputWarning, match="windows.*score_args"):
        js.backtest(constant, Y, score=cut_to_length, params=0.0, window=38)
    with pytest.raises(ValueError, match=r"windows.*score_args"):
        js.backtest(constant, Y, score=closed, params=0.0, window=20)
    with pytest.raises(ValueError, match="minibatches"):
        js.fit(constant, Y, score=closed, params=0.0, batch_size=4)


def smoother(slope, x):
    """Each forecast depends on all the rows before it."""
    return js.Normal(slope * jax.lax.scan(lambda s, x: (0.8 * s + x,) * 2, 0.0, x)[1], 1.0)


@pytest.mark.slow
def test_ordered_cases_are_validated_last_and_in_one_run():
    y = smoother(2.0, SHIFTS).loc + Y / 10
    fit = js.fit(
        smoother, y, SHIFTS, params=0.0, validation=0.2, ordered=True, optimizer=optax.sgd(0.01)
    )
    scores = js.log_score(fit.forecast(SHIFTS), y)
    assert_allclose([fit.loss, fit.validation_loss], [scores[:32].mean(), scores[32:].mean()])
    assert_allclose(fit.params, 2, atol=0.05)


def test_an_ordered_minibatch_is_a_run_of_cases():
    def score(forecast, y):
        return js.log_score(forecast, jnp.full_like(y, jnp.abs(jnp.diff(y)).max()))

    days = np.arange(40.0)
    fit = js.fit(constant, days, None, score, params=0.0, batch_size=5, ordered=True)
    assert_allclose(fit.params, 1, atol=1e-3)


def test_rows_whose_labels_are_shuffled_are_noticed():
    y, weights = pd.Series(Y), pd.Series(THRESHOLDS)
    with pytest.warns(js.InputWarning, match="`weights` has the index of `y` in another order"):
        js.fit(constant, y, params=0.0, weights=weights[::-1])


def test_bad_input_is_named():
    options = {"params": 0.0, "score": js.censored_likelihood}
    with pytest.raises(ValueError, match=r"`region` has shape \(39,\)"):
        js.fit(constant, Y, score_args={"region": js.Below(THRESHOLDS[1:])}, **options)
    with pytest.raises(ValueError, match=r"`region` is missing .* position 0.*skip_missing"):
        js.fit(constant, Y, score_args={"region": js.Below(GAPPED)}, **options)
    with pytest.raises(ValueError, match="need their own region"):
        js.fit(constant, Y, score_args={"region": js.Below(Y)}, validation=(Y, None), **options)
    with pytest.raises(TypeError, match="`score_args` must be a dict"):
        js.fit(constant, Y, score_args=js.Below(0), **options)
    with pytest.raises(ValueError, match="infinite at position 1"):
        js.fit(constant, [np.nan, np.inf, 1], params=0.0, skip_missing=True)
    with pytest.raises(ValueError, match="`ordered` cases"):
        js.fit_many(constant, Y, params=0.0, bootstrap=2, ordered=True)
