"""FIGARCH against arch, and ComponentGARCH against a loop over its two equations."""

import jax
import numpy as np
import pytest
from arch import univariate as arch
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js
from tests.data import sp500

Y, START = sp500()[:300], 1.7
FIGARCH = {"omega": 0.05, "phi": 0.2, "d": 0.45, "beta": 0.55}
COMPONENT = {"omega": 0.02, "rho": 0.99, "phi": 0.04, "alpha": 0.1, "beta": 0.7}


def build(model, coefficients):
    return js.Fit.from_coefficients(model, coefficients, start_variance=START)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("p", "q", "truncation", "given"),
    [(1, 1, 1000, FIGARCH), (0, 1, 128, {"omega": 0.1, "d": 0.6, "beta": 0.5})],
)
def test_figarch_agrees_with_arch(p, q, truncation, given):
    process = arch.FIGARCH(p, q, truncation=truncation)
    process.backcast = lambda resids: START
    theirs = arch.ZeroMean(Y, volatility=process).fix([*given.values()])
    fit = build(js.FIGARCH(p, q, truncation=truncation, mean="zero"), given)
    assert_allclose(fit.forecast(Y).stddev(), theirs.conditional_volatility, rtol=1e-8)
    expected = theirs.forecast(horizon=5).variance.iloc[-1]
    assert_allclose(fit.forecast_moments(Y, horizon=5).variance, expected, rtol=1e-8)


def test_figarch_is_causal_to_the_last_bit_and_puts_the_variance_in_a_gap():
    fit = build(js.FIGARCH(mean="zero"), FIGARCH)
    stddev = fit.forecast(Y).stddev()
    assert_array_equal(fit.forecast(np.r_[Y[:200], 1e9 * Y[200:]]).stddev()[:201], stddev[:201])
    gap, filled = (np.r_[Y[:100], value, Y[101:]] for value in (np.nan, stddev[100]))
    assert_allclose(fit.forecast(gap).stddev(), fit.forecast(filled).stddev(), rtol=1e-10)


@pytest.mark.slow
def test_a_figarch_fit_reaches_archs_estimates():
    y = sp500()[:2500]
    fit = js.fit(js.FIGARCH(), y)
    theirs = arch.ConstantMean(y, volatility=arch.FIGARCH()).fit(disp="off", backcast=y.var())
    assert fit.converged
    assert_allclose(np.hstack([*fit.coefficients.values()]), theirs.params, atol=2e-3)


def component_variances(y, omega, rho, phi, alpha, beta):
    variance, level, found = START, START, []
    for value in y:
        found.append(variance)
        square = variance if np.isnan(value) else value**2
        short_run = alpha * (square - level) + beta * (variance - level)
        level = omega + rho * level + phi * (square - variance)
        variance = level + short_run
    return found


def test_component_garch_follows_its_two_equations_over_gaps_and_ahead():
    fit = build(js.ComponentGARCH(mean="zero"), COMPONENT)
    for y in (Y, np.r_[Y[:100], np.nan, np.nan, Y[102:]]):
        expected = component_variances(np.r_[y, [np.nan] * 5], **COMPONENT)
        assert_allclose(fit.forecast(y).variance(), expected[:-5], rtol=1e-10)
        assert_allclose(fit.forecast_moments(y, horizon=5).variance, expected[-5:], rtol=1e-10)


@pytest.mark.slow
def test_a_component_garch_fit_gives_back_its_coefficients():
    y = build(js.ComponentGARCH(mean="zero"), COMPONENT).simulate(jax.random.key(0), 20_000)
    fit = js.fit(js.ComponentGARCH(mean="zero"), y)
    for name, error in fit.standard_errors().items():
        assert abs(fit.coefficients[name] - COMPONENT[name]) < 3 * error < 0.15


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.FIGARCH(p=2), "must be 0 or 1"),
        (lambda: js.FIGARCH(truncation=0), "`truncation`"),
        (lambda: build(js.FIGARCH(mean="zero"), FIGARCH | {"beta": 0.9}), "out of range"),
        (lambda: build(js.ComponentGARCH(mean="zero"), COMPONENT | {"rho": 0.5}), "out of range"),
        (lambda: js.fit(js.ComponentGARCH(), Y, {"variance": Y**2}), "no regressors"),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
