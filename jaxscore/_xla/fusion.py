"""Facts about devices and sizes on which tuning depends, and steps that fuse well."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


def on_cpu() -> bool:
    """Whether the default device is a CPU.

    `lax.platform_dependent` traces and differentiates both of its branches. This is for
    choices where that would slow every first call, and where either branch runs anywhere.
    """
    return jax.default_backend() == "cpu"


def may_be_sharded() -> bool:
    """Whether arrays may span devices, so that slicing or reshaping cases would move them."""
    return jax.device_count() > 1


def exceeds(size: int, limit: float) -> bool:
    """Whether `size` is known to be over `limit`. Under `jax.export` it may be a symbol."""
    return isinstance(size, int) and size > limit


def take_rows(matrix: Array, rows: Array | np.ndarray) -> Array:
    """`matrix[rows]` for rows known to exist. With no check to make, it fuses with what follows."""
    return jnp.take(matrix, rows, 0, mode="clip")
