"""Verdicts on quantile forecasts, which claim nothing between or beyond their levels."""

import math

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js
from jaxscore.calibration import report

HUB_LEVELS = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]
N = 1000
#: Normal draws with no sampling error in their distribution.
EVEN = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(N) + 0.4) / N))


def quantiles(levels, law=stats.norm):
    return js.Quantiles(levels, law.ppf(levels))


@pytest.mark.slow
def test_twice_too_many_breaches_are_a_fault():
    levels = [0.01, 0.5, 0.95]
    found = report(js.Quantiles(levels, [stats.norm.ppf(0.02), 0, 1.645]), EVEN)
    assert "wrong hit rate" in found.faults
    assert "2.0% of the outcomes lie below the 1% quantile" in str(found)
    for level, hits in zip(levels, (20, 500, 950), strict=True):
        expected = hits / N, stats.binomtest(hits, N, level).pvalue
        assert_allclose(found.tests[f"hit_rate_{level}"], expected)


@pytest.mark.slow
def test_outcomes_beyond_the_outer_quantiles_count_in_full():
    found = report(quantiles(HUB_LEVELS), 3 + 3 * EVEN)
    assert found.faults == ("biased low", "too narrow", "wrong hit rate")
    sizes = [float(word) for each in found.findings[:2] for word in numbers(each.explanation)[:1]]
    assert_allclose(sizes, 3, atol=0.3)


def numbers(text):
    return [word for word in text.split() if word.replace(".", "", 1).isdigit()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "fault"),
    [(stats.skewnorm(5, -1.2, 1.6), "skew missed"), (stats.t(2), "tails too thin")],
)
def test_a_wrong_shape_is_named_only_if_there_are_levels_to_show_it(law, fault):
    y = law.ppf(stats.norm.cdf(EVEN))
    assert fault in report(quantiles(HUB_LEVELS), y).faults
    assert fault not in report(quantiles([0.1, 0.9]), y).faults


@pytest.mark.slow
def test_true_quantiles_of_any_law_are_seldom_faulted():
    alarms = []
    for levels, law in (
        (HUB_LEVELS, stats.t(3)),
        ([0.05, 0.5, 0.95], stats.expon()),
        (HUB_LEVELS, stats.poisson(2)),
    ):
        forecast, rng = quantiles(levels, law), np.random.default_rng(len(alarms))
        for y in law.rvs((50, 400), random_state=rng):
            alarms.append(not report(forecast, y, key=jax.random.key(len(alarms))).calibrated)
    assert sum(alarms) <= stats.binom.ppf(0.99, len(alarms), 0.05)


def test_shares_that_need_other_levels_are_not_made_up():
    found = report(quantiles([0.25, 0.75]), EVEN)
    assert found.calibrated
    assert_allclose([found.coverage[0.5], found.sharpness[0.5]], [0.5, 2 * stats.norm.ppf(0.75)])
    assert all(map(math.isnan, (found.hit_rates[0.01], found.coverage[0.9], found.sharpness[0.9])))


@pytest.mark.parametrize(
    "call",
    [
        lambda forecast: forecast.quantile(0.9),
        lambda forecast: js.risk.value_at_risk(forecast, level=0.01),
        lambda forecast: js.risk.expected_shortfall(forecast, level=0.25),
        lambda forecast: js.quantile_score(forecast, 2.0, level=0.01),
        lambda forecast: js.interval_score(forecast, 2.0, alpha=0.1),
        lambda forecast: js.weighted_interval_score(forecast, 2.0, alpha=[0.5, 0.8]),
    ],
)
def test_a_level_beyond_those_given_is_named(call):
    with pytest.warns(js.InputWarning, match="levels from 0.05 to 0.6 only"):
        call(js.Quantiles([0.05, 0.25, 0.5, 0.6], [1, 3, 5, 5.5]))
