"""Partial derivatives that are stored for each case, in place of a backward pass's residuals."""

from typing import TypeAlias

import jax.numpy as jnp
from jax import Array

#: Some of a program's inputs, by position.
Inputs: TypeAlias = dict[int, Array]


def maskable(slope: Array, value: Array) -> Array:
    """`slope`, kept finite where it or the value overflows, so that masking the case removes it."""
    largest = float(jnp.finfo(slope.dtype).max)
    capped = jnp.where(slope < -largest, -largest, jnp.where(slope > largest, largest, slope))
    return jnp.where(jnp.isfinite(value) | jnp.isfinite(slope), capped, 0)
