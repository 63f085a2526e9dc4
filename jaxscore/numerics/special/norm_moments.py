"""Moments of the length of a normal vector, from the Laplace transform of its square.

The vector is X = √W loc + N(0, covariance). W is a gamma variable of mean one and of variance
`mixing`, which is how a t vector comes in, or W is one if `mixing` is None.
"""

from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from jaxscore._core.modes import custom_jvp
from jaxscore.numerics.elementary import log1p_ratio
from jaxscore.numerics.matrices import diagonal_matrix, row_products, solve_lower

# The trapezoid rule in log t converges exponentially; these nodes give about nine digits.
_STEP = 0.45
_NODES = np.exp(np.arange(-21, 44, _STEP))
# Taking the nodes in groups bounds the memory.
_GROUPS = 5

#: The derivatives in `loc`, `covariance` and `mixing`.
Gradient: TypeAlias = tuple[Array, Array, Array | None]


def log_laplace(loc: Array, covariance: Array, t: Array | float) -> Array:
    """log E exp(-t ‖X‖²) for a normal vector X, to full relative precision even for small t."""
    log_det, form = _factorised(loc, covariance, t)
    return -(log_det / 2 + t * form)


def norm_moment(power: float, loc: Array, covariance: Array, mixing: Array | None) -> Array:
    """E ‖X‖^power, for a vector with E ‖X‖² = 1 and a power above 0 and up to 2.

    With a = power / 2, it is 1 + a / Γ(1 - a) ∫ (exp(-t) - E exp(-t ‖X‖²)) t^(-a - 1) dt.
    `loc` and `covariance` must have all of the cases.
    """
    if mixing is not None:
        mixing = jnp.broadcast_to(mixing, loc.shape[:-1])
    integral = _by_factors if loc.shape[-1] == 1 else _by_eigenvalues
    a = power / 2
    return 1 + float(_STEP * a * special.rgamma(1 - a)) * integral(a, loc, covariance, mixing)


def _integrand(a: float, t: Array, log_det: Array, form: Array, mixing: Array | None) -> Array:
    """In log t, from log det(M) and locᵀ M⁻¹ loc for M = I + 2 t covariance."""
    exponent = t * form if mixing is None else t * form * log1p_ratio(mixing * t * form)
    return t**-a * (jnp.expm1(-t) - jnp.expm1(-(log_det / 2 + exponent)))


def _factorised(loc: Array, covariance: Array, t: Array | float) -> tuple[Array, Array]:
    """log det(M) and locᵀ M⁻¹ loc for M = I + 2 t covariance, by Cholesky's method."""
    size = loc.shape[-1]
    growth = 2 * t * jnp.diagonal(covariance, axis1=-2, axis2=-1)
    if size == 1:
        return jnp.log1p(growth)[..., 0], (loc**2 / (1 + growth))[..., 0]
    # Raising the diagonal by its rounding error keeps a singular covariance factorable.
    growth *= 1 + 4 * size * jnp.finfo(loc.dtype).eps
    matrix = jnp.where(jnp.eye(size, dtype=bool), 1 + growth[..., None], 2 * t * covariance)
    factor = jnp.linalg.cholesky(matrix)
    pivots_less_one = growth - jnp.sum(jnp.tril(factor, -1) ** 2, -1)
    return jnp.sum(jnp.log1p(pivots_less_one), -1), jnp.sum(solve_lower(factor, loc) ** 2, -1)


def _by_factors(a: float, loc: Array, covariance: Array, mixing: Array | None) -> Array:
    """The sum over the nodes, with a factorisation at each. It has derivatives of every order."""

    @jax.checkpoint
    def add(total: Array, t: Array) -> tuple[Array, None]:
        return total + _integrand(a, t, *_factorised(loc, covariance, t), mixing), None

    return lax.scan(add, jnp.zeros_like(loc[..., 0]), _NODES.astype(loc.dtype))[0]


@partial(custom_jvp, nondiff_argnums=(0,))
def _by_eigenvalues(a: float, loc: Array, covariance: Array, mixing: Array | None) -> Array:
    """The same sum from one eigendecomposition, in whose basis M is diagonal at every node."""
    return _with_gradient(a, loc, covariance, mixing)[0]


@_by_eigenvalues.defjvp
def _by_eigenvalues_jvp(a: float, primals: Any, tangents: Any) -> tuple[Array, Array]:
    # Eigenvectors have no derivative where eigenvalues tie, so the gradient is written out.
    value, (by_loc, by_covariance, by_mixing) = _with_gradient(a, *primals)
    change = jnp.sum(by_loc * tangents[0], -1) + jnp.sum(by_covariance * tangents[1], (-2, -1))
    return value, change if by_mixing is None else change + by_mixing * tangents[2]


@partial(custom_jvp, nondiff_argnums=(0,))
def _with_gradient(
    a: float, loc: Array, covariance: Array, mixing: Array | None
) -> tuple[Array, Gradient]:
    """With v = M⁻¹ loc, d log det(M) = 2 t tr(M⁻¹ dΣ) and d form = 2 vᵀ d loc - 2 t vᵀ dΣ v."""
    eigenvalues, basis = jnp.linalg.eigh(covariance)
    eigenvalues = jnp.maximum(eigenvalues, 0.0)[..., None]
    turned = jnp.sum(basis * loc[..., None], -2)[..., None]

    def total(t: Array, log_det: Array, form: Array, mixing: Array | None) -> Array:
        mixing = None if mixing is None else mixing[..., None]
        return jnp.sum(_integrand(a, t, log_det, form, mixing), -1)

    def add(sums: Any, t: Array) -> tuple[Any, None]:
        growth = 2 * t * eigenvalues
        solved = turned / (1 + growth)
        log_det, form = jnp.sum(jnp.log1p(growth), -2), jnp.sum(turned * solved, -2)
        value, pull_back = jax.vjp(partial(total, t), log_det, form, mixing)
        by_log_det, by_form, by_mixing = pull_back(jnp.ones_like(value))
        pulled = 2 * by_form[..., None, :] * solved
        diagonal = jnp.sum(by_log_det[..., None, :] * (2 * t / (1 + growth)), -1)
        by_covariance = diagonal_matrix(diagonal) - row_products(pulled, t * solved)
        terms = value, jnp.sum(pulled, -1), by_covariance, by_mixing
        return jax.tree.map(jnp.add, sums, terms), None

    zeros = jax.tree.map(jnp.zeros_like, (loc[..., 0], loc, covariance, mixing))
    nodes = _NODES.astype(loc.dtype).reshape(_GROUPS, -1)
    (value, by_loc, by_covariance, by_mixing), _ = lax.scan(add, zeros, nodes)
    by_covariance = row_products(basis, row_products(basis, by_covariance))
    return value, (jnp.sum(basis * by_loc[..., None, :], -1), by_covariance, by_mixing)


@_with_gradient.defjvp
def _with_gradient_jvp(a: float, primals: Any, tangents: Any) -> Any:
    def by_factors(*arguments: Any) -> tuple[Array, Gradient]:
        value, pull_back = jax.vjp(partial(_by_factors, a), *arguments)
        return value, pull_back(jnp.ones_like(value))

    return jax.jvp(by_factors, primals, tangents)
