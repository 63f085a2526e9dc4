"""Sums of Legendre polynomials over a sample, with cheap derivatives."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from jaxscore._core.modes import custom_jvp
from jaxscore._xla import fused


def _polynomials(x: Array, order: int) -> Array:
    """P_0(x) to P_order(x), on a new first axis."""

    def step(pair: tuple[Array, Array], k: Array) -> tuple[tuple[Array, Array], Array]:
        previous, current = pair
        return (current, (2 * k + 1) / (k + 1) * x * current - k / (k + 1) * previous), current

    start = jnp.zeros_like(x), jnp.ones_like(x)
    return lax.scan(step, start, jnp.arange(order + 1, dtype=x.dtype))[1]


@fused  # Its gradient sums over the first axis, which XLA's library is slow at.
def _total(polynomials: Array, weights: Array) -> Array:
    # A matrix product over sharded cases is refused on a mesh with explicit axes.
    return jnp.moveaxis(jnp.sum(polynomials * weights, -1), 0, -1)


@functools.partial(custom_jvp, nondiff_argnums=(2,))
def legendre_sums(x: Array, weights: Array, order: int) -> Array:
    """Σ weights P_k(x) over the last axis, which gives way to k = 0 to `order`."""
    return _total(_polynomials(x, order), weights)


@legendre_sums.defjvp
def _legendre_sums_jvp(
    order: int, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (x, weights), (dx, dweights) = primals, tangents
    polynomials = _polynomials(x, order)
    # Each derivative is a sum of lower polynomials, so no gradient runs through the recurrence.
    derivatives = legendre.legder(np.eye(order + 1)).astype(x.dtype)
    by_x = jnp.matmul(_total(polynomials, weights * dx)[..., :-1], derivatives, precision="highest")
    return _total(polynomials, weights), by_x + _total(polynomials, dweights)
