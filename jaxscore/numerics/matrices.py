"""Products of batches of matrices."""

import jax.numpy as jnp
from jax import Array, lax

# With more, JAX 0.10.2 aborts on a CPU.
_MOST_AXES = 7


def row_products(a: Array, b: Array) -> Array:
    """`a @ b.mT` for two arrays of one shape, in full precision on any device."""
    if a.ndim <= _MOST_AXES:
        return jnp.matmul(a, b.mT, precision=lax.Precision.HIGHEST)
    products = row_products(*(lax.collapse(x, 0, x.ndim - 2) for x in (a, b)))
    return products.reshape(*a.shape[:-1], a.shape[-2])
