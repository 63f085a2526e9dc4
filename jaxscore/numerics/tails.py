"""Inverting a distribution whose two tails are computed together."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxscore.numerics.roots import increasing_root


def tail_quantile(
    log_tails: Callable[[Array], tuple[Array, Array]], below: Array, above: Array, like: Array
) -> Array:
    """The first point with probability `below` up to it and `above` past it, shaped as `like`.

    The two sum to one; the smaller, which is the more exact, decides.
    """
    upper = above < below
    log_tail = jnp.log(jnp.where(upper, above, below))

    def excess(x: Array) -> Array:
        log_cdf, log_sf = log_tails(x)
        return jnp.where(upper, log_tail - log_sf, log_cdf - log_tail)

    return increasing_root(excess, like)
