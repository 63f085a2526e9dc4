"""The backtests against SciPy and statsmodels, and their size under the null."""

import functools

import jax
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxscore as js
from jaxscore.risk import christoffersen, dynamic_quantile, kupiec

RNG = np.random.default_rng(5)
VAR, Y = RNG.uniform(1, 2, 250), RNG.normal(size=250)
HITS = np.less(Y, -VAR).astype(int)
ALL = pytest.mark.parametrize("test", [kupiec, christoffersen, dynamic_quantile])


def coverage():
    counts = np.bincount(HITS)
    return stats.power_divergence(counts, [237.5, 12.5], lambda_="log-likelihood")


def test_kupiec_is_the_g_test_of_the_count():
    assert_allclose(kupiec(VAR, Y, level=0.05), coverage(), rtol=1e-10)


def test_no_breaches_in_250_days_at_one_percent():
    assert_allclose(kupiec(VAR, 0 * Y, level=0.01), [5.0251679, 0.0249815], atol=5e-8)
    assert_allclose(christoffersen(VAR, 0 * Y, level=0.01).statistic, 5.0251679)
    assert_allclose(dynamic_quantile(VAR, 0 * Y, level=0.01).statistic, 246 / 99)


def test_christoffersen_is_the_g_test_of_the_transitions():
    counts = stats.contingency.crosstab(HITS[:-1], HITS[1:]).count
    expected = stats.chi2_contingency(counts, correction=False, lambda_="log-likelihood")
    assert_allclose(christoffersen(VAR, Y, level=0.05, joint=False), expected[:2], rtol=1e-9)
    joint = expected.statistic + coverage().statistic
    assert_allclose(christoffersen(VAR, Y, level=0.05), [joint, stats.chi2.sf(joint, 2)], 1e-9)


@pytest.mark.parametrize("varies", [True, False])
def test_dynamic_quantile_is_a_regression_of_the_hits(varies):
    var = VAR if varies else np.full(250, 1.3)
    hits = np.less(Y, -var) - 0.05
    lagged, now = sm.tsa.lagmat(hits, 4, trim="both", original="sep")
    regressors = sm.add_constant(np.column_stack([lagged, var[4:]]) if varies else lagged)
    statistic = np.sum(sm.OLS(now, regressors).fit().fittedvalues ** 2) / (0.05 * 0.95)
    expected = statistic, stats.chi2.sf(statistic, regressors.shape[1])
    assert_allclose(dynamic_quantile(var, Y, level=0.05), expected, rtol=1e-9)
    assert_allclose(dynamic_quantile(var / 1e6, Y / 1e6, level=0.05), expected, rtol=1e-9)


def test_dynamic_quantile_skips_the_gaps_of_a_long_series():
    var, y = np.tile(VAR, 8), np.tile(Y, 8)
    gappy = np.append(np.full(3, np.nan), y[3:])
    found = dynamic_quantile(var, gappy, level=0.05, skip_missing=True)
    assert_allclose(found, dynamic_quantile(var[3:], y[3:], level=0.05), equal_nan=False)


def test_a_forecast_stands_for_its_value_at_risk():
    forecast = js.Normal(0.0, VAR / stats.norm.isf(0.05))
    assert_array_equal(js.risk.breaches(forecast, Y, level=0.05), HITS)


@ALL
def test_missing_returns_spoil_the_result_unless_skipped(test):
    gappy = np.where(np.arange(250) < 240, Y, np.nan)
    assert np.isnan(test(VAR, gappy, level=0.05)).all()
    expected = test(VAR[:240], Y[:240], level=0.05)
    assert_allclose(test(VAR, gappy, level=0.05, skip_missing=True), expected, rtol=1e-10)
    assert np.isnan(test(gappy, Y, level=0.05, skip_missing=True)).all()


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    "test",
    [kupiec, christoffersen, functools.partial(christoffersen, joint=False), dynamic_quantile],
)
def test_size_is_five_percent(test):
    rng = np.random.default_rng(6)
    scale = rng.uniform(1, 2, 1000).astype(np.float32)
    y = scale * rng.standard_normal((5000, 1000), np.float32)
    result = jax.jit(lambda y: test(js.Normal(0, scale), y, level=0.1))(y)
    assert result.statistic.dtype == result.pvalue.dtype == np.float32
    assert 0.04 < np.mean(np.asarray(result.pvalue) < 0.05) < 0.06


@ALL
def test_bad_input_is_named(test):
    with pytest.raises(ValueError, match="`level`"):
        test(VAR, Y, level=5)
    with pytest.raises(ValueError, match=r"\(250, 1\)"):
        test(VAR, Y[:, None], level=0.05)


@pytest.mark.parametrize("test", [js.risk.kupiec, js.risk.christoffersen, js.risk.dynamic_quantile])
def test_the_other_conventions_are_named(test):
    y = np.random.default_rng(0).normal(size=100)
    with pytest.warns(js.InputWarning, match="minus sign"):
        test(np.full(100, -1.64), y, level=0.05)
    with pytest.warns(js.InputWarning, match="pass `level=0.05`"):
        test(np.full(100, 1.64), y, level=0.95)
