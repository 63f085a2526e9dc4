"""The volatility models at given coefficients, against arch and against plain loops."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from arch import univariate as arch
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

import jaxscore as js
from tests.accelerator import on_accelerator
from tests.data import sp500

Y, START = sp500()[:300], 1.7
GJR = {"omega": 0.05, "alpha": [0.04, 0.02], "gamma": [0.1], "beta": [0.5, 0.2, 0.1]}
EGARCH = {"omega": 0.01, "alpha": [0.1, 0.05], "gamma": [-0.1], "beta": [0.7, 0.25]}
APARCH = {"omega": 0.03, "alpha": [0.08], "gamma": [0.4], "beta": [0.9], "delta": 1.3}
ARMA_GARCH = {"mu": 0.1, "ar": [0.5, -0.2], "ma": 0.3, "omega": 0.1, "alpha": 0.1, "beta": 0.8}


def build(model, coefficients):
    return js.Fit.from_coefficients(model, coefficients, start_variance=START)


@pytest.mark.parametrize(
    ("model", "coefficients", "process", "backcast"),
    [
        (js.GARCH(2, 1, 3, mean="zero"), GJR, arch.GARCH(2, 1, 3), START),
        (
            js.GARCH(1, 2, 0, mean="zero"),
            {"omega": 1, "alpha": 0.3, "gamma": [-0.2, 0.4]},
            arch.GARCH(1, 2, 0),
            START,
        ),
        (js.EGARCH(2, 1, 2, mean="zero"), EGARCH, arch.EGARCH(2, 1, 2), np.log(START)),
        (js.APARCH(mean="zero"), APARCH, arch.APARCH(), START),
    ],
    ids=["GJR", "ARCH", "EGARCH", "APARCH"],
)
def test_variances_agree_with_arch(model, coefficients, process, backcast):
    expected, bounds = np.empty(len(Y)), np.tile([1e-9, 1e9], (len(Y), 1))
    flat = np.hstack(list(coefficients.values())).astype(float)
    process.compute_variance(flat, Y.copy(), expected, backcast, bounds)
    fit = build(model, coefficients)
    assert_allclose(fit.forecast(Y).variance(), expected, rtol=1e-10)
    # The step function that looks ahead is the same recursion as the filter.
    assert_allclose(fit.forecast_next(Y[:-1]).variance(), expected[-1], rtol=1e-10)


def test_riskmetrics_is_the_exponential_average():
    expected = [np.mean(Y**2)]
    for value in Y[:-1]:
        expected.append(0.9 * expected[-1] + 0.1 * value**2)
    fit = js.fit(js.RiskMetrics(0.9), Y)
    assert fit.converged
    assert_allclose(fit.forecast(Y).variance(), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("dist", "shape", "theirs"),
    [
        ("t", {"df": 5.0}, arch.StudentsT()),
        ("skewt", {"df": 5.0, "skew": -0.3}, arch.SkewStudent()),
        ("ged", {"shape": 1.3}, arch.GeneralizedError()),
    ],
)
def test_innovations_agree_with_arch(dist, shape, theirs):
    forecast = build(
        js.GARCH(1, 0, 0, dist=dist), {"mu": 0.2, "omega": 2, "alpha": 0} | shape
    ).forecast(Y)
    expected = theirs.loglikelihood(list(shape.values()), Y - 0.2, np.full(len(Y), 2.0), True)
    assert_allclose(forecast.log_prob(Y), expected, rtol=1e-9)


def test_each_forecast_is_for_the_right_day():
    given = {"omega": 0.1, "alpha": 0.1, "beta": 0.8}
    fit, y = js.Fit.from_coefficients(js.GARCH(mean="zero"), given), [1, -2, 0.5]
    assert_allclose(fit.forecast(y).variance(), [1, 1, 1.3])
    assert_allclose(fit.forecast_moments(y, horizon=2).variance, [1.165, 1.1485])


def test_arma_mean_and_regressors_match_a_plain_loop():
    x = np.random.default_rng(0).uniform(size=(len(Y), 3))
    slopes = {"mean_regressors": [0.5, -1.0], "variance_regressors": [0.2]}
    deviations, shocks, variance, expected = [0, 0], [0], START, []
    for t, value in enumerate(Y):
        square = shocks[-1] ** 2 if t else START
        variance = 0.1 + 0.2 * x[t, 2] + 0.1 * square + 0.8 * variance
        baseline = 0.1 + 0.5 * x[t, 0] - x[t, 1]
        mean = baseline + 0.5 * deviations[-1] - 0.2 * deviations[-2] + 0.3 * shocks[-1]
        deviations.append(value - baseline)
        shocks.append(value - mean)
        expected.append((mean, variance))

    fit = build(js.GARCH(ar=2, ma=1), ARMA_GARCH | slopes)
    regressors = {"mean": x[:, :2], "variance": x[:, 2]}
    forecast, last = fit.forecast(Y, regressors), fit.forecast_next(Y[:-1], regressors)
    assert_allclose(np.c_[forecast.mean(), forecast.variance()], expected, rtol=1e-10)
    assert_allclose([last.mean(), last.variance()], expected[-1], rtol=1e-10)
    with pytest.raises(ValueError, match="2 regressors in the mean, but `x` has 0"):
        fit.forecast(Y)
    with pytest.raises(ValueError, match="needs 301 rows"):
        fit.forecast_next(Y, regressors)


def test_moments_ahead_agree_with_arch():
    theirs = arch.ARX(Y, lags=1, volatility=arch.GARCH(2, 1, 3))
    expected = theirs.fix(np.hstack([0.1 * (1 - 0.4), 0.4, *GJR.values()])).forecast(horizon=8)
    moments = build(js.GARCH(2, 1, 3, ar=1), GJR | {"mu": 0.1, "ar": 0.4}).forecast_moments(
        Y, horizon=8
    )
    frames = expected.mean, expected.variance, expected.residual_variance
    assert_allclose(moments, [frame.iloc[-1] for frame in frames], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("skew", [-0.4, 0.4])
def test_skewed_shocks_carry_the_right_share_of_the_asymmetric_term(skew):
    def weighted_density(z):
        return z**2 * np.exp(arch.SkewStudent().loglikelihood([6, skew], np.array([z]), np.ones(1)))

    given = {"omega": 0.1, "alpha": 0, "gamma": 1, "df": 6, "skew": skew}
    fit = build(js.GARCH(1, 1, 0, dist="skewt", mean="zero"), given)
    first, second = fit.forecast_moments([-2.0], horizon=2).variance
    assert_allclose((second - 0.1) / first, integrate.quad(weighted_density, -np.inf, 0)[0], 1e-6)


@pytest.mark.slow
def test_simulated_paths_have_the_analytic_moments():
    fit, options = build(js.GARCH(ar=2, ma=1), ARMA_GARCH), {"horizon": 5, "key": jax.random.key(0)}
    moments, paths = (
        fit.forecast_moments(Y, horizon=5),
        fit.forecast_paths(Y, paths=50_000, **options),
    )
    assert_allclose(paths.mean(), moments.mean, atol=0.03)
    assert_allclose(paths.variance(), moments.variance, rtol=0.03)
    summed = fit.forecast_paths(Y, paths=50_000, cumulative=True, **options)
    assert_allclose(summed.members[-1], paths.members.sum(0), atol=1e-12)


@pytest.mark.slow
def test_bootstrapped_paths_reuse_the_standardised_residuals():
    fit = build(js.EGARCH(2, 1, 2, mean="zero"), EGARCH)
    draws = fit.forecast_paths(Y, horizon=1, key=jax.random.key(0), paths=50, bootstrap=True)
    residuals = Y / fit.forecast(Y).stddev()
    drawn = draws.members[0] / fit.forecast_next(Y).stddev()
    assert np.abs(drawn[:, None] - residuals).min(1).max() < 1e-12
    with pytest.raises(ValueError, match="forecast_paths"):
        fit.forecast_moments(Y, horizon=2)


def test_later_data_change_no_earlier_forecast():
    fit, changed = build(js.GARCH(ar=2, ma=1), ARMA_GARCH), np.r_[Y[:200], 50 * Y[200:]]
    before, after = fit.forecast(Y), fit.forecast(changed)
    assert_array_equal([before.loc[:201], before.scale[:201]], [after.loc[:201], after.scale[:201]])
    assert before.scale[201] != after.scale[201]


@pytest.mark.slow
def test_the_parallel_scan_of_accelerators_agrees_with_the_loop():
    fit = build(js.GARCH(2, 1, 3, mean="zero"), GJR)

    def value_and_gradient(params):
        def loss(params):
            return js.log_score(fit.model.apply(params, fit.stats, Y[:40]), Y[:40]).mean()

        return jnp.hstack(jax.tree.leaves(jax.value_and_grad(loss)(params)))

    looped = jax.jit(value_and_gradient)(fit.params)
    assert_allclose(on_accelerator(value_and_gradient)(fit.params), looped, rtol=1e-10)


def test_an_innovation_of_ones_own():
    @dataclass(frozen=True)
    class LaplaceShocks(js.models.Innovation):
        def distribution(self, coefficients, mean, std):
            return js.Laplace(mean, std / jnp.sqrt(2))

    fit = js.fit(js.GARCH(0, 0, 0, dist=LaplaceShocks()), Y[:299])
    assert fit.converged
    assert_allclose(fit.coefficients["mu"], np.median(Y[:299]), atol=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.GARCH(dist="cauchy"), "`dist` must be one of .* 'cauchy'"),
        (lambda: js.GARCH(mean="ar"), "`mean` must be one of"),
        (lambda: js.GARCH(p=-1), "`p` must be a whole number"),
        (lambda: js.GARCH(p=0), "no shock moves the variance"),
        (lambda: js.APARCH(o=2), "`o` <= `p`"),
        (lambda: js.RiskMetrics(1.5), "`decay`"),
        (lambda: build(js.GARCH(), {"omega": 1}), "needs coefficients of sizes"),
        (lambda: build(js.GARCH(mean="zero"), {"omega": 1, "alpha": 0.3, "beta": 0.8}), "explode"),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
