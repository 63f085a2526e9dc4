"""The far ends of a distribution: overflow, the edge of a support, and inverting the tails."""

import math
from collections.abc import Callable
from typing import TypeAlias

import jax.numpy as jnp
from jax import Array, lax

from jaxscore.numerics.elementary import log_sub_exp
from jaxscore.numerics.solvers.roots import increasing_root

#: A probability p, as log p and log(1 - p).
Level: TypeAlias = tuple[Array | float, Array | float]
#: From `x` and `upper`: the log probability past `x` where `upper`, and up to it elsewhere.
LogSide: TypeAlias = Callable[[Array, Array], Array]


def safe_exp(x: Array) -> Array:
    """exp(x), with zero derivative where it overflows or is NaN."""
    fits = x < math.log(jnp.finfo(x.dtype).max)
    return jnp.where(fits, jnp.exp(jnp.where(fits, x, 0.0)), lax.stop_gradient(x) + jnp.inf)


def log_density_at_edge(power: Array, log_factor: Array | float) -> Array:
    """The log of the limit of factor * distance ** power as the distance vanishes."""
    return jnp.where(power == 0, log_factor, jnp.where(power > 0, -jnp.inf, jnp.inf))


def positive_part(exponent: Array) -> tuple[Array, Array]:
    """Where `exponent` is positive, as an integral needs, and one that is so everywhere."""
    positive = exponent > 0
    return positive, jnp.where(positive, exponent, 1.0)


def both_tails(log_tail: Array, lower: Array) -> tuple[Array, Array]:
    """The log CDF and log survival function, from the first where `lower` and else the second."""
    rest = jnp.log1p(-jnp.exp(jnp.minimum(log_tail, -jnp.finfo(log_tail.dtype).eps)))
    return jnp.where(lower, log_tail, rest), jnp.where(lower, rest, log_tail)


def log_between(low: Level, high: Level, empty: Array) -> Array:
    """The log probability from one level up to another, by whichever tail keeps more digits."""
    upper = low[1] < high[0]
    whole, part = jnp.where(upper, low[1], high[0]), jnp.where(upper, high[1], low[0])
    return log_sub_exp(whole, jnp.where(empty, whole, part))


def one_side(log_tails: Callable[[Array], tuple[Array, Array]]) -> LogSide:
    """A function of both tails as a function of either."""
    return lambda x, upper: jnp.where(upper, *log_tails(x)[::-1])


def tail_quantile(log_side: LogSide, below: Array, above: Array, like: Array) -> Array:
    """The first point with probability `below` up to it and `above` past it, shaped as `like`.

    The two sum to one; the smaller, which is the more exact, decides.
    """
    upper = above < below
    log_tail = jnp.log(jnp.where(upper, above, below))

    def excess(x: Array) -> Array:
        return jnp.where(upper, -1, 1) * (log_side(x, upper) - log_tail)

    return increasing_root(excess, like)
