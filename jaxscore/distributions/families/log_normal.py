"""The log-normal distribution."""

import math

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.families.log_symmetric import LogSymmetric
from jaxscore.distributions.families.normal import Normal
from jaxscore.numerics.special import normal


class LogNormal(LogSymmetric):
    r"""The distribution whose logarithm is `Normal(loc, scale)`.

    $$F(x) = \Phi\left(\frac{\log x - \text{loc}}{\text{scale}}\right)$$

    See Johnson, Kotz and Balakrishnan (1994).

    Args:
        loc: The mean of the logarithm.
        scale: The standard deviation of the logarithm.

    Examples:
        >>> print(f"{js.crps(js.LogNormal(0, 1), 1):.4f}")
        0.2674
    """

    _tail_rate = math.inf

    @property
    def _logarithm(self) -> Normal:
        return Normal(self.loc, self.scale)

    def _mode(self) -> Array:
        return jnp.exp(self.loc - self.scale**2)

    def _log_moment(self, scale: Array) -> Array:
        return scale**2 / 2

    def _partial_mean(self, scale: Array, z: Array) -> Array:
        return normal.tilted_cdf(scale, z)

    def _mean_minimum(self, scale: Array) -> Array:
        return 2 * normal.tilted_cdf(scale, (1 - math.sqrt(0.5)) * scale)

    def _log_tilted_integral(self, power: float, tilt: Array) -> Array:
        return self._logarithm._standard_log_power_integral(power) + tilt**2 / (2 * power)
