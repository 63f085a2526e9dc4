"""The logistic distribution."""

import math

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.location_scale import Symmetric
from jaxscore.numerics.arrays import ArrayLike


class Logistic(Symmetric):
    """The logistic distribution, with CDF 1 / (1 + exp(-(x - loc) / scale)).

    Args:
        loc: The mean.
        scale: The scale; the standard deviation is `scale * π / √3`.

    Example:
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
