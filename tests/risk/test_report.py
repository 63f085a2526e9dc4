"""The traffic light, overlapping forecasts and the report."""

import json

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js

DAYS = pd.bdate_range("2020-01-01", periods=1000)
NOISE = np.random.default_rng(9).normal(size=1000)


def test_the_traffic_light_has_basels_zones():
    counts = np.arange(13)
    light = js.risk.traffic_light(1.0, -2.0 * (np.arange(250) < counts[:, None]))
    assert light.zone == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 3
    assert_allclose(light.probability, stats.binom.cdf(counts, 250, 0.01), rtol=1e-10)


def test_the_traffic_light_at_its_edges():
    assert js.risk.traffic_light(1.0, np.zeros(3)).zone == "green"
    assert js.risk.traffic_light(1.0, np.full(3, -2.0)).zone == "red"
    assert js.risk.traffic_light(1.0, [0.0, 0.0, np.nan]).zone == "unknown"
    assert js.risk.traffic_light(1.0, [0.0, 0.0, np.nan], skip_missing=True).cases == 2


def ten_day_sums(shape):
    daily = np.random.default_rng(10).normal(size=shape)
    return np.lib.stride_tricks.sliding_window_view(daily, 10, -1).sum(-1) / np.sqrt(10)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("test", [js.risk.kupiec, js.risk.dynamic_quantile, js.risk.du_escanciano])
def test_overlap_is_bonferronis_bound_over_sub_series(test):
    y, forecast = ten_day_sums(412), js.Normal(0.0, 0.8)
    parts = [test(forecast, y[start::3], level=0.1) for start in range(3)]
    worst = min(parts, key=lambda part: part.pvalue)
    found = test(forecast, y, level=0.1, horizon=3)
    assert_allclose(found, [worst.statistic, min(1, 3 * worst.pvalue)], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_overlapping_forecasts_are_not_rejected_too_often():
    y, var = ten_day_sums((500, 2009)), stats.norm.isf(0.05)
    for test in (js.risk.kupiec, js.risk.christoffersen):
        assert np.mean(np.asarray(test(var, y, level=0.05).pvalue) < 0.05) > 0.3
        assert np.mean(np.asarray(test(var, y, level=0.05, horizon=10).pvalue) < 0.05) < 0.065
    zones = js.risk.traffic_light(var, y, level=0.05, horizon=10).zone
    assert np.mean(np.array(zones) != "green") < 0.065


def test_a_forgotten_horizon_is_noticed():
    members = js.Ensemble(stats.norm.ppf(np.linspace(0.01, 0.99, 50)))
    with pytest.warns(js.InputWarning, match="`horizon=`"):
        js.risk.kupiec(members, ten_day_sums(412), level=0.1)
    with pytest.raises(ValueError, match="20 or more cases at a `horizon` of 10"):
        js.risk.kupiec(members, NOISE[:15], level=0.1, horizon=10)


def test_a_test_prints_its_name_and_what_it_counted():
    y = pd.Series(np.where(np.arange(1000) < 15, -2.0, 0.0), DAYS, name="DAX")
    printed = str(js.risk.kupiec(1.0, y, level=0.01))
    assert printed.startswith("Kupiec test at 1% of DAX")
    assert printed.endswith("(cases 1000, breaches 15, expected 10)")


def bursts(z):
    """The same returns, with the worst of them moved into consecutive days."""
    worst = np.argsort(z)[:50]
    return np.r_[z[worst], np.delete(z, worst)]


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
@pytest.mark.parametrize(
    ("y", "faults"),
    [
        (NOISE, ()),
        (1.4 * NOISE, ("too many breaches", "shortfall understated")),
        (0.6 * NOISE, ("too few breaches", "shortfall overstated")),
        (NOISE + 3 * np.minimum(NOISE + 1.645, 0), ("shortfall understated",)),
        (bursts(NOISE), ("clustered breaches",)),
    ],
)
def test_the_report_names_the_fault(y, faults):
    report = js.risk.report(js.Normal(0.0, 1.0), pd.Series(y, DAYS), level=0.05)
    assert report.faults == faults
    assert report.breach_days == tuple(DAYS[y < stats.norm.ppf(0.05)])
    assert report.verdict in str(report)
    plain = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert plain["breach_days"][0] == f"{report.breach_days[0]:%Y-%m-%d}"
    assert report.to_frame().pvalue["kupiec"] == plain["tests"]["kupiec"]["pvalue"]


def test_the_report_gives_arrays_the_tests_that_they_allow():
    assert "mcneil_frey" not in js.risk.report(1.645, NOISE, level=0.05).tests
    tests = js.risk.report((1.645, 2.06), NOISE, level=0.05, key=jax.random.key(1)).tests
    assert "mcneil_frey" in tests
    assert "acerbi_szekely" not in tests


@pytest.mark.parametrize(
    ("var", "y", "message"),
    [
        (1.0, NOISE.reshape(500, 2), "one series"),
        (1.0, np.append(NOISE, np.nan), "skip_missing=True"),
        (np.append(np.ones(999), np.nan), NOISE, "from position 999"),
        (1.0, NOISE[:5], "11 or more cases"),
    ],
)
def test_the_report_names_bad_input(var, y, message):
    with pytest.raises(ValueError, match=message):
        js.risk.report(var, y)
