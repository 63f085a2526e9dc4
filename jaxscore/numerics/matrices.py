"""Products and triangular systems of batches of matrices."""

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

# With more, JAX 0.10.2 aborts on a CPU.
_MOST_AXES = 7
# So few rows are written out, which saves a call to the linear algebra library for each case.
_MOST_UNROLLED = 6


def row_products(a: Array, b: Array) -> Array:
    """`a @ b.mT` for two arrays of one shape, in full precision on any device."""
    if a.ndim <= _MOST_AXES:
        return jnp.matmul(a, b.mT, precision=lax.Precision.HIGHEST)
    products = row_products(*(lax.collapse(x, 0, x.ndim - 2) for x in (a, b)))
    return products.reshape(*a.shape[:-1], a.shape[-2])


def linear_predictor(x: Array, coefficients: Array) -> Array:
    """`x @ coefficients` in full precision. BFGS cannot converge in an accelerator's default."""
    return jnp.matmul(x, coefficients, precision=lax.Precision.HIGHEST)


def diagonal_matrix(diagonal: Array) -> Array:
    """The matrices with these diagonals, which are on the last axis."""
    return jnp.where(jnp.eye(diagonal.shape[-1], dtype=bool), diagonal[..., None], 0.0)


def solve_lower(matrix: Array, vector: Array) -> Array:
    """The x for which `tril(matrix) @ x` is `vector`. The cases of the two broadcast."""
    if vector.shape[-1] > _MOST_UNROLLED:
        return jnp.vectorize(_forward_substitution, signature="(d,d),(d)->(d)")(matrix, vector)
    solved: list[Array] = []
    for i, entry in enumerate(jnp.unstack(vector, axis=-1)):
        known = sum(matrix[..., i, j] * earlier for j, earlier in enumerate(solved))
        solved.append((entry - known) / matrix[..., i, i])
    return jnp.stack(solved, -1)


def _forward_substitution(matrix: Array, vector: Array) -> Array:
    return solve_triangular(matrix, vector, lower=True)
