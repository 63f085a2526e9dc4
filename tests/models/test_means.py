"""ARX, volatility in the mean and HAR, against arch, least squares and plain loops."""

import numpy as np
import pytest
from arch import univariate as arch
from numpy.testing import assert_allclose

import jaxscore as js
from tests.data import sp500

Y, START = sp500()[:300], 1.7
X = np.random.default_rng(0).normal(size=(300, 2))
GARCH = {"omega": 0.1, "alpha": 0.1, "beta": 0.8}
ARX = {"const": 0.1, "ar": [0.5, -0.2], "mean_regressors": [2.0, -1.0]} | GARCH


def build(model, coefficients):
    return js.Fit.from_coefficients(model, coefficients, start_variance=START)


def fixed(theirs, coefficients):
    """arch's model at our coefficients and start."""
    theirs.volatility.backcast = lambda resids: START
    return theirs.fix(np.hstack([*coefficients.values()]))


def assert_agrees(forecast, y, theirs):
    assert_allclose(y - forecast.mean(), theirs.resid[-len(y) :], rtol=1e-8)
    assert_allclose(forecast.stddev(), theirs.conditional_volatility[-len(y) :], rtol=1e-8)
    assert_allclose(forecast.log_prob(y).sum(), theirs.loglikelihood, rtol=1e-8)


def test_arx_agrees_with_arch():
    fit = build(js.GARCH(ar=2, mean="arx"), ARX)
    # Built from coefficients, the model starts after two days of zeros, which arch must be given.
    y, x = np.r_[0, 0, Y[:-4]], np.r_[X[:2], X[:-4]]
    theirs = fixed(arch.ARX(y, x, lags=2, volatility=arch.GARCH()), ARX)
    assert_agrees(fit.forecast(Y[:-4], X[:-4]), Y[:-4], theirs)

    expected = theirs.forecast(horizon=4, x=X[-4:].T[:, None])
    frames = expected.mean, expected.variance, expected.residual_variance
    moments = fit.forecast_moments(Y[:-4], X, horizon=4)
    assert_allclose(moments, [frame.iloc[-1] for frame in frames], rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ours", "theirs"), [("std", "vol"), ("variance", "var"), ("log_variance", "log")]
)
def test_volatility_in_the_mean_agrees_with_arch(ours, theirs):
    given = {"const": 0.1, "ar": 0.3, "kappa": -0.2} | GARCH
    fit = build(js.GARCH(ar=1, mean="arx", in_mean=ours), given)
    model = arch.ARCHInMean(np.r_[0, Y], lags=1, volatility=arch.GARCH(), form=theirs)
    assert_agrees(fit.forecast(Y), Y, fixed(model, given))


def test_volatility_in_the_mean_has_moments_for_one_day_only():
    fit = build(js.GARCH(in_mean="variance"), {"mu": 0.1, "kappa": 0.5} | GARCH)
    mean, variance, _ = fit.forecast_moments(Y, horizon=1)
    assert_allclose(mean, 0.1 + 0.5 * variance)
    with pytest.raises(ValueError, match="volatility in the mean"):
        fit.forecast_moments(Y, horizon=2)


def test_har_agrees_with_arch():
    given = {"const": 0.1, "har": [0.3, 0.4, 0.2], "omega": 2.0}
    theirs = arch.HARX(np.r_[np.zeros(22), Y**2], lags=[1, 5, 22]).fix(np.hstack([*given.values()]))
    assert_agrees(build(js.HAR(), given).forecast(Y**2), Y**2, theirs)


@pytest.mark.slow
def test_har_is_fitted_by_least_squares_after_its_first_month():
    fit, expected = js.fit(js.HAR(), np.abs(Y)), arch.HARX(np.abs(Y), lags=[1, 5, 22]).fit()
    assert fit.n == expected.nobs
    assert_allclose(np.hstack([*fit.coefficients.values()]), expected.params, atol=1e-6)
    assert_allclose(np.hstack([*fit.standard_errors().values()]), expected.std_err, rtol=1e-4)
    far_ahead = fit.forecast_moments(horizon=1000).mean[-1]
    assert_allclose(fit.long_run_variance, far_ahead, rtol=1e-8)


@pytest.mark.slow
def test_arx_finds_the_equation_of_a_series_far_from_zero_with_gaps():
    y, noise = np.full(300, 500.0), np.random.default_rng(1).normal(0, 0.1, 300)
    x = np.r_[0, 0, X[2:, 0]]
    for t in range(1, 300):
        y[t] = 200 + 0.6 * y[t - 1] + 2 * x[t] + noise[t] + 0.3 * noise[t - 1]
    y[[0, 100, 101]] = np.nan
    fit = js.fit(js.GARCH(0, 0, 0, ar=1, ma=1, mean="arx"), y, x, skip_missing=True)
    c = fit.coefficients
    assert_allclose(np.hstack([c["ar"], c["mean_regressors"]]), [0.6, 2], atol=0.02)
    assert_allclose(np.hstack([c["ma"], 100 * c["omega"]]), [0.3, 1], atol=0.2)

    # Without gaps another filter runs, and after the first day it gives the same forecasts.
    whole, stepped = fit.forecast(y[1:100], x[1:100]), fit.forecast(y, x)
    assert_allclose(whole.mean(), stepped.mean()[1:100], rtol=1e-12)
    after_gap = c["const"] + c["ar"] * stepped.mean()[101] + c["mean_regressors"] * x[102]
    assert_allclose(stepped.mean()[102], after_gap[0], rtol=1e-12)


@pytest.mark.slow
def test_variance_targeting_puts_the_long_run_variance_at_the_residuals_mean_square():
    fit = js.fit(js.GARCH(o=1, ar=1, dist="skewt", variance_targeting=True), sp500()[:1000])
    residuals = sp500()[:1000] - fit.forecast().mean()
    assert fit.converged
    assert_allclose(fit.forecast_moments(horizon=1000).shock_variance[-1], np.mean(residuals**2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.GARCH(in_mean="vol"), "`in_mean` must be one of 'std'"),
        (lambda: js.HAR(lags=22), "`lags` must be distinct"),
        (lambda: js.HAR(lags=(1, 5, 5)), "`lags` must be distinct"),
        (lambda: js.HAR(lags=(0, 5)), "`lags` must be a whole number"),
        (lambda: js.fit(js.HAR(), Y[:50]), "too short"),
        (lambda: build(js.GARCH(variance_targeting=True), GARCH), "needs data"),
        (
            lambda: js.fit(js.GARCH(variance_targeting=True), Y, {"variance": X**2}),
            "no regressors in the variance",
        ),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
