"""Facts about training data, from which models take their units and their starts."""

import jax.numpy as jnp
from jax import Array

from jaxscore._core.missing import by_row


def observed_moments(values: Array, y: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """The mean and standard deviation of the known `values`, over the cases with an observed `y`.

    A constant column gets a standard deviation of one, so that it can be divided by.
    """
    observed = by_row(~jnp.isnan(y), values) & ~jnp.isnan(values)
    shares = jnp.where(observed, 1 if weights is None else by_row(weights, values), 0)
    shares = shares.astype(values.dtype)
    shares /= jnp.maximum(jnp.sum(shares, 0), jnp.finfo(values.dtype).tiny)
    values = jnp.where(observed, values, 0.0)
    # Measuring from the first case makes a constant column's spread exactly zero.
    origin = jnp.take_along_axis(values, jnp.argmax(observed, 0, keepdims=True), 0)
    mean = jnp.sum(shares * (values - origin), 0, keepdims=True)
    spread = jnp.sqrt(jnp.sum(shares * (values - origin - mean) ** 2, 0))
    return (origin + mean)[0], jnp.where(spread > 0, spread, 1.0)


def observed_quantiles(y: Array, levels: Array, weights: Array | None = None) -> Array:
    """`jnp.nanquantile`, as if each case were repeated as often as its weight says."""
    if weights is None:
        return jnp.nanquantile(y, levels)
    order = jnp.argsort(y)
    ranks = jnp.cumsum(jnp.where(jnp.isnan(y), 0, weights)[order])
    position = levels * (ranks[-1] - 1)
    wanted = jnp.minimum(jnp.floor(position) + jnp.array([[1], [2]]), ranks[-1])
    below, above = y[order[jnp.searchsorted(ranks, wanted)]]
    return (below + position % 1 * (above - below)).astype(y.dtype)
