"""Centring series that have gaps."""

import jax.numpy as jnp
from jax import Array


def centre(values: Array, present: Array) -> tuple[Array, Array]:
    """The mean of the present entries of the last axis, and their deviations from it.

    The deviations are zero at the other entries, and exactly so throughout a constant series.
    """
    pivot = jnp.max(values, -1, where=present, initial=-jnp.inf, keepdims=True)
    shifted = jnp.where(present, values - pivot, 0.0)
    offset = jnp.mean(shifted, -1, where=present, keepdims=True)
    return (pivot + offset)[..., 0], jnp.where(present, shifted - offset, 0.0)
