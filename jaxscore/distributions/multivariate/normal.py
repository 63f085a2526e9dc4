"""The multivariate normal distribution, read from distrax."""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import distrax
import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.constraints import (
    Constraints,
    real,
)
from jaxscore.numerics.matrices import row_products
from jaxscore.numerics.special import normal
from jaxscore.numerics.special.distances import Distance, PowerDistance


class MultivariateNormal(Batched):
    """X = loc + scale_tri Z, for independent standard normal Z.

    Args:
        loc: The mean, with the variables on the last axis.
        scale_tri: The lower Cholesky factor of the covariance, on the last two axes. A zero on
            its diagonal makes the distribution singular, and a negative entry there is invalid.
    """

    _own_axes: ClassVar[Mapping[str, int]] = {"loc": 1, "scale_tri": 2}
    _constraints: ClassVar[Constraints] = {"loc": real, "scale_tri": real}
    loc: Array
    scale_tri: Array

    def __init__(self, loc: ArrayLike, scale_tri: ArrayLike) -> None:
        self._store(loc=loc, scale_tri=scale_tri)

    @classmethod
    def independent(cls, loc: Array, scale: Array) -> Self:
        """From the means and standard deviations of independent variables."""
        loc, scale = jnp.broadcast_arrays(loc, scale)
        return cls(loc, jnp.where(jnp.eye(loc.shape[-1], dtype=bool), scale[..., None], 0.0))

    @property
    def event_shape(self) -> tuple[int, ...]:
        """An outcome has one entry a variable."""
        return self.loc.shape[-1:]

    @property
    def _diagonal(self) -> Array:
        return jnp.diagonal(self.scale_tri, axis1=-2, axis2=-1)

    def _is_valid(self) -> Array:
        return super()._is_valid() & jnp.all(self._diagonal >= 0, -1)

    def log_prob(self, value: ArrayLike) -> Array:
        """The log density; NaN if the distribution is singular."""
        return _log_prob(self, as_float(value, "value"))

    def mean(self) -> Array:
        """E X."""
        return jnp.where(self._is_valid()[..., None], self.loc, jnp.nan)

    def covariance(self) -> Array:
        """The covariance matrix, on the last two axes."""
        return jnp.where(self._is_valid()[..., None, None], _gram(self.scale_tri), jnp.nan)

    @property
    def _has_smooth_density(self) -> bool:
        return True

    def _log_power_integral(self, power: float) -> Array:
        return (power - 1) * self.log_prob(self.loc) - self.event_shape[0] / 2 * math.log(power)

    def _origin(self) -> Array:
        return self.mean()

    def _standardized(self, origin: Array, unit: Array) -> Self:
        return type(self)((self.loc - origin) / unit, self.scale_tri / unit[..., None])

    def _mean_distance(self, distance: Distance, y: Array) -> Array:
        """E distance(X - y)."""
        return distance.normal_mean(self.loc - y, _gram(self.scale_tri))

    def _half_mean_distance(self, distance: Distance) -> Array:
        """E distance(X - X') / 2."""
        centre = jnp.zeros(self.event_shape, self.loc.dtype)
        return distance.normal_mean(centre, 2 * _gram(self.scale_tri)) / 2

    def _variogram(self, distance: PowerDistance, turn: Array) -> tuple[Array, Array | float]:
        """E distance(X[i] - X[i - turn]) for each i, and its sampling variance, which is zero."""
        loc = self.loc - jnp.roll(self.loc, turn, -1)
        variance = jnp.sum((self.scale_tri - jnp.roll(self.scale_tri, turn, -2)) ** 2, -1)
        return distance.normal_mean(loc[..., None], variance[..., None, None]), 0.0

    def _over_pairs(self, total: Callable[..., Array], y: Array, weights: Array | None) -> Array:
        return total(self, y, weights)

    def _sample_n(self, key: Array, n: int) -> Array:
        noise = jax.random.normal(key, (n, *self.batch_shape, *self.event_shape), self.dtype)
        return self.loc + jnp.matvec(self.scale_tri, noise)


def _gram(matrix: Array) -> Array:
    return row_products(matrix, matrix)


@jax.jit
def _log_prob(forecast: MultivariateNormal, x: Array) -> Array:
    forecast, x = common_precision((forecast, x))
    error = jnp.where(jnp.isfinite(x), x, 0.0) - forecast.loc
    z = solve_triangular(forecast.scale_tri, error[..., None], lower=True)[..., 0]
    terms = normal.log_pdf(z) - jnp.log(forecast._diagonal)
    total = jnp.sum(jnp.where(jnp.isfinite(x), terms, -jnp.abs(x)), -1)
    return jnp.where(forecast._is_valid() & jnp.all(forecast._diagonal > 0, -1), total, jnp.nan)


def from_distrax(distribution: Any) -> Batched | None:
    """Our form of a distrax multivariate normal or Independent(Normal); otherwise None."""
    if isinstance(distribution, distrax.Independent):
        inner = distribution.distribution
        if isinstance(inner, distrax.Normal) and distribution.reinterpreted_batch_ndims == 1:
            return MultivariateNormal.independent(inner.loc, inner.scale)
    if not isinstance(distribution, distrax.MultivariateNormalFromBijector):
        return None
    # The public `loc` is broadcast to a cached batch shape, which is wrong under vmap.
    loc, scale = distribution._loc, distribution.scale
    is_lower = isinstance(scale, distrax.TriangularLinear) and scale.is_lower
    if not (is_lower or isinstance(scale, distrax.DiagLinear)):
        return MultivariateNormal(loc, jnp.linalg.cholesky(_gram(scale.matrix)))
    # distrax allows either sign on the diagonal, and flipping a column keeps the covariance.
    flipped = jnp.diagonal(scale.matrix, axis1=-2, axis2=-1)[..., None, :] < 0
    return MultivariateNormal(loc, jnp.where(flipped, -scale.matrix, scale.matrix))
