"""What the multivariate normal and t share: a location and a triangular scale."""

import abc
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, common_precision, is_readable
from jaxscore._core.labels import is_frame
from jaxscore._xla import jit_arrays, per_shard
from jaxscore.distributions.affine_map import AffineMap
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.constraints import Constraints, real
from jaxscore.distributions.multivariate.base import Multivariate, check_variables
from jaxscore.distributions.pointwise import mask_invalid
from jaxscore.numerics.elementary import safe_sqrt
from jaxscore.numerics.matrices import diagonal_matrix, row_products, solve_lower
from jaxscore.numerics.special.distances import Distance, PowerDistance


def _is_cholesky_factor(matrix: Array) -> Array:
    rows, columns = np.indices(matrix.shape[-2:])
    signed = jnp.where(rows < columns, matrix == 0, (rows > columns) | (matrix >= 0))
    return real(matrix) & signed


class Elliptical(Multivariate):
    """X = loc + scale_tri Z, where a family describes Z, whose law no rotation changes."""

    _own_axes: ClassVar[Mapping[str, int]] = {"loc": 1, "scale_tri": 2}
    _constraints: ClassVar[Constraints] = {"loc": real, "scale_tri": _is_cholesky_factor}
    loc: Array
    scale_tri: Array

    def __init__(self, loc: ArrayLike, scale_tri: ArrayLike, **others: ArrayLike) -> None:
        loc, scale_tri = _vector_and_matrix(loc, scale_tri, "scale_tri")
        if is_readable(scale_tri) and (np.abs(np.triu(scale_tri, 1)) > 0).any():
            raise ValueError(
                "`scale_tri` must be lower triangular, but it has entries above its diagonal. For "
                f"a covariance matrix use `{self.name}.from_covariance`; transpose an upper factor."
            )
        self._store(**others, loc=loc, scale_tri=scale_tri)

    # A family gives these.

    @abc.abstractmethod
    def _standard_log_prob(self, z: Array) -> Array:
        """The log density of Z."""

    @abc.abstractmethod
    def _standard_entropy(self) -> Array | float:
        """-E log p(Z)."""

    @abc.abstractmethod
    def _standard_sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        """Draws of Z, for a `shape` that ends in the cases'."""

    @abc.abstractmethod
    def _univariate(self, loc: Array, scale: Array) -> Forecast:
        """The family in one variable, with a last batch axis of any length after the cases'."""

    @abc.abstractmethod
    def _mean_at(self, distance: Distance, loc: Array, scale_matrix: Array) -> Array:
        """E distance(V) for vectors V of the family, with one more batch axis after the cases'."""

    @abc.abstractmethod
    def _mean_distance_from(self, distance: Distance, other: Self) -> Array:
        """E distance(X - X'), for an independent X' from `other`."""

    @property
    def event_shape(self) -> tuple[int, ...]:
        """An outcome has one entry a variable."""
        return self.loc.shape[-1:]

    @property
    def _factor(self) -> Array:
        """`scale_tri`, with no gradient above the diagonal, so that training keeps it valid."""
        return jnp.tril(self.scale_tri)

    @property
    def _diagonal(self) -> Array:
        return jnp.diagonal(self.scale_tri, axis1=-2, axis2=-1)

    @property
    def _log_determinant(self) -> Array:
        """That of `scale_tri`."""
        return jnp.sum(jnp.log(self._diagonal), -1)

    @property
    def _scale_matrix(self) -> Array:
        return row_products(self._factor, self._factor)

    @property
    def _has_smooth_density(self) -> bool:
        return True

    def log_prob(self, value: ArrayLike) -> Array:
        """The log density; NaN if the distribution is singular."""
        value = as_float(value, "value")
        check_variables(self.event_shape[0], value, "value")
        return _log_prob(self, value)

    def mode(self) -> Array:
        """The peak of the density, which is `loc`."""
        valid = jnp.broadcast_to(self._is_valid(), self.batch_shape)
        return jnp.where(valid[..., None], common_precision(self).loc, jnp.nan)

    def entropy(self) -> Array:
        """-E log p(X), which is the expected log score."""
        forecast = common_precision(self)
        return mask_invalid(forecast, forecast._standard_entropy() + forecast._log_determinant)

    def marginals(self) -> Forecast:
        """The forecast of each variable by itself, with the variables as its last batch axis."""
        forecast = common_precision(self)
        return forecast._univariate(forecast.mode(), _length(forecast._factor))

    def _weighted_sum(self, weights: Array) -> Forecast:
        loc = mask_invalid(self, jnp.sum(weights * self.loc, -1))
        scale = _length(jnp.sum(weights[..., None] * self._factor, -2))
        return self._univariate(loc[..., None], scale[..., None])[..., 0]

    def _affine(self, change: AffineMap) -> Self:
        if change.is_shift:
            return self._replaced(loc=change(self.loc))
        # A reflected variable has its column of Z reflected too, which keeps the diagonal positive.
        factor = jnp.atleast_1d(change.operand)
        factors = factor[..., None] * jnp.where(factor < 0, -1.0, 1.0)[..., None, :]
        return self._replaced(loc=change(self.loc), scale_tri=factors * self.scale_tri)

    def _whitened(self, y: Array) -> tuple[Array, Array]:
        """The Z that gives `y`, and the centre of each variable given those before it."""
        z = solve_lower(self.scale_tri, y - self.loc)
        centre = self.mode() + jnp.sum(jnp.tril(self.scale_tri, -1) * z[..., None, :], -1)
        return z, jnp.where(jnp.all(self._diagonal > 0, -1, keepdims=True), centre, jnp.nan)

    def _origin(self) -> Array:
        return self.mode()

    def _standardized(self, origin: Array, unit: Array) -> Self:
        moved = {"loc": (self.loc - origin) / unit, "scale_tri": self.scale_tri / unit[..., None]}
        return type(self)(**self._parameters() | moved)

    def _mean_distance(self, distance: Distance, y: Array) -> Array:
        error, matrix = (self.loc - y)[..., None, :], self._scale_matrix[..., None, :, :]
        return self._mean_at(distance, error, matrix)[..., 0]

    def _variogram(self, distance: PowerDistance, turn: Array) -> tuple[Array, Array | float]:
        loc = self.loc - jnp.roll(self.loc, turn, -1)
        square = jnp.sum((self._factor - jnp.roll(self._factor, turn, -2)) ** 2, -1)
        return self._mean_at(distance, loc[..., None], square[..., None, None]), 0.0

    def _sample_n(self, key: Array, n: int) -> Array:
        forecast = common_precision(self)
        z = forecast._standard_sample(key, (n, *self.batch_shape))
        offsets = jnp.einsum("...ij,...j->...i", forecast._factor, z, precision="highest")
        return forecast.mode() + offsets


