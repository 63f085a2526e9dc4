"""The log-Laplace distribution."""

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.families.laplace import Laplace
from jaxscore.distributions.families.log_symmetric import LogSymmetric
from jaxscore.numerics.elementary import expm1_ratio


class LogLaplace(LogSymmetric):
    r"""The distribution whose logarithm is `Laplace(loc, scale)`.

    $$
    p(x) = \frac{e^{-|z|}}{2 x\, \text{scale}},
    \quad z = \frac{\log x - \text{loc}}{\text{scale}}
    $$

    See Jordan, Krüger and Lerch (2019).

    Args:
        loc: The mean of the logarithm.
        scale: The scale of the logarithm. The CRPS is finite under 2, the mean under 1 and the
            variance under 1/2.

    Examples:
        >>> print(f"{js.crps(js.LogLaplace(0, 1), 1):.4f}")
        0.3333
    """

    _tail_rate = 1.0

    @property
    def _logarithm(self) -> Laplace:
        return Laplace(self.loc, self.scale)

    def _mode(self) -> Array:
        return jnp.where(self.scale <= 1, jnp.exp(self.loc), 0.0)

    def _log_moment(self, scale: Array) -> Array:
        return -jnp.log1p(-(scale**2))

    def _partial_mean(self, scale: Array, z: Array) -> Array:
        left, right = jnp.where(z < 0, z, 0.0), jnp.where(z < 0, 0.0, z)
        lower_half = jnp.exp((1 + scale) * left) / (1 + scale)
        return (lower_half + right * expm1_ratio((scale - 1) * right)) / 2

    def _mean_minimum(self, scale: Array) -> Array:
        return 1 / (1 + scale) + scale / (4 - scale**2)

    def _log_tilted_integral(self, power: float, tilt: Array) -> Array:
        return self._logarithm._standard_log_power_integral(power) - jnp.log1p(
            -((tilt / power) ** 2)
        )
