"""CAViaR against its recursions written by hand, and against a global search."""

from functools import partial

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal

import jaxscore as js
from tests.data import sp500

Y = sp500()[:1500]
NEWS = {
    "asymmetric": {"alpha_up": np.maximum(Y, 0), "alpha_down": np.maximum(-Y, 0)},
    "symmetric": {"alpha": np.abs(Y)},
    "indirect": {"alpha": Y**2},
}


def quantiles(kind, c):
    """The 5% quantile before each day and after the last."""
    power = 2 if kind == "indirect" else 1
    drive = c["omega"] + sum(c[name] * news for name, news in NEWS[kind].items())
    start = (-np.sort(Y[:300])[14]) ** power
    return -(signal.lfilter([1], [1, -c["beta"]], np.r_[start, drive]) ** (1 / power))


@pytest.mark.slow
@pytest.mark.parametrize("kind", NEWS)
def test_the_default_fit_follows_the_recursion_and_finds_the_best_minimum(kind):
    fit, names = js.fit(js.CAViaR(0.05, kind), Y), ["omega", *NEWS[kind], "beta"]
    expected = quantiles(kind, jax.tree.map(float, fit.coefficients))
    assert_allclose(fit.forecast(Y).quantile(0.05), expected[:-1], rtol=1e-10)
    assert_allclose(fit.forecast_next(Y).quantile(0.05), expected[-1], rtol=1e-10)

    def loss(point):
        errors = Y - quantiles(kind, dict(zip(names, point, strict=True)))[:-1]
        return np.sum(errors * (0.05 - (errors < 0)))

    bounds = [(0 if kind == "indirect" else -1, 1)] * (len(names) - 1) + [(0, 1)]
    best = optimize.differential_evolution(loss, bounds, tol=1e-6, rng=0)
    assert fit.converged
    assert_allclose(fit.loss * fit.n, best.fun, atol=0.05)


@pytest.mark.slow
def test_an_upper_quantile_mirrors_a_lower_one():
    lower, upper = js.fit(js.CAViaR(0.05), Y), js.fit(js.CAViaR(0.95), -Y)
    assert_allclose(upper.loss, lower.loss, rtol=1e-4)
    assert_allclose(upper.forecast(-Y).quantile(0.95), -lower.forecast(Y).quantile(0.05), rtol=0.02)


@pytest.mark.slow
def test_a_gap_leaves_the_quantile_where_it_was():
    fit, gapped = js.fit(js.CAViaR(0.05), Y), np.insert(Y[:-1], 700, np.nan)
    found, whole = (fit.forecast(y).quantile(0.05) for y in (gapped, Y))
    assert_allclose(np.delete(found, 700), whole[:-1])


@pytest.mark.slow
def test_what_one_quantile_cannot_give_is_refused():
    fit = js.fit(js.CAViaR(0.05), Y)
    with pytest.raises(TypeError, match="cannot simulate"):
        fit.forecast_paths(Y, horizon=2, key=jax.random.key(0))
    with pytest.raises((TypeError, ValueError), match="quantile"):
        fit.forecast(Y).quantile(0.01)
    with pytest.raises((TypeError, ValueError), match="quantile"):
        js.crps(fit.forecast(Y), Y)
    with pytest.raises(ValueError, match=r"the model's is 0\.05"):
        js.fit(js.CAViaR(0.05), Y, score=partial(js.quantile_score, level=0.01))
    with pytest.raises(ValueError, match="too short"):
        js.fit(js.CAViaR(0.01), Y[:50])
