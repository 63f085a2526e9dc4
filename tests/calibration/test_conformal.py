"""Conformal intervals take the finite-sample rank, and cover whatever the forecast."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js

conformal = js.calibration.conformal_interval
TRIALS = 4000


def covered(interval, y):
    return np.mean((interval.lower <= y) & (y <= interval.upper))


@pytest.mark.slow_but_first
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("size", "alpha", "rank"), [(9, 0.1, 9), (99, 0.29, 71), (99, 0.285, 72)])
def test_the_margin_is_the_finite_sample_order_statistic(size, alpha, rank, dtype):
    errors = np.random.default_rng(0).permutation(size).astype(dtype) + 1
    interval = conformal(dtype(0), dtype(0), errors, alpha=alpha)
    assert interval.upper.dtype == dtype
    assert_allclose(interval, [-rank, rank], rtol=1e-6)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("forecaster", "scaled"),
    [
        (lambda x: js.Normal(2 - x, 0.1 * x), False),
        (lambda x: js.Normal(2 - x, 0.1 * x), True),
        (lambda x: js.Normal(0, 30 * x), True),
        (lambda x: js.Ensemble(x[..., None] * np.arange(3)), False),
        (lambda x: x, False),
    ],
)
def test_a_wrong_forecast_covers_at_the_level(forecaster, scaled):
    # Each trial has 19 past cases and 10 new ones, so the coverage is exactly 18 / 20.
    rng = np.random.default_rng(0)
    x = rng.uniform(0.5, 2, (TRIALS, 29))
    y = x * rng.standard_t(3, x.shape)
    interval = conformal(forecaster(x[:, 19:]), forecaster(x[:, :19]), y[:, :19], scaled=scaled)
    assert covered(interval, y[:, 19:]) == pytest.approx(0.9, abs=0.007)


def test_outcomes_that_tie_with_an_end_are_inside():
    point = np.random.default_rng(0).uniform(-3, 0.4, (TRIALS, 1))
    assert covered(conformal(point, point, np.full((TRIALS, 19), 1.3)), 1.3) == 1


def test_a_calibrated_forecast_keeps_its_interval_and_one_too_wide_never_turns_over():
    past = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    same = conformal(js.Normal(0, [1, 1]), js.Normal(0, 1), past)
    assert_allclose(same.upper, stats.norm.ppf(0.95), atol=0.01)
    lower, upper = conformal(js.Normal(5, [0.1, 10]), js.Normal(0, 10), past)
    assert_allclose([lower, upper], [[5, 3.355], [5, 6.645]], atol=0.01)
    assert lower[0] <= upper[0]


def test_too_few_cases_give_infinite_intervals_and_a_warning():
    y = np.arange(9.0)
    for options in ({"weights": y}, {"weights": y + 1}, {"alpha": 0.099}):
        with pytest.warns(js.InputWarning, match="needs at least (9|10) past cases"):
            assert conformal(0, 0, y, **options) == (-np.inf, np.inf)
    with pytest.warns(js.InputWarning, match="no width"):
        assert conformal(0, 0, y, scaled=True) == (-np.inf, np.inf)


def test_weights_against_the_weighted_quantile_with_a_mass_at_infinity():
    rng = np.random.default_rng(0)
    y, weights = rng.normal(size=200), 7 * 0.98 ** np.arange(200)
    misses, masses = np.append(np.abs(y), np.inf), np.append(weights, 7)
    expected = np.quantile(misses, 0.9, weights=masses, method="inverted_cdf")
    assert_allclose(jax.jit(conformal)(0.0, 0.0, y, weights=weights).upper, expected)


@pytest.mark.slow
def test_each_series_has_its_own_margin_on_any_axis():
    errors = np.arange(1, 10)[:, None] * np.array([1, 10, 100])
    for new in (np.zeros((2, 3)), np.zeros(3)):
        assert_allclose(conformal(new, 0, errors, axis=0).upper, new + errors[-1])
    assert_allclose(conformal(np.zeros((3, 2)), 0, errors.T).upper.T, [errors[-1]] * 2)
    assert_allclose(conformal(np.zeros(5), 0, errors, axis=None).upper, [800] * 5)
    with pytest.raises(ValueError, match=r"margins of shape \(3, 1\)"):
        conformal(np.zeros(3), 0, errors.T)


def test_missing_outcomes_and_invalid_forecasts():
    y = np.tile(np.arange(10.0), (2, 1))
    y[0, -1], point = np.nan, np.where(np.arange(20).reshape(2, 10) == 12, np.nan, 0)
    assert np.isnan(conformal(0, point, y)).all()
    assert_allclose(conformal(0, point, y, skip_missing=True).upper, [[8], [np.nan]])
