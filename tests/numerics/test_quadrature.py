"""Adaptive integrals and sums against known values."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from jaxscore.numerics.solvers.quadrature import log_integral, log_sum


@pytest.mark.slow_but_first
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-7), (np.float32, 1e-4)])
def test_singular_ends_slow_tails_and_divergence(dtype, tolerance):
    a, b = np.array([[0.4, 1, 30, 2], [3, 0.5, 40, 0]], dtype)

    @jax.jit
    def log_beta(a, b):
        def log_f(x, _):
            return (a - 1) * jnp.log(x) - (a + b) * jnp.log1p(x)

        return log_integral(log_f, jnp.ones((4, 1), dtype), 0.0)

    found = log_beta(a, b)
    assert found.dtype == dtype
    assert_allclose(found, [*special.betaln(a, b)[:3], np.inf], atol=tolerance)


def test_a_jump_that_no_knot_marks():
    def log_f(x, _):
        return jnp.where(x < 0.3137, -jnp.inf, -x)

    assert_allclose(jax.jit(lambda: log_integral(log_f, jnp.zeros(1)))(), -0.3137, atol=1e-7)


@pytest.mark.slow
def test_second_derivative_through_a_moving_limit():
    def log_area(high):
        return log_integral(lambda x, _: -x * high, jnp.zeros(1), 0.0, high)

    second = jax.jit(jax.hessian(log_area))(2.0)
    closed = jax.jit(jax.hessian(lambda h: jnp.log(-jnp.expm1(-h * h) / h)))(2.0)
    assert_allclose(second, closed, rtol=1e-8)


def test_long_sums_are_exact():
    rate = np.array([0.01, 3, 400, 1e7])

    @jax.jit
    def log_total(rate):
        def log_term(k):
            log_mass = k * jnp.log(rate) - rate - jax.lax.lgamma(jnp.abs(k) + 1)
            return jnp.where(k < 0, -jnp.inf, log_mass)

        return log_sum(log_term, rate[:, None] + jnp.sqrt(rate)[:, None] * jnp.array([-4, 4]))

    assert_allclose(log_total(rate), 0, atol=1e-7)
