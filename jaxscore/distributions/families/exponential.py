"""The exponential distribution."""

import math

import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.families.bounded import OnHalfLine
from jaxscore.numerics.elementary import log1mexp


class Exponential(OnHalfLine):
    r"""The exponential distribution.

    $$p(x) = \lambda e^{-\lambda (x - \text{loc})}, \quad x \ge \text{loc}$$

    Here λ is the `rate`. See Johnson, Kotz and Balakrishnan (1994).

    Args:
        rate: The reciprocal of the standard deviation.
        loc: A shift: the lower end of the support.

    Examples:
        >>> print(f"{js.crps(js.Exponential(2), 0):.2f}")
        0.25
    """

    def __init__(self, rate: ArrayLike, loc: ArrayLike = 0.0) -> None:
        self._store(rate=rate, loc=loc)

    @property
    def _has_smooth_density(self) -> bool:
        return False

    def _standard_log_prob(self, z: Array) -> Array:
        return jnp.where(z < 0, -jnp.inf, -z)

    def _standard_log_cdf(self, z: Array) -> Array:
        return log1mexp(self._standard_log_sf(z))

    def _standard_log_sf(self, z: Array) -> Array:
        return jnp.where(z < 0, 0.0, -z)

    def _standard_quantile(self, level: Array) -> Array:
        return -jnp.log1p(-level)

    def _side_quantile(self, tail: Array, upper: Array) -> Array:
        return self.loc - self.scale * jnp.where(upper, jnp.log(tail), jnp.log1p(-tail))

    def _standard_crps(self, z: Array) -> Array:
        return jnp.abs(z) + 2 * jnp.exp(self._standard_log_sf(z)) - 1.5

    def _standard_log_power_integral(self, power: float) -> float:
        return -math.log(power)

    def _standard_mean(self) -> float:
        return 1.0

    def _standard_entropy(self) -> float:
        return 1.0

    def _standard_mode(self) -> float:
        return 0.0

    def _standard_variance(self) -> float:
        return 1.0

    def _third_moment(self) -> Array:
        return 2 * self.scale**3
