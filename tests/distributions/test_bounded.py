"""The closed-form CRPS of censored and truncated forecasts, where it is hard to keep digits."""

from functools import partial
from itertools import combinations, pairwise

import jax
import mpmath as mp
import numpy as np
import pytest
import scoringrules as sr
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxscore as js

_TIGHT = {"epsabs": 0, "epsrel": 1e-12, "limit": 200}


def _bounded_crps(cdf, low, high, y, *, truncated):
    """The definition, in enough digits for an interval that holds next to nothing."""
    with mp.workdps(30):
        bottom, top = (cdf(mp.mpf(low)), cdf(mp.mpf(high))) if truncated else (0, 1)
        marks = {low, y, high, *(m for m in (-1e3, -10, 0, 10, 1e3) if low < m < high)}

        def gap(z):
            return ((cdf(z) - bottom) / (top - bottom) - (z >= y)) ** 2

        return float(mp.quad(gap, sorted(marks), method="gauss-legendre", maxdegree=6))


def _t_cdf(z, df):
    tail = mp.betainc(df / 2, 0.5, 0, df / (df + z * z), regularized=True) / 2
    return tail if z < 0 else 1 - tail


@pytest.mark.slow
@pytest.mark.parametrize("wrapper", [js.Censored, js.Truncated])
def test_bounds_give_a_crps_to_a_t_that_has_none(wrapper):
    rows = [(df, -2, 3, 1) for df in (0.01, 0.3, 0.5, 0.51)]
    rows += [(0.2, -1e4, 1e4, -5), (0.01, 1, 6, 2), (0.3, 50, 50.01, 50.004), (4, 2, 2.001, 2)]

    def score(df, low, high, y):
        return js.crps(wrapper(js.StudentT(df, 0, 1), low, high), y)

    def truth(df, *rest):
        return _bounded_crps(
            partial(_t_cdf, df=mp.mpf(df)), *rest, truncated=wrapper is js.Truncated
        )

    unbounded = [(0.3, -np.inf, 1, 0), (0.3, 0, np.inf, 1)]
    columns = np.array(rows + unbounded).T
    values, derivatives = jax.jit(
        lambda *c: jax.jvp(lambda df: score(df, *c[1:]), c[:1], (c[0] ** 0,))
    )(*columns)
    assert_allclose(values, [*(truth(*row) for row in rows), np.inf, np.inf], rtol=1e-8)
    for row, derivative in zip(rows[1:3], derivatives[1:3], strict=True):
        above, below = (truth(row[0] + step, *row[1:]) for step in (1e-5, -1e-5))
        assert_allclose(derivative, (above - below) / 2e-5, rtol=1e-6)


@pytest.mark.slow
def test_a_truncated_t_keeps_its_derivative_beside_the_cauchy():
    def truth(df):
        return _crps_by_scipy(stats.t(df), -1, 4, 1.1, truncated=True)

    def score(df):
        return js.crps(js.Truncated(js.StudentT(df, 0, 1), -1, 4), 1.1)

    df = np.array([1 - 1e-4, 1, 1 + 1e-6, 1 + 1e-5, 1.0024, 1.0026, 5])
    values, derivatives = jax.jit(jax.vmap(jax.value_and_grad(score)))(df)
    far_below, below, at, above, far_above = np.vectorize(truth)(df + 2e-3 * np.c_[-2:3])
    assert_allclose(values, at, rtol=1e-11)
    assert_allclose(derivatives, (8 * (above - below) - (far_above - far_below)) / 24e-3, rtol=1e-7)


def test_a_narrow_truncation_may_hold_a_kink():
    def cdf(z):
        return mp.exp(z) / 2 if z < 0 else 1 - mp.exp(-z) / 2

    rows = [(-1e-3, 3e-3, -5e-4), (-1e-3, 3e-3, 1e-3), (-1e-3, 3e-3, 0), (1, 1 + 1e-6, 1)]
    low, high, y = np.array(rows).T
    found = js.crps(js.Truncated(js.Laplace(0, 1), low, high), y)
    assert_allclose(found, [_bounded_crps(cdf, *row, truncated=True) for row in rows], rtol=1e-9)


def _crps_by_scipy(law, low, high, y, *, truncated):
    """The definition, with each probability taken from the tail that keeps its digits."""

    def between(a, b):
        return law.sf(a) - law.sf(b) if a > law.median() else law.cdf(b) - law.cdf(a)

    start, stop = (low, high) if truncated else (-np.inf, np.inf)
    mass = between(start, stop)
    below, above = (lambda z: between(start, z) / mass), (lambda z: between(z, stop) / mass)
    ends = np.clip(law.support(), low, high)
    marks = np.unique([*ends, y])
    return sum(
        integrate.quad(lambda z, b=b: (below if b <= y else above)(z) ** 2, a, b, **_TIGHT)[0]
        for a, b in pairwise(marks)
    )


