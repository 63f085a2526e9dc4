"""Under the null hypothesis, each test at 5% rejects 4% to 6% of 10,000 replications."""

import functools

import numpy as np
import pytest
from scipy import stats

import jaxscore as js

c = js.calibration
NORMAL = js.Normal(0, 1)


@functools.cache
def null(n):
    return np.random.default_rng(n).normal(size=(10_000, n))


def rejections(result):
    return np.mean(np.asarray(result.pvalue) < 0.05)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("test", "options"),
    [
        (c.anderson_darling, {}),
        (c.anderson_darling, {"tail": "lower"}),
        (c.kolmogorov_smirnov, {}),
        (c.kuiper, {}),
        (c.cramer_von_mises, {}),
        (c.watson, {}),
    ],
)
def test_tests_of_uniformity_hold_their_size_at_forty_cases(test, options):
    result = test(NORMAL, null(40), **options)
    assert 0.04 < rejections(result) < 0.06
    assert stats.kstest(result.pvalue, "uniform").statistic < 0.025


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "options"),
    [
        (c.ljung_box, {"lags": 10}),
        (c.ljung_box, {"lags": 10, "power": 2}),
        (c.berkowitz, {}),
        (c.berkowitz, {"kind": "independence"}),
        (c.berkowitz_tail, {}),
    ],
)
@pytest.mark.usefixtures("optimised")
def test_asymptotic_tests_hold_their_size(test, options):
    assert 0.04 < rejections(test(NORMAL, null(400), **options)) < 0.06


@pytest.mark.slow
def test_chi_squared_and_its_parts_hold_their_size():
    result = c.chi_squared(NORMAL, null(400))
    for part in (result, result.location, result.scale, result.skew):
        assert 0.04 < rejections(part) < 0.06


@pytest.mark.slow
def test_ljung_box_holds_its_size_across_gaps():
    y = np.where(np.random.default_rng(0).random(400) < 0.3, np.nan, null(400))
    assert 0.04 < rejections(c.ljung_box(NORMAL, y, lags=10, skip_missing=True)) < 0.06


@pytest.mark.slow
def test_multi_step_mends_the_size_that_overlap_breaks():
    y = (null(400)[:2000, :80] + null(400)[:2000, 1:81]) / np.sqrt(2)
    assert np.mean(stats.kstest(y, "norm", axis=-1).pvalue < 0.05) > 0.1
    assert 0.03 < rejections(c.multi_step(c.kolmogorov_smirnov, NORMAL, y, horizon=2)) < 0.06
