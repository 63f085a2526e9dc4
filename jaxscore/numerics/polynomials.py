"""Polynomial stand-ins for special functions that XLA evaluates slowly."""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev
from scipy import fft

from jaxscore._core.modes import custom_jvp


def horner(coefficients: Sequence[float | Array], x: Array) -> Array:
    """Evaluate a polynomial whose coefficients start with the constant term."""
    total = jnp.zeros_like(x) + coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _split_horner(coefficients: Sequence[float] | Array, x: Array) -> Array:
    """`horner` on the even and the odd powers: two chains, which a processor runs side by side."""
    terms, square = list(coefficients), x * x
    return horner(terms[::2], square) + x * horner(terms[1::2], square)


@custom_jvp
@jax.jit
def varying_polynomial(coefficients: Array, x: Array) -> Array:
    """A polynomial whose coefficients, on the first axis, have derivatives of their own."""
    return _split_horner(coefficients, x)


@varying_polynomial.defjvp
def _varying_polynomial_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    # Differentiating Horner's steps one by one would store each of them.
    (coefficients, x), (dcoefficients, dx) = primals, tangents
    powers = lax.broadcasted_iota(x.dtype, coefficients.shape, 0)
    derivative = varying_polynomial((powers * coefficients)[1:], x)
    return varying_polynomial(coefficients, x), _split_horner(dcoefficients, x) + dx * derivative


def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """A polynomial with fixed coefficients, whose derivative is then one more polynomial."""
    return _polynomial(tuple(coefficients), x)


@partial(custom_jvp, nondiff_argnums=(0,))
@partial(jax.jit, static_argnums=0)
def _polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    return _split_horner(coefficients, x) if len(coefficients) > 1 else horner(coefficients, x)


@_polynomial.defjvp
def _polynomial_jvp(
    coefficients: tuple[float, ...], primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    (x,), (dx,) = primals, tangents
    derivatives = [power * c for power, c in enumerate(coefficients)][1:] or [0.0]
    return _polynomial(coefficients, x), dx * polynomial(derivatives, x)


def clenshaw(coefficients: np.ndarray, x: Array) -> Array:
    """Evaluate a series of Chebyshev polynomials, with its orders on the first axis."""
    twice = 2 * x
    total = previous = jnp.zeros_like(x)
    for coefficient in coefficients[:0:-1]:
        total, previous = twice * total + (coefficient - previous), total
    return x * total + (coefficients[0] - previous)


def interpolant(
    function: Callable[[np.ndarray], np.ndarray], *, degree32: int, degree64: int
) -> Callable[[Array], Array]:
    """Interpolate a NumPy function on [-1, 1], with a degree for each precision."""

    def fit(degree: int) -> list[float]:
        nodes = chebyshev.chebpts1(degree + 1)[::-1]
        # The cosine transform keeps the rounding error at an ulp or two.
        series = fft.dct(function(nodes)) / (degree + 1)
        series[0] /= 2
        return chebyshev.cheb2poly(series).tolist()

    single, double = fit(degree32), fit(degree64)
    return lambda x: polynomial(double if x.dtype == jnp.float64 else single, x)
