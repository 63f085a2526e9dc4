"""The multivariate normal distribution."""

import math
from typing import Any, Self

import distrax
import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, common_precision
from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.multivariate.elliptical import Elliptical, diagonal_factor, factorise
from jaxscore.numerics.matrices import row_products
from jaxscore.numerics.special import normal
from jaxscore.numerics.special.distances import Distance


class MultivariateNormal(Elliptical):
    r"""The multivariate normal distribution, as `scipy.stats.multivariate_normal`.

    $$X = \text{loc} + L Z$$

    Here L is `scale_tri`, and Z holds independent standard normals. See Kotz, Balakrishnan and
    Johnson (2000).

    Args:
        loc: The mean, with the variables on the last axis.
        scale_tri: The lower Cholesky factor of the covariance, on the last two axes. A zero on
            its diagonal makes the distribution singular, and a negative entry there is invalid.
            An entry above the diagonal is refused, or gives NaN under `jit`.

    Examples:
        >>> forecast = js.MultivariateNormal.from_covariance([0, 0], [[1, 0.6], [0.6, 1]])
        >>> print(forecast.scale_tri)
        [[1.  0. ]
         [0.6 0.8]]
        >>> print(f"{js.log_score(forecast, [1, 1]):.4f}")
        2.2397
    """

    def __init__(self, loc: ArrayLike, scale_tri: ArrayLike) -> None:
        super().__init__(loc, scale_tri)

    @classmethod
    def from_covariance(cls, loc: ArrayLike, covariance: ArrayLike) -> Self:
        """From the mean and a symmetric covariance; invalid unless that is positive definite."""
        return cls(*factorise(loc, covariance))

    @classmethod
    def independent(cls, loc: ArrayLike, scale: ArrayLike) -> Self:
        """From the means and standard deviations of independent variables, on the last axis."""
        return cls(*diagonal_factor(loc, scale))

    def mean(self) -> Array:
        """E X."""
        return self.mode()

    def covariance(self) -> Array:
        """The covariance matrix, on the last two axes."""
        valid = jnp.broadcast_to(self._is_valid(), self.batch_shape)
        return jnp.where(valid[..., None, None], common_precision(self)._scale_matrix, jnp.nan)

    def _standard_log_prob(self, z: Array) -> Array:
        return jnp.sum(normal.log_pdf(z), -1)

    def _standard_entropy(self) -> float:
        return self.event_shape[0] * (0.5 - normal.LOG_PEAK)

    def _standard_sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jax.random.normal(key, (*shape, *self.event_shape), self.dtype)

    def _log_power_integral(self, power: float) -> Array:
        return (power - 1) * self.log_prob(self.loc) - self.event_shape[0] / 2 * math.log(power)

    def _univariate(self, loc: Array, scale: Array) -> Normal:
        return Normal(loc, scale)

    def _conditionals(self, y: Array) -> Normal:
        return Normal(self._whitened(y)[1], self._diagonal)

    def _mean_at(self, distance: Distance, loc: Array, scale_matrix: Array) -> Array:
        return distance.normal_mean(loc, scale_matrix)

    def _half_mean_distance(self, distance: Distance) -> Array:
        centre = jnp.zeros(self.event_shape, self.loc.dtype)
        return distance.normal_mean(centre, 2 * self._scale_matrix) / 2

    def _mean_distance_from(self, distance: Distance, other: Self) -> Array:
        return distance.normal_mean(self.loc - other.loc, self._scale_matrix + other._scale_matrix)


def from_distrax(distribution: Any) -> MultivariateNormal | None:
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
        return MultivariateNormal(
            loc, jnp.linalg.cholesky(row_products(scale.matrix, scale.matrix))
        )
    # distrax allows either sign on the diagonal, and flipping a column keeps the covariance.
    flipped = jnp.diagonal(scale.matrix, axis1=-2, axis2=-1)[..., None, :] < 0
    return MultivariateNormal(loc, jnp.where(flipped, -scale.matrix, scale.matrix))
