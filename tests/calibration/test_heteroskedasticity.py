"""The ARCH-LM and sign bias tests against statsmodels and arch, and their size and power."""

import numpy as np
import pytest
import statsmodels.api as sm
from arch import arch_model
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import het_arch

import jaxscore as js

c = js.calibration
STANDARD = js.Normal(0, 1)
TESTS = [c.arch_lm, c.sign_bias]


def garch(shocks, alpha=0.1, gamma=0.0):
    """Returns with these shocks, and the deviations of a filter that ignores `gamma`."""
    y, scale = np.empty_like(shocks), np.empty_like(shocks)
    true = assumed = np.ones(len(shocks))
    for t in range(shocks.shape[1]):
        y[:, t], scale[:, t] = np.sqrt(true) * shocks[:, t], np.sqrt(assumed)
        true = 0.2 + (alpha + gamma * (y[:, t] < 0)) * y[:, t] ** 2 + 0.6 * true
        assumed = 0.2 + (alpha + gamma / 2) * y[:, t] ** 2 + 0.6 * assumed
    return y, scale


RNG = np.random.default_rng(0)
LOC, SCALE = RNG.normal(size=300), RNG.uniform(1, 2, 300)
Z = garch(RNG.normal(size=(1, 300)), gamma=0.3)[0][0]
FORECAST, Y = js.StudentT(5, LOC, SCALE), LOC + SCALE * np.sqrt(5 / 3) * Z


def sign_terms(z):
    return sm.add_constant(np.column_stack([z < 0, np.minimum(z, 0), np.maximum(z, 0)]))


@pytest.mark.filterwarnings("ignore:acorr_lm currently returns:FutureWarning")
def test_arch_lm_agrees_with_statsmodels_and_arch():
    assert_allclose(c.arch_lm(FORECAST, Y), het_arch(Z, nlags=5)[:2], rtol=1e-9)
    fixed = arch_model(Z).fix([0.1, 0.2, 0.1, 0.7])
    ours = c.arch_lm(js.Normal(0.1, fixed.conditional_volatility), Z).statistic
    # arch multiplies R² by all the cases, and not by those in the regression.
    assert_allclose(ours * 300 / 295, fixed.arch_lm_test(5, standardized=True).stat, rtol=1e-9)


def test_sign_bias_agrees_with_least_squares():
    fit = sm.OLS(Z[1:] ** 2, sign_terms(Z[:-1])).fit(use_t=False)
    result = c.sign_bias(FORECAST, Y)
    assert_allclose(result.statistic, 299 * fit.rsquared, rtol=1e-9)
    assert_allclose(np.transpose(result[2:]), [fit.tvalues[1:], fit.pvalues[1:]], rtol=1e-8)
    assert str(result).startswith("Sign bias test: statistic")


def test_gaps_and_weights_agree_with_weighted_least_squares():
    rng = np.random.default_rng(1)
    z, weights = np.where(rng.random(300) < 0.1, np.nan, Z), rng.random(300)
    rows = ~np.isnan(z[1:] + z[:-1])
    w = weights[1:][rows]
    for test, options, design in (
        (c.arch_lm, {"lags": 1}, sm.add_constant(z[:-1][rows] ** 2)),
        (c.sign_bias, {}, sign_terms(z[:-1][rows])),
    ):
        expected = sm.WLS(z[1:][rows] ** 2, design, w).fit().rsquared * w.sum() ** 2 / (w @ w)
        result = test(STANDARD, z[:, None], weights=weights, axis=0, skip_missing=True, **options)
        assert_allclose(result.statistic, [expected], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("test", TESTS)
def test_size_and_power(test, optimised):
    rng = np.random.default_rng(0)
    shape, t_scale = (3000, 500), np.sqrt(6 / 8)

    def rejected(forecast, y, **options):
        return np.mean(test(forecast, y, axis=-1, **options).pvalue < 0.05)

    y, scale = garch(rng.normal(size=shape))
    assert 0.035 < rejected(js.Normal(0, scale), y) < 0.065
    assert 0.035 < rejected(js.Normal(0, scale), y, weights=rng.random(500)) < 0.065
    y, scale = garch(t_scale * rng.standard_t(8, shape))
    assert 0.035 < rejected(js.StudentT(8, 0, t_scale * scale), y) < 0.065
    # ARCH-LM meets a constant forecast, and the sign bias test a symmetric GARCH.
    y, scale = garch(rng.normal(size=shape), alpha=0.0, gamma=0.6)
    assert rejected(js.Normal(0, scale if test is c.sign_bias else np.ones(shape)), y) > 0.9


@pytest.mark.slow_but_first
@pytest.mark.parametrize("test", TESTS)
def test_what_cannot_be_judged_is_nan(test):
    # The series are: sound, with a gap, constant, nearly empty, and with an infinite variance.
    y = np.float32([Z, Z, 0.1 + 0 * Z, np.where(np.arange(300) < 5, Z, np.nan), Z])
    y[1, 9] = np.nan
    forecast = js.StudentT(np.float32([5, 5, 5, 5, 1.5])[:, None], 0, 1)
    strict, skipped = (test(forecast, y, skip_missing=skip).pvalue for skip in (False, True))
    assert strict.dtype == np.float32
    assert np.isnan(strict).tolist() == [False, True, True, True, True]
    assert np.isnan(skipped).tolist() == [False, False, True, True, True]
    with pytest.raises(ValueError, match="time order"):
        test(forecast, y, axis=None)
    with pytest.raises(ValueError, match="needs at least"):
        test(STANDARD, Z[:5])