def _length(vectors: Array) -> Array:
    return safe_sqrt(jnp.sum(vectors**2, -1))


@jit_arrays
@per_shard
def _log_prob(forecast: Elliptical, x: Array) -> Array:
    forecast, x = common_precision((forecast, x))
    finite = jnp.isfinite(x)
    z = solve_lower(forecast.scale_tri, jnp.where(finite, x, 0.0) - forecast.loc)
    value = forecast._standard_log_prob(z) - forecast._log_determinant
    value = jnp.where(finite.all(-1), value, -jnp.sum(jnp.abs(x), -1))
    return mask_invalid(forecast, jnp.where(jnp.all(forecast._diagonal > 0, -1), value, jnp.nan))


def _vector_and_matrix(loc: Any, matrix: Any, name: str) -> tuple[Array, Array]:
    """Both as arrays, with a number for `loc` given to every variable."""
    labels = loc.columns if is_frame(loc) else loc.keys() if hasattr(loc, "to_frame") else None
    if is_frame(matrix) and labels is not None and list(labels) != list(matrix.columns):
        raise ValueError(
            f"`loc` is labelled {list(labels)} and `{name}` is labelled {list(matrix.columns)}. "
            "Give both the same variables in the same order."
        )
    loc, matrix = as_float(loc, "loc"), as_float(matrix, name)
    size = loc.shape[-1:] or matrix.shape[-1:]
    if matrix.ndim < 2 or matrix.shape[-2:] != 2 * size or size == (0,):
        raise ValueError(
            f"`loc` has shape {loc.shape} and `{name}` has shape {matrix.shape}. Give them shapes "
            "(..., variables) and (..., variables, variables)."
        )
    return loc if loc.ndim else jnp.broadcast_to(loc, size), matrix


def factorise(loc: ArrayLike, covariance: ArrayLike) -> tuple[Array, Array]:
    """`loc`, and the Cholesky factor of a `covariance`: NaN unless that is positive definite."""
    loc, covariance = _vector_and_matrix(loc, covariance, "covariance")
    factor, lopsided = _cholesky(covariance)
    if is_readable(lopsided) and np.any(lopsided):
        raise ValueError(
            "`covariance` must be symmetric, but it is not. Pass a Cholesky factor to the "
            "constructor, as `scale_tri`."
        )
    return loc, factor


@jit_arrays
def _cholesky(covariance: Array) -> tuple[Array, Array]:
    """The factor, and which matrices are further from symmetry than rounding explains."""
    tolerance = float(jnp.finfo(covariance.dtype).eps) ** 0.5
    covariance = common_precision(covariance)
    scale = jnp.sqrt(jnp.diagonal(covariance, axis1=-2, axis2=-1))
    allowed = max(tolerance, 1e-4) * scale[..., None] * scale[..., None, :]
    lopsided = jnp.any(jnp.abs(covariance - covariance.mT) > allowed, (-2, -1))
    return jnp.where(lopsided[..., None, None], jnp.nan, jnp.linalg.cholesky(covariance)), lopsided


def diagonal_factor(loc: ArrayLike, scale: ArrayLike) -> tuple[Array, Array]:
    """`loc`, and the diagonal matrix of `scale`, with as many variables as either has."""
    loc, scale = as_float(loc, "loc"), as_float(scale, "scale")
    sizes = {*loc.shape[-1:], *scale.shape[-1:]}
    if not sizes or len(sizes - {1}) > 1:
        raise ValueError(
            f"`loc` has shape {loc.shape} and `scale` has shape {scale.shape}. Put the variables "
            "on the last axis of both."
        )
    loc, scale = (jnp.broadcast_to(a, (*a.shape[:-1], max(sizes))) for a in (loc, scale))
    return loc, diagonal_matrix(scale)
