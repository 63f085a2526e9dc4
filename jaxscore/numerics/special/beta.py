"""The beta distribution, in log space and differentiable in both shapes.

A point comes as `x` and `y` = 1 - x, so that either may be tiny.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._xla import by_platform
from jaxscore.numerics.forward import forward_differentiated
from jaxscore.numerics.special import gamma
from jaxscore.numerics.special.continued_fractions import (
    continued_fraction,
    depth_in_bulk,
    depth_near_end,
    exp_remainder,
    fixed_fraction,
    fraction_in_bulk,
)
from jaxscore.numerics.special.nearer_tail import log_tails_from, side_and_ratio


@jax.jit
def log_kernel(a: Array, b: Array, x: Array, y: Array) -> Array:
    """log(x^a y^b / B(a, b)), which is x y times the density; -inf unless both are positive."""
    n = a + b
    first, second, both = jnp.unstack(gamma.log_peak(jnp.stack(jnp.broadcast_arrays(a, b, n))))
    excess = b * x - a * y  # This is n x - a, which would cancel where x is nearly 1.
    deviance = gamma.deviance(a, n * x, excess) + gamma.deviance(b, n * y, -excess)
    return first + second - both - deviance


def _fraction(a: Array, b: Array, x: Array, y: Array, *, is_fixed: bool = False) -> Array:
    """The kernel over the lower tail, from DiDonato and Morris (1992)."""
    gap = a * y - b * x + 1

    def terms(n: Array) -> tuple[Array, Array]:
        share = x / (a + (2 * n - 1))
        common = n * ((b - n) * share)
        numerator = common * ((a + b + (n - 1)) * share) * (a + (n - 1))
        return numerator, n + common + (a + n) / (a + (2 * n + 1)) * (gap + n * (1 + y))

    def cumulant(u: Array) -> Array:
        """That of the tail's own integral, over the log odds u below those of x."""
        return (a + b) * jnp.log1p(y * exp_remainder(x * u) + x * exp_remainder(-y * u))

    start, bulk = a / (a + 1) * gap, (a * y - b * x, (a + b) * x * y)
    depth = jnp.maximum(depth_in_bulk(*bulk, 1 + y), depth_near_end(a * (y / x), y / x))
    if is_fixed:
        return fixed_fraction(terms, start, depth, fraction_in_bulk(*bulk, cumulant))
    return continued_fraction(terms, start, depth)


@forward_differentiated
def _log_fraction(a: Array, b: Array, x: Array, y: Array) -> Array:
    fixed = partial(_fraction, is_fixed=True)
    return jnp.log(by_platform(a, b, x, y, cpu=_fraction, default=fixed, even_if_plain=True))


def _nearer_tail(a: Array, b: Array, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """The log kernel, the log fraction, and where that is for the lower tail."""
    lower = x * (b + 1) < y * (a + 1)
    near, far = jnp.where(lower, x, y), jnp.where(lower, y, x)
    near, far = jnp.where(near > 0, near, 0.0), jnp.where(near > 0, far, 1.0)
    # Before the shapes are swapped, their part of the kernel is found once for all their points.
    kernel = log_kernel(a, b, jnp.where(lower, near, far), jnp.where(lower, far, near))
    a, b = jnp.where(lower, a, b), jnp.where(lower, b, a)
    # Invalid shapes would not converge, and would keep all other cases waiting.
    valid, stand_ins = (a > 0) & (b > 0), (1.0, 1.0, 0.0, 1.0)
    safe = (jnp.where(valid, *pair) for pair in zip((a, b, near, far), stand_ins, strict=True))
    return kernel, _log_fraction(*safe), lower


@jax.jit
def log_tails(a: Array, b: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """The logs of the regularised incomplete beta function and its complement, for any x."""
    inside = (x > 0) & (y > 0)
    log_odds = jnp.log(jnp.where(inside, x, 1.0)) - jnp.log(jnp.where(inside, y, 1.0))
    return log_tails_from(_nearer_tail, (a, b), (x, y), log_odds)


def tail_and_ratio(a: Array, b: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """For x between 0 and 1: the log of the CDF, and the kernel over the CDF."""
    return side_and_ratio(*_nearer_tail(a, b, x, y), left=True)


def half_mean_distance(a: Array, b: Array) -> Array:
    """E|X - X'| / 2, which is 2 B(2a, 2b) / (B(a, b)² (a + b))."""
    first, second, both = gamma.half_mean_distance(jnp.stack(jnp.broadcast_arrays(a, b, a + b)))
    return first * second / (both * (a + b))
