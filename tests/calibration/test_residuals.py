"""Normal scores keep all that the diagnostics of the PIT need."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxscore as js

c = js.calibration
STANDARD = js.Normal(0, 1)
KEY = jax.random.key(0)


def test_a_pit_that_rounds_to_one_keeps_its_score(float32):
    y = np.array([-1, 0, 6], np.float32)
    assert c.anderson_darling(js.Uniform(0, 1), c.pit(STANDARD, y)).statistic == np.inf
    scores = c.normal_scores(STANDARD, y)
    assert scores.dtype == np.float32
    assert c.anderson_darling(STANDARD, scores).statistic == pytest.approx(6.200, abs=5e-4)


def test_scores_are_exact_in_both_tails():
    y = np.array([1e-30, 0.5, 4.0, 600.0])
    law = stats.gamma(3)
    expected = np.where(y < 3, stats.norm.ppf(law.cdf(y)), stats.norm.isf(law.sf(y)))
    assert_allclose(c.normal_scores(js.Gamma(3, 1), y), expected, rtol=1e-10)
    assert c.normal_scores(js.Normal(1, 2), -199).item() == pytest.approx(-100, rel=1e-12)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("test", [c.anderson_darling, c.berkowitz])
def test_a_later_test_gives_the_result_of_the_forecast_itself(test):
    rng = np.random.default_rng(0)
    forecast, y = js.Ensemble(rng.normal(size=(60, 5))), rng.normal(0.3, 1.5, 60)
    scores = c.normal_scores(forecast, y, key=KEY)
    assert_allclose(test(STANDARD, scores), test(forecast, y, key=KEY), rtol=1e-9)


def test_missing_invalid_and_impossible_cases():
    scores = c.normal_scores(js.Uniform(0, [1, -1, 1, 1]), [np.nan, 0.5, -1, 2])
    assert_array_equal(scores, [np.nan, np.nan, -np.inf, np.inf])
    assert c.normal_scores(STANDARD, 1.0).shape == ()
    with pytest.raises(ValueError, match="key="):
        c.normal_scores(js.Poisson(3), [1, 2])
