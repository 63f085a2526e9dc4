"""Student's t distribution."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.constraints import (
    Constraints,
    positive_or_infinite,
)
from jaxscore.distributions.families.location_scale import Symmetric
from jaxscore.numerics.elementary import expm1_ratio
from jaxscore.numerics.special import spherical_t, student_t, student_t_integrals
from jaxscore.numerics.special.tail_integrals import TailIntegrals


class StudentT(Symmetric):
    r"""Student's t distribution, as `scipy.stats.t`.

    $$
    p(x) = \frac{(1 + z^2 / \nu)^{-(\nu + 1) / 2}}{\text{scale} \sqrt{\nu}\, B(1 / 2, \nu / 2)},
    \quad z = \frac{x - \text{loc}}{\text{scale}}
    $$

    Here ν is `df`. See Johnson, Kotz and Balakrishnan (1995).

    Args:
        df: The degrees of freedom, from above zero to infinity, which is the normal. The CRPS
            is finite above 1/2, the mean above 1 and the variance above 2.
        loc: The centre.
        scale: The scale; the standard deviation is `scale * sqrt(df / (df - 2))`.

    Examples:
        >>> derivative = jax.grad(lambda df: js.StudentT(df, 0, 1).cdf(1))(5.0)
        >>> print(f"{derivative:.6f}")
        0.004337
    """

    _constraints: ClassVar[Constraints] = {"df": positive_or_infinite}
    df: Array

    def __init__(self, df: ArrayLike, loc: ArrayLike, scale: ArrayLike) -> None:
        self._store(df=df, loc=loc, scale=scale)

    def _df_above(self, bound: float) -> tuple[Array, Array]:
        """Where `df` exceeds `bound`, and a `df` that does so everywhere."""
        above = self.df > bound
        return above, jnp.where(above, self.df, bound + 1)

    def _standard_log_prob(self, z: Array) -> Array:
        return student_t.log_pdf(z, self.df)

    def _standard_log_cdf(self, z: Array) -> Array:
        return student_t.log_cdf(z, self.df)

    def _standard_quantile(self, level: Array) -> Array:
        return student_t.quantile(level, self.df)

    def _standard_crps(self, z: Array) -> Array:
        finite, df = self._df_above(0.5)
        return jnp.where(finite, student_t.crps(z, df), jnp.inf)

    def _standard_mean(self) -> Array:
        return jnp.where(self.df > 1, 0.0, jnp.nan)

    def _standard_entropy(self) -> Array:
        return spherical_t.entropy(self.df, 1)

    def _standard_variance(self) -> Array:
        finite, df = self._df_above(2)
        return jnp.where(finite, 1 / (1 - 2 / df), jnp.inf)

    def _standard_absolute_mean(self) -> Array:
        finite, df = self._df_above(1)
        return jnp.where(finite, student_t.absolute_mean(df), jnp.inf)

    @property
    def _has_tail_integrals(self) -> bool:
        return True

    def _standard_tail_integrals(self, z: Array) -> TailIntegrals:
        return student_t_integrals.tail_integrals(z, self.df)

    def _standard_excess(self, z: Array) -> tuple[Array, Array]:
        return z < 0, student_t_integrals.excess(z, self._df_above(1)[1])

    def _standard_log_power_integral(self, power: float) -> Array:
        """A power of the density is a multiple of another t density."""
        zero, sharper = jnp.zeros_like(self.df), power * (self.df + 1) - 1
        peaks = power * student_t.log_pdf(zero, self.df) - student_t.log_pdf(zero, sharper)
        return peaks - jnp.log(power + (power - 1) / self.df) / 2

    def _sample_n(self, key: Array, n: int) -> Array:
        # Bailey's polar form needs no rejection, so draws are differentiable in df.
        radial, angular = jax.random.split(key)
        shape = (n, *self.batch_shape)
        chi_square = 2 * jax.random.exponential(radial, shape, self.dtype)
        radius = jnp.sqrt(chi_square) * jnp.sqrt(expm1_ratio(chi_square / self.df))
        angle = jnp.pi * jax.random.uniform(angular, shape, self.dtype)
        return self.loc + self.scale * radius * jnp.cos(angle)
