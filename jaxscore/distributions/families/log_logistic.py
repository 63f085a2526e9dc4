"""The log-logistic distribution."""

import math

import jax.numpy as jnp
from jax import Array, lax

from jaxscore.distributions.families.log_symmetric import LogSymmetric
from jaxscore.distributions.families.logistic import Logistic
from jaxscore.numerics.special.gamma import log_gamma_curvature
from jaxscore.numerics.special.series import odds_integral


class LogLogistic(LogSymmetric):
    r"""The distribution whose logarithm is `Logistic(loc, scale)`, also called Fisk's.

    $$F(x) = \frac{1}{1 + e^{-z}}, \quad z = \frac{\log x - \text{loc}}{\text{scale}}$$

    See Jordan, Krüger and Lerch (2019).

    Args:
        loc: The mean of the logarithm.
        scale: The scale of the logarithm. The CRPS is finite under 2, the mean under 1 and the
            variance under 1/2.

    Examples:
        >>> print(f"{js.crps(js.LogLogistic(0, 1), 1):.4f}")
        0.6137
    """

    _tail_rate = 1.0

    @property
    def _logarithm(self) -> Logistic:
        return Logistic(self.loc, self.scale)

    def _mode(self) -> Array:
        """The median times ((1 - scale) / (1 + scale))^scale, or zero from a scale of 1 up."""
        inside, scale = self._scale_under(1)
        return jnp.where(inside, jnp.exp(self.loc - 2 * scale * jnp.arctanh(scale)), 0.0)

    def _log_moment(self, scale: Array) -> Array:
        """log(Γ(1 + s) Γ(1 - s)), without the linear terms that would cancel."""
        return scale**2 * log_gamma_curvature(jnp.stack([scale, -scale])).sum(0)

    def _partial_mean(self, scale: Array, z: Array) -> Array:
        return odds_integral(scale, z)

    def _mean_minimum(self, scale: Array) -> Array:
        return jnp.exp(lax.lgamma(1 + scale) + lax.lgamma(2 - scale))

    def _log_tilted_integral(self, power: float, tilt: Array) -> Array:
        return lax.lgamma(power + tilt) + lax.lgamma(power - tilt) - math.lgamma(2 * power)
