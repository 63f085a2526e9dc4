"""The Student-t distribution's probabilities over its density, in eta = 1 / df.

Points that share a `df` share one polynomial. With a `df` each, they take a series near the centre
and a continued fraction in the tail.
"""

import functools
import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from numpy.polynomial import chebyshev
from scipy import fft

from jaxscore._core.modes import custom_jvp
from jaxscore._xla import exceeds
from jaxscore.numerics.elementary import reciprocal_sqrt
from jaxscore.numerics.polynomials import clenshaw, varying_polynomial

_LARGEST_LOOPED = 100_000
# This many points repay the cost of finding the polynomial for their df.
_FEWEST_SHARING = 16
# x = pivot (1 + u) / (1 - u) and eta = _MIDDLE_ETA (1 + v) / (1 - v) map [-1, 1) to the half line.
_MIDDLE_ETA, _NORMAL_PIVOT = 0.2, 3.0


def half_kernel_derivative(t: Array, eta: Array) -> Array:
    """t / (1 + t² / df), written so that t² cannot overflow."""
    unit = 1 / jnp.maximum(jnp.abs(lax.stop_gradient(t)), 1.0)
    return t * unit / (unit + eta * t * (t * unit))


def share_df(x: Array, eta: Array) -> bool:
    """Whether enough points share each `df` for the polynomial, which makes none central."""
    return math.prod(jnp.broadcast_shapes(x.shape, eta.shape)) >= _FEWEST_SHARING * eta.size


@functools.cache
def _tail_table(powers: int, orders: int) -> np.ndarray:
    """(x + pivot) P(T > x) / (f(x) (1 + eta x²)), by Chebyshev order in v and power of u.

    Without its first factor it is ∫ exp(-s) / √(x² + (1 - exp(-2 eta s)) / eta) ds over s > 0,
    for which the trapezoid rule in log s is exact to rounding.
    """
    v, u = np.ix_(chebyshev.chebpts1(orders)[::-1], chebyshev.chebpts1(powers)[::-1])
    eta = _MIDDLE_ETA * (1 + v) / (1 - v)
    pivot = (eta + _NORMAL_PIVOT**-2) ** -0.5
    x, step = pivot * (1 + u) / (1 - u), 0.25
    s = np.exp(np.arange(-48, 4, step))
    squares = x[..., None] ** 2 - np.expm1(-2 * eta[..., None] * s) / eta[..., None]
    series = fft.dctn((x + pivot) * step * np.sum(s * np.exp(-s) / np.sqrt(squares), -1))
    series[0] /= 2
    series[:, 0] /= 2
    rows = [chebyshev.cheb2poly(row) for row in series / series.size]
    return np.stack([np.pad(row, (0, powers - len(row))) for row in rows])


def _tail_by_polynomial(x: Array, eta: Array) -> Array:
    """P(T > x) / f(x)."""
    table = _tail_table(37, 25) if x.dtype == jnp.float64 else _tail_table(18, 13)
    table = table.reshape(table.shape + (1,) * eta.ndim).astype(x.dtype)
    coefficients = clenshaw(table, (eta - _MIDDLE_ETA) / (eta + _MIDDLE_ETA))
    pivot = reciprocal_sqrt(eta + _NORMAL_PIVOT**-2)
    reciprocal = 1 / (x + pivot)
    series = varying_polynomial(coefficients, 1 - 2 * pivot * reciprocal)
    return (reciprocal + eta * x * (x * reciprocal)) * series


def is_central(x: Array, eta: Array) -> Array:
    """Where `mass_ratio` measures from the centre, because the series there converges faster."""
    if share_df(x, eta):
        return jnp.asarray(False)
    reach = 12.0 if x.dtype == jnp.float64 else 5.0
    return x * x * (1 / reach + eta) < 0.6


def _expand(x: Array, eta: Array, *, may_unroll: bool = True) -> Array:
    """`mass_ratio` by whichever way suits the shapes.

    With a df each, it is hypergeometric: a power series about zero, and Gauss's continued
    fraction in the tail. All terms are positive, so a fixed depth run backwards loses no digits.
    The steps do not divide, which lets XLA fuse them into one loop.
    """
    if share_df(x, eta):
        return _tail_by_polynomial(x, eta)
    # With a shape of their own, the terms in eta alone would each be stored.
    x, eta = jnp.broadcast_arrays(x, eta)
    depth = 36 if x.dtype == jnp.float64 else 18
    central = is_central(x, eta)
    near, far = jnp.where(central, x, 0.0), jnp.where(central, 1.0, x)
    growth = near**2 / (1 + eta * near**2)
    unit = 1 / (1 + depth * eta)  # Keeps the fraction's terms from overflowing.
    decay = (unit / far) ** 2

    def step(state: tuple[Array, ...], n: Array | int) -> tuple[Array, ...]:
        series, upper, lower = state
        series = 1 + series * (growth * (1 / (2 * n + 1) + (2 * n - 1) / (2 * n + 1) * eta))
        partial_numerator = (n + n * (n - 1) * eta) * decay
        return series, (1 + (2 * n - 2) * eta) * unit * upper + partial_numerator * lower, upper

    # Starting at the fraction's fixed point stands in for the steps left out.
    half = (0.5 + depth * eta) * unit
    one = jnp.ones_like(growth)
    state: tuple[Array, ...] = one, half + jnp.sqrt(half**2 + (depth + 0.5) * decay / unit), one
    # Written out, the steps run faster once arrays outgrow the cache, but compile slowly.
    if may_unroll and exceeds(x.size, _LARGEST_LOOPED):
        for n in range(depth, 0, -1):
            state = step(state, n)
    else:
        state = lax.fori_loop(0, depth, lambda k, s: step(s, (depth - k) * 1.0), state)
    series, upper, lower = state
    return jnp.where(central, near * series, (1 / far + eta * far) * unit * lower / upper)


@custom_jvp
@jax.jit
def mass_ratio(x: Array, eta: Array) -> Array:
    """For x >= 0: P(0 < T < x) / f(x) where `is_central`, and P(T > x) / f(x) elsewhere."""
    return _expand(x, eta)


def _with_derivative(x: Array, eta: Array, *, may_unroll: bool = True) -> tuple[Array, Array]:
    return jax.jvp(partial(_expand, x, may_unroll=may_unroll), (eta,), (jnp.ones_like(eta),))


# Written out, second derivatives would take ten seconds to compile.
_mass_ratio_and_derivative = custom_jvp(jax.jit(lambda x, eta: _with_derivative(x, eta)))
_mass_ratio_and_derivative.defjvp(partial(jax.jvp, partial(_with_derivative, may_unroll=False)))


@partial(mass_ratio.defjvp, symbolic_zeros=True)
def _mass_ratio_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    (x, eta), (dx, deta) = primals, tangents
    if isinstance(deta, SymbolicZero):
        ratio = mass_ratio(x, eta)
        change = jnp.zeros_like(ratio)
    else:
        ratio, derivative = _mass_ratio_and_derivative(x, eta)
        change = deta * derivative
    if not isinstance(dx, SymbolicZero):
        falloff = (1 + eta) * half_kernel_derivative(x, eta)
        change += dx * (ratio * falloff + jnp.where(is_central(x, eta), 1.0, -1.0))
    return ratio, change
