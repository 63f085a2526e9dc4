"""Continued fractions, summed backwards from a depth that is known beforehand.

That takes half the time of summing forwards until they converge: the loop updates one array in
place, and tests nothing. The depths have the form of the fractions' asymptotic rates of
convergence. Their factors are fitted, and the tests hold them to much deeper sums.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

_FEWEST_STEPS, _MOST_STEPS = 5, 2**20


def continued_fraction(
    terms: Callable[[Array], tuple[Array, Array]], start: Array, depth: Array
) -> Array:
    """start + a₁ / (b₁ + a₂ / (b₂ + ...)), where `terms(n)` is (aₙ, bₙ).

    Each element gets a few terms more than its `depth`, or is NaN if that would be too many. The
    result has the shape of `start` and forward-mode derivatives only.
    """

    def step(state: tuple[Array, Array]) -> tuple[Array, Array]:
        n, rest = state
        numerator, denominator = terms(n)
        return n - 1, numerator / (denominator + rest)

    depth = lax.stop_gradient(depth)
    deepest = jnp.max(jnp.where(depth <= _MOST_STEPS, depth, 0.0), initial=0.0)
    last = jnp.floor(deepest).astype(start.dtype) + _FEWEST_STEPS
    _, rest = lax.while_loop(lambda state: state[0] > 0, step, (last, jnp.zeros_like(start)))
    return jnp.where(depth > _MOST_STEPS, jnp.nan, start + rest)


def depth_in_bulk(gap: Array, variance: Array, growth: Array) -> Array:
    """The depth for terms like aₙ = n variance and bₙ = |gap| + 2 n growth, as large shapes give.

    After n terms the log error is about -(2 |gap| + 4 n growth / 3) √(n / variance). Either part
    alone bounds the depth.
    """
    wanted = _log_precision(variance)
    at_mean = 0.9 * wanted ** (2 / 3) * jnp.exp(jnp.log(variance / growth**2) / 3)
    return jnp.minimum(at_mean, 2.5 * wanted**2 * (variance / gap / gap))


def depth_near_end(distance: Array, odds: Array | float = 0.0) -> Array:
    """The depth for a tail that nearly reaches the far end of the support, as small shapes give.

    After n terms the log error is about -4 √(n distance), or on a bounded support -4 n √odds.
    """
    wanted = _log_precision(distance)
    return wanted**2 / (12 * distance + 3.4 * wanted * jnp.sqrt(odds))


def _log_precision(like: Array) -> float:
    """Minus the log of the allowed error, with room for derivatives, which converge later."""
    return 3 - math.log(jnp.finfo(like.dtype).eps)