# The shapes, the bounds and y: beside zero, across the mean, far out, and off the support.
GAMMA = [
    (0.05, 0.3, np.inf, 1),
    (0.5, -1, 2, -0.5),
    (5, -np.inf, 1e-6, 4e-7),
    (5, 2, 9, 6),
    (5, 2, 2.001, 2.0004),
    (2, 100, np.inf, 100),
    (2000, 1950, 2100, 1990),
]
BETA = [
    (0.3, 0.4, 0.1, 0.95, 0.6),
    (4, 2, -1, 1e-6, 4e-7),
    (9, 0.7, 0.5, 2, 1.5),
    (2, 30, 0.9, np.inf, 0.9),
    (300, 900, 0.2, 0.26, 0.24),
]


@pytest.mark.slow_but_first
@pytest.mark.parametrize("wrapper", [js.Censored, js.Truncated])
@pytest.mark.parametrize(
    ("family", "law", "rows"),
    [(lambda a: js.Gamma(a, 1), stats.gamma, GAMMA), (js.Beta, stats.beta, BETA)],
    ids=["gamma", "beta"],
)
def test_gamma_and_beta_with_their_derivatives_in_the_shape(family, law, rows, wrapper):
    def total(a, *rest):
        values = js.crps(wrapper(family(a, *rest[:-3]), *rest[-3:-1]), rest[-1])
        return values.sum(), values

    def truth(a, *rest):
        return _crps_by_scipy(law(a, *rest[:-3]), *rest[-3:], truncated=wrapper is js.Truncated)

    derivatives, values = jax.jit(jax.grad(total, has_aux=True))(*np.array(rows).T)
    assert_allclose(values, [truth(*row) for row in rows], rtol=1e-9)
    for (a, *rest), derivative, value in zip(rows, derivatives, values, strict=True):
        expected = (truth(a * (1 + 1e-5), *rest) - truth(a * (1 - 1e-5), *rest)) / (2e-5 * a)
        assert_allclose(derivative, expected, rtol=1e-5, atol=1e-6 * value / a)


def test_the_censored_shifted_gamma_is_that_of_scoringrules():
    rng = np.random.default_rng(0)
    shape, rate, shift = rng.uniform(0.2, 6, (3, 200))
    y = np.maximum(rng.normal(1, 2, 200), 0)
    expected = sr.crps_csg0(y, shape, rate=rate, shift=shift, backend="numpy")
    found = js.crps(js.Censored(js.Gamma(shape, rate, -shift), low=0), y)
    assert_allclose(found, expected, rtol=1e-10, atol=1e-13)


def test_a_tiny_weighted_crps_keeps_its_digits():
    edges = np.array([3.7, 6.1, 12.3])
    found = js.threshold_weighted_crps(js.Normal(0.1, 0.6), np.zeros(3), js.Above(edges))
    squares = [
        integrate.quad(lambda z: stats.norm.sf(z, 0.1, 0.6) ** 2, edge, edge + 3, **_TIGHT)[0]
        for edge in edges
    ]
    assert_allclose(found, squares, rtol=1e-10)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("family", "shapes", "edges"),
    [
        (lambda a: js.Gamma(a, 1), [0.05, 0.5, 1, 5, 50], [0, 1e-3, 0.5, 1, 2, 3, 10, 40, 60]),
        (lambda a: js.Beta(a, 3), [0.05, 0.5, 1, 5, 50], [0, 1e-3, 0.1, 0.3, 0.5, 0.6, 0.9, 1]),
        (
            lambda df: js.StudentT(df, 0, 1),
            [0.7, 0.95, 0.97, 1, 1.005, 1.05, 2, 30],
            [-1e4, -1e3, -5, -1, 0, 2, 3, 30, 90],
        ),
    ],
    ids=["gamma", "beta", "t"],
)
def test_float32_between_any_two_edges(family, shapes, edges):
    rows = [(a, *pair, np.mean(pair)) for a in shapes for pair in combinations(edges, 2)]
    run = jax.jit(lambda a, low, high, y: js.crps(js.Truncated(family(a), low, high), y))
    columns = np.float32(rows).T
    assert_allclose(run(*columns), run(*np.float64(columns)), rtol=1e-2, equal_nan=False)
