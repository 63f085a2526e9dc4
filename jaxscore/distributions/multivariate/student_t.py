"""The multivariate Student-t distribution."""

from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore.distributions.constraints import Constraints, positive_or_infinite
from jaxscore.distributions.families.student_t import StudentT
from jaxscore.distributions.multivariate.base import no_exact_form, sum_of_earlier
from jaxscore.distributions.multivariate.elliptical import Elliptical, diagonal_factor, factorise
from jaxscore.numerics.elementary import expm1_ratio, log1p_ratio
from jaxscore.numerics.special import spherical_t
from jaxscore.numerics.special.distances import Distance, PowerDistance
from jaxscore.numerics.special.gamma_ratio import log_gamma_moment


class MultivariateStudentT(Elliptical):
    r"""The multivariate t distribution, as `scipy.stats.multivariate_t`.

    $$X = \text{loc} + \frac{L Z}{\sqrt{W}}, \quad W \sim \frac{\chi^2_\nu}{\nu}$$

    Here L is `scale_tri`, ν is `df`, and Z holds independent standard normals. The variables share
    W, so their extremes come together even where they are uncorrelated. See Kotz and Nadarajah
    (2004).

    Args:
        df: The degrees of freedom, one a case, from above zero to infinity, which is the normal.
            The mean exists above 1 and the covariance above 2.
        loc: The centre, with the variables on the last axis.
        scale_tri: A lower triangular factor L, on the last two axes, as for `MultivariateNormal`.
            The covariance is L Lᵀ df / (df - 2).

    Examples:
        >>> forecast = js.MultivariateStudentT.from_covariance(5, [0, 0], [[1, 0.6], [0.6, 1]])
        >>> print(forecast.marginals().stddev().round(4))
        [1. 1.]
        >>> print(f"{js.log_score(forecast, [1, 1]):.4f}")
        2.3230
    """

    _constraints: ClassVar[Constraints] = {"df": positive_or_infinite}
    df: Array

    def __init__(self, df: ArrayLike, loc: ArrayLike, scale_tri: ArrayLike) -> None:
        super().__init__(loc, scale_tri, df=df)

    @classmethod
    def from_covariance(cls, df: ArrayLike, loc: ArrayLike, covariance: ArrayLike) -> Self:
        """From the mean and a symmetric covariance; invalid unless `df` is above 2.

        SciPy's `shape` is not the covariance: pass its Cholesky factor to the constructor.
        """
        df, loc, factor = common_precision((as_float(df, "df"), *factorise(loc, covariance)))
        shrinkage = jnp.sqrt(jnp.where(df > 2, 1 - 2 / df, jnp.nan))
        return cls(df, loc, shrinkage[..., None, None] * factor)

    @classmethod
    def uncorrelated(cls, df: ArrayLike, loc: ArrayLike, scale: ArrayLike) -> Self:
        """From the centre and the scale of each variable, on the last axis, as for `StudentT`."""
        return cls(df, *diagonal_factor(loc, scale))

    def mean(self) -> Array:
        """E X, which is NaN unless `df` is above 1."""
        return jnp.where(self.df[..., None] > 1, self.mode(), jnp.nan)

    def covariance(self) -> Array:
        """The covariance matrix. Unless `df` is above 2, variances are inf and the rest is NaN."""
        forecast = common_precision(self)
        finite, df = (a[..., None, None] for a in forecast._df_above(2))
        diverged = jnp.where(jnp.eye(self.event_shape[0], dtype=bool), jnp.inf, jnp.nan)
        matrix = jnp.where(finite, forecast._scale_matrix / (1 - 2 / df), diverged)
        return jnp.where(self._is_valid()[..., None, None], matrix, jnp.nan)

    def _df_above(self, bound: float) -> tuple[Array, Array]:
        """Where `df` exceeds `bound`, and a `df` that does so everywhere."""
        return StudentT(self.df, 0.0, 1.0)._df_above(bound)

    def _log_peak(self, df: Array) -> Array:
        return spherical_t.log_peak(df, *self.event_shape)

    def _standard_log_prob(self, z: Array) -> Array:
        """The peak, less (df + d) / 2 log(1 + ‖z‖² / df)."""
        eta = 1 / self.df
        # Far out the squares would overflow, so they are taken in units of the largest.
        unit = lax.stop_gradient(jnp.maximum(jnp.max(jnp.abs(z), -1) * jnp.sqrt(eta), 1.0))
        far, square = unit > 1, jnp.sum((z / unit[..., None]) ** 2, -1)
        log_growth = 2 * jnp.log(unit) + jnp.log(unit**-2 + eta * square)
        kernel = jnp.where(
            far, log_growth / jnp.where(far, eta, 1.0), square * log1p_ratio(eta * square)
        )
        return self._log_peak(self.df) - (1 + z.shape[-1] * eta) / 2 * kernel

    def _standard_entropy(self) -> Array:
        return spherical_t.entropy(self.df, *self.event_shape)

    def _standard_sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        """Bailey's polar form for each pair of variables, given the pairs before it.

        Unlike a draw of W, it needs no rejection, and is smooth in `df` up to infinity.
        """
        (size,) = self.event_shape
        noise = jax.random.normal(key, (*shape, (size + 1) // 2, 2), self.dtype)
        eta = 1 / self.df[..., None]
        share = 1 / (1 + eta * np.arange(0, size, 2, dtype=self.dtype))
        # Each pair multiplies df + ‖z‖² by the exponential of this.
        growth = eta * share * jnp.sum(noise**2, -1)
        widening = jnp.exp(sum_of_earlier(growth) / 2) * jnp.sqrt(share * expm1_ratio(growth))
        return lax.collapse(widening[..., None] * noise, len(shape))[..., :size]

    def _log_power_integral(self, power: float) -> Array:
        """A power of the density is a multiple of another t density."""
        (size,) = self.event_shape
        sharper = power * (self.df + size) - size
        peaks = power * self.log_prob(self.loc) - self._log_peak(sharper) + self._log_determinant
        return peaks - size / 2 * jnp.log(power + (power - 1) * size / self.df)

    def _univariate(self, loc: Array, scale: Array) -> StudentT:
        return StudentT(self.df[..., None], loc, scale)

    def _conditionals(self, y: Array) -> StudentT:
        """Each earlier variable adds a degree of freedom, and a large one widens the scale."""
        z, centre = self._whitened(y)
        df, earlier = self.df[..., None], np.arange(z.shape[-1], dtype=z.dtype)
        squares = sum_of_earlier(z**2)
        widening = jnp.sqrt((1 + squares / df) / (1 + earlier / df))
        return StudentT(df + earlier, centre, self._diagonal * widening)

    def _power_distance(self, distance: Distance) -> PowerDistance:
        if not isinstance(distance, PowerDistance):
            raise no_exact_form(self)
        return distance

    def _mean_at(self, distance: Distance, loc: Array, scale_matrix: Array) -> Array:
        distance = self._power_distance(distance)
        finite, df = (a[..., None] for a in self._df_above(distance.power))
        return jnp.where(finite, distance.t_mean(df, loc, scale_matrix), jnp.inf)

    def _half_mean_distance(self, distance: Distance) -> Array:
        """The normal's, times E (1 / (2W) + 1 / (2W'))^a for a = power / 2.

        W + W' and W / (W + W') are independent, so that mean is a ratio of gamma functions.
        """
        distance = self._power_distance(distance)
        a, eta = distance.power / 2, 1 / self._df_above(distance.power)[1]
        log_factor = 2 * log_gamma_moment(2 * eta, -a) + log_gamma_moment(eta, -a)
        log_factor -= log_gamma_moment(eta, -2 * a)
        centre = jnp.zeros(self.event_shape, self.loc.dtype)
        return jnp.exp(log_factor) * distance.normal_mean(centre, 2 * self._scale_matrix) / 2

    def _mean_distance_from(self, distance: Distance, other: Self) -> Array:
        distance = self._power_distance(distance)
        dfs = self._df_above(distance.power)[1], other._df_above(distance.power)[1]
        matrices = self._scale_matrix, other._scale_matrix
        return distance.t_difference_mean(dfs, self.loc - other.loc, matrices)
