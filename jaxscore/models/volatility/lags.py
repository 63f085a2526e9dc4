"""The state of a lagged recursion: what the past has already added to each coming day."""

import jax.numpy as jnp
from jax import Array

_BLOCK = 64


def padded(weights: Array, length: int) -> Array:
    """Lag weights, continued with zeros."""
    return jnp.pad(weights, (0, length - len(weights)))


def advance(pending: Array, added: Array) -> Array:
    """Move on a day, and add what today contributes to each of the next."""
    return jnp.append(pending[1:], jnp.zeros_like(pending[:1])) + added


def weighted_past(weights: Array, series: Array) -> Array:
    """Σ weights[i] series[t - 1 - i] for each t, with zeros before the series: for many lags.

    Each block of days is multiplied by one Toeplitz matrix, and the products overlap and add. An
    FFT would let the rounding error of later days into earlier ones.
    """
    blocks, reach = -(-len(series) // _BLOCK), -(-len(weights) // _BLOCK) + 1
    width = reach * _BLOCK
    # Read back in rows one entry shorter, each copy lies one place further to the right.
    row = jnp.pad(weights, (1, width - len(weights)))
    toeplitz = jnp.tile(row, _BLOCK)[: _BLOCK * width].reshape(_BLOCK, width)
    days = padded(series, blocks * _BLOCK).reshape(blocks, _BLOCK)
    added = jnp.matmul(days, toeplitz, precision="highest").reshape(blocks, reach, _BLOCK)
    later = (jnp.pad(added[:, lag], ((lag, 0), (0, 0)))[:blocks] for lag in range(1, reach))
    return sum(later, added[:, 0]).ravel()[: len(series)]
