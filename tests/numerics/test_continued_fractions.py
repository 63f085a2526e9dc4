"""The loop behind the incomplete gamma and beta functions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_less
from scipy import stats

import jaxscore as js
from jaxscore.numerics.special import beta, gamma
from jaxscore.numerics.special.continued_fractions import continued_fraction
from tests.accelerator import on_accelerator

CASES = 3000


def shapes(rng):
    """Half are extreme. Some are whole, which ends a fraction but not its derivative."""
    shape = 10 ** np.r_[rng.uniform(-1, 2, CASES // 2), rng.uniform(-4, 5, CASES // 2)]
    return rng.permutation(np.where(rng.random(CASES) < 0.2, np.ceil(shape), shape))


def beyond_the_switch(rng, spread):
    """Factors from one up. At one, where the other tail takes over, a fraction is slowest."""
    return 1 + spread * np.where(rng.random(CASES) < 0.4, 0, 10 ** rng.uniform(-2, 3, CASES))


def gamma_cases(rng):
    a = np.where(rng.random(CASES) < 0.05, rng.uniform(-2, 0, CASES), shapes(rng))
    lower, factor = (rng.random(CASES) < 0.5) & (a > 0), beyond_the_switch(rng, (3 + a) ** -0.5)
    x = np.where(a > 0, a + 1 + np.minimum(a, 1), 2) * np.where(lower, 1 / factor, factor)
    return lambda a, x, lower: gamma._log_fraction(a, x, lower > 0), [a, x, lower], [1e7, 1e7, 1]


def beta_cases(rng):
    a, b = shapes(rng), shapes(rng)
    odds = (a + 1) / (b + 1) / beyond_the_switch(rng, np.sqrt(1 / (a + 1) + 1 / (b + 1)))
    return beta._log_fraction, [a, b, odds / (1 + odds), 1 / (1 + odds)], [2e7, 2e7, 0.5, 0.5]


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("cases", [gamma_cases, beta_cases])
def test_a_much_deeper_sum_changes_neither_value_nor_derivative(cases, dtype):
    fraction, columns, deep_case = cases(np.random.default_rng(0))
    columns = np.c_[columns, deep_case].astype(dtype)

    @jax.jit
    def with_derivative(*arrays):
        steps = tuple(jnp.sqrt(1 + jnp.abs(shape)) for shape in arrays[: len(arrays) - 2])
        return jax.jvp(lambda *shapes: fraction(*shapes, *arrays[-2:]), arrays[:-2], steps)

    # Under `vmap` each case has its own depth; in a batch all have that of the deepest.
    alone, together = jax.vmap(with_derivative)(*columns), with_derivative(*columns)
    for found, deeper, ulps in zip(alone, together, (4, 40), strict=True):
        assert_array_less(abs(found - deeper), ulps * np.finfo(dtype).eps * (1 + abs(deeper)))


def counted(terms, steps):
    def counting(n):
        jax.debug.callback(steps.append, n)
        return terms(n)

    return counting


def test_a_depth_that_is_unknown_or_too_great_does_not_hold_up_the_batch():
    steps = []
    golden_terms = counted(lambda _: (jnp.ones(4), jnp.ones(4)), steps)
    found = continued_fraction(golden_terms, jnp.ones(4), jnp.array([40, np.nan, 1e9, np.inf]))
    assert_allclose(found[0], (1 + 5**0.5) / 2, rtol=1e-15)
    assert np.isnan(found[2:]).all()
    jax.effects_barrier()
    assert 40 <= len(steps) < 50


@pytest.mark.parametrize(
    ("family", "law"),
    [(lambda a: js.Gamma(a, 1), stats.gamma(2)), (lambda a: js.Beta(a, 3), stats.beta(2, 3))],
    ids=["gamma", "beta"],
)
def test_an_invalid_shape_does_not_hold_up_the_batch(family, law, monkeypatch):
    steps = []

    def counted_fraction(terms, start, depth):
        return continued_fraction(counted(terms, steps), start, depth)

    for module in (gamma, beta):
        monkeypatch.setattr(module, "continued_fraction", counted_fraction)
    # No other test uses this shape, so no cached trace hides the count or keeps it.
    y = np.linspace(-1, 1.1, 41)
    found = family(np.array([[2], [-1.5], [-7.3], [np.nan], [np.inf]])).cdf(y)
    assert_allclose(found[0], law.cdf(y))
    assert np.isnan(found[1:]).all()
    jax.effects_barrier()
    assert 0 < len(steps) < 100


def test_the_gamma_and_its_derivative_match_scipy():
    shape, y = np.random.default_rng(0).uniform(0.1, 9, (2, 2**16 + 1))
    found, derivative = jax.jvp(
        lambda a: js.Gamma(a, 1).log_cdf(y), (shape,), (np.ones_like(shape),)
    )
    below, at, above = (stats.gamma(shape * (1 + step)).logcdf(y) for step in (-1e-5, 0, 1e-5))
    assert_allclose(found, at, rtol=1e-12, atol=1e-14)
    assert_allclose(derivative, (above - below) / (2e-5 * shape), rtol=1e-7, atol=1e-9)


def test_float32_keeps_the_derivative_in_a_large_shape():
    rng = np.random.default_rng(0)
    shape = rng.uniform(5e5, 1e6, 500).astype(np.float32)
    y = rng.gamma(shape).astype(np.float32)
    _, derivative = jax.jvp(lambda a: js.Gamma(a, 1).log_cdf(y), (shape,), (np.ones_like(shape),))
    below, above = (stats.gamma(shape.astype(float) + step).logcdf(y) for step in (-0.5, 0.5))
    assert derivative.dtype == np.float32
    assert_allclose(derivative, above - below, rtol=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("cases", [gamma_cases, beta_cases])
def test_an_accelerators_fixed_depth_gives_the_same_fractions(cases, dtype):
    fraction, columns, _ = cases(np.random.default_rng(1))
    columns = [np.asarray(column, dtype) for column in columns]

    def with_derivative(*arrays):
        steps = tuple(jnp.sqrt(1 + jnp.abs(shape)) for shape in arrays[:-2])
        return jax.jvp(lambda *shapes: fraction(*shapes, *arrays[-2:]), arrays[:-2], steps)

    found, expected = on_accelerator(with_derivative)(*columns), with_derivative(*columns)
    for ours, deep in zip(found, expected, strict=True):
        assert_array_less(abs(ours - deep), 100 * np.finfo(dtype).eps * (1 + abs(deep)))
