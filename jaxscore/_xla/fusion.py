"""Facts about devices and sizes on which tuning depends, and steps that fuse well."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# A turn of quadrature over this many cases moves tens of megabytes.
_CASES_THAT_HIDE_A_WAIT = 2**14


def may_be_sharded() -> bool:
    """Whether arrays may span devices, so that slicing or reshaping cases would move them."""
    return jax.device_count() > 1


def exceeds(size: int, limit: float) -> bool:
    """Whether `size` is known to be over `limit`. Under `jax.export` it may be a symbol."""
    return isinstance(size, int) and size > limit


def hides_a_wait(cases: int) -> bool:
    """Whether a loop's turn over so many cases costs an accelerator more than asking its host."""
    return exceeds(cases, _CASES_THAT_HIDE_A_WAIT)


def take_rows(matrix: Array, rows: Array | np.ndarray) -> Array:
    """`matrix[rows]` for rows known to exist. With no check to make, it fuses with what follows."""
    return jnp.take(matrix, rows, 0, mode="clip")
