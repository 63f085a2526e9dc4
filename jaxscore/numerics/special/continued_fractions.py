"""Continued fractions, summed backwards from a depth that is known beforehand.

That takes half the time of summing forwards until they converge: the loop updates one array in
place, and tests nothing. The depths have the form of the fractions' asymptotic rates of
convergence. Their factors are fitted, and the tests hold them to much deeper sums.

A depth that follows the data would make an accelerator wait for its host at each term. There the
depth is fixed, and the cases that need more, which are near the mean of a large shape, integrate.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore.numerics.polynomials import polynomial

_FEWEST_STEPS, _MOST_STEPS = 5, 2**20
_TERMS_A_KERNEL = 8

#: Gives (aₙ, bₙ) for n.
Terms = Callable[[Array], tuple[Array, Array]]


def continued_fraction(terms: Terms, start: Array, depth: Array) -> Array:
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


def fixed_fraction(terms: Terms, start: Array, depth: Array, in_bulk: Array) -> Array:
    """The same in a fixed number of terms, and `in_bulk` where those are too few."""
    # No `depth_near_end` is greater.
    deepest = math.ceil(_log_precision(start) ** 2 / 12)

    def step(rest: Array, n: Array) -> tuple[Array, None]:
        numerator, denominator = terms(n)
        return numerator / (denominator + rest), None

    orders = jnp.asarray(np.arange(deepest + _FEWEST_STEPS, 0, -1), start.dtype)
    rest, _ = lax.scan(step, jnp.zeros_like(start), orders, unroll=_TERMS_A_KERNEL)
    return jnp.where(depth > deepest, in_bulk, start + rest)


def fraction_in_bulk(gap: Array, variance: Array, cumulant: Callable[[Array], Array]) -> Array:
    """1 / ∫ exp(-gap u - cumulant(u)) du over u > 0, where `cumulant` is nearly variance u² / 2."""
    # The margin is for the skewness.
    wanted = 1.3 * _log_precision(gap)
    reach = lax.stop_gradient(2 * wanted / (gap + jnp.sqrt(gap**2 + 2 * wanted * variance)))
    rule = np.polynomial.legendre.leggauss(32 if gap.dtype == jnp.float64 else 16)
    nodes, weights = (part.astype(gap.dtype).reshape(-1, *[1] * reach.ndim) for part in rule)
    u = reach * (1 + nodes) / 2
    return 2 / (reach * jnp.sum(weights * jnp.exp(-gap * u - cumulant(u)), 0))


def exp_remainder(u: Array) -> Array:
    """exp(u) - 1 - u, for the small u of `fraction_in_bulk`."""
    return u * u * polynomial([1 / math.factorial(k + 2) for k in range(12)], u)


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
