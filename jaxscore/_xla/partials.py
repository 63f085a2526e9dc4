"""Partial derivatives that are stored for each case, in place of a backward pass's residuals."""

from typing import TypeAlias

import jax.numpy as jnp
from jax import Array

#: Some of a program's inputs, by position.
Inputs: TypeAlias = dict[int, Array]


def maskable(derivative: Array, value: Array) -> Array:
    """`derivative`, kept finite where it or the value overflows, so that a mask removes it."""
    largest = float(jnp.finfo(derivative.dtype).max)
    capped = jnp.where(
        derivative < -largest, -largest, jnp.where(derivative > largest, largest, derivative)
    )
    return jnp.where(jnp.isfinite(value) | jnp.isfinite(derivative), capped, 0)
