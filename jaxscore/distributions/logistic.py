"""The logistic distribution."""

import math

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.location_scale import Symmetric
from jaxscore.numerics.arrays import ArrayLike
from jaxscore.numerics.elementary import log1p_ratio
from jaxscore.numerics.polynomials import polynomial
from jaxscore.numerics.tail_integrals import Centre, TailIntegrals


class Logistic(Symmetric):
    """The logistic distribution, with CDF 1 / (1 + exp(-(x - loc) / scale)).

    Args:
        loc: The mean.
        scale: The scale; the standard deviation is `scale * π / √3`.

    Examples:
        >>> print(f"{js.crps(js.Logistic(0, 1), 0):.4f}")
        0.3863
    """

    def __init__(self, loc: ArrayLike, scale: ArrayLike) -> None:
        self._store(loc=loc, scale=scale)

    def _standard_log_prob(self, z: Array) -> Array:
        return -jnp.abs(z) - 2 * jnp.log1p(jnp.exp(-jnp.abs(z)))

    def _standard_log_cdf(self, z: Array) -> Array:
        return jnp.where(z < 0, z, 0.0) - jnp.log1p(jnp.exp(-jnp.abs(z)))

    def _standard_quantile(self, level: Array) -> Array:
        return jnp.log(level / (1 - level))

    def _standard_crps(self, z: Array) -> Array:
        return -self._standard_log_prob(z) - 1

    def _standard_variance(self) -> float:
        return math.pi**2 / 3

    def _standard_absolute_mean(self) -> float:
        return 2 * math.log(2)

    @property
    def _has_tail_integrals(self) -> bool:
        return True

    def _standard_tail_integrals(self, z: Array) -> TailIntegrals:
        """∫ F = -log(1 - F), and ∫ F² is that less F."""
        left, z = z < 0, jnp.where(z < 0, z, -z)
        odds = jnp.exp(z)
        ratio, tail = log1p_ratio(odds), odds / (1 + odds)
        log_tail, first, small = z - odds * ratio, (1 + odds) * ratio, tail < 0.1
        series = polynomial([1 / (k + 2) for k in range(16)], tail)
        second = jnp.where(small, series, (first - 1) / jnp.where(small, 1.0, tail))
        centre = Centre(0.0, math.log(2), math.log(2), 2 * math.log(2) - 1)
        return TailIntegrals(left, log_tail, first, second, centre)

    def _standard_log_power_integral(self, power: float) -> float:
        return 2 * math.lgamma(power) - math.lgamma(2 * power)
