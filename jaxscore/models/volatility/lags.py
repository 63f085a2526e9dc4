"""The state of a lagged recursion: what the past has already added to each coming day."""

import jax.numpy as jnp
from jax import Array


def padded(weights: Array, length: int) -> Array:
    """Lag weights, continued with zeros."""
    return jnp.pad(weights, (0, length - len(weights)))


def advance(pending: Array, added: Array) -> Array:
    """Move on a day, and add what today contributes to each of the next."""
    return jnp.append(pending[1:], jnp.zeros_like(pending[:1])) + added
