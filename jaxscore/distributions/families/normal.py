"""The normal distribution."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.families.location_scale import Symmetric
from jaxscore.numerics.elementary import quick_log
from jaxscore.numerics.special import normal
from jaxscore.numerics.special.folded_normal import folded_mean
from jaxscore.numerics.special.tail_integrals import Centre, TailIntegrals


class Normal(Symmetric):
    r"""The normal distribution.

    $$
    p(x) = \frac{e^{-z^2 / 2}}{\text{scale} \sqrt{2 \pi}},
    \quad z = \frac{x - \text{loc}}{\text{scale}}
    $$

    See Johnson, Kotz and Balakrishnan (1994).

    Args:
        loc: The mean.
        scale: The standard deviation.

    Examples:
        >>> print(f"{js.Normal(0, 1).quantile(0.975):.4f}")
        1.9600
    """

    _has_short_integrals = True

    def __init__(self, loc: ArrayLike, scale: ArrayLike) -> None:
        self._store(loc=loc, scale=scale)

    @property
    def _log_divisor(self) -> Array:
        # It is the only costly step of the density, so the whole kernel then vectorises.
        return quick_log(self._divisor)

    def _standard_log_prob(self, z: Array) -> Array:
        return normal.log_pdf(z)

    def _standard_log_cdf(self, z: Array) -> Array:
        return normal.log_cdf(z)

    def _standard_quantile(self, level: Array) -> Array:
        return normal.quantile(level)

    def _standard_crps(self, z: Array) -> Array:
        return folded_mean(z, jnp.ones_like(z)) - 1 / math.sqrt(math.pi)

    def _standard_entropy(self) -> float:
        return 0.5 - normal.LOG_PEAK

    def _standard_variance(self) -> float:
        return 1.0

    def _standard_absolute_mean(self) -> float:
        return math.sqrt(2 / math.pi)

    @property
    def _has_tail_integrals(self) -> bool:
        return True

    def _standard_tail_integrals(self, z: Array) -> TailIntegrals:
        """∫ Φ = zΦ + φ, and ∫ Φ² = zΦ² + 2φΦ - Φ(√2 z) / √π."""
        left, z = z < 0, jnp.where(z < 0, z, -z)
        ratio, far_ratio = normal.mills_ratio(-z), normal.mills_ratio(-math.sqrt(2) * z)
        second = z + (2 - math.sqrt(2) * far_ratio / ratio) / ratio
        peak = math.exp(normal.LOG_PEAK)
        centre = Centre(0.0, peak, peak, 2 * peak - 1 / math.sqrt(math.pi))
        log_tail = normal.log_pdf(z) + jnp.log(ratio)
        return TailIntegrals(left, log_tail, z + 1 / ratio, second, centre)

    def _standard_log_power_integral(self, power: float) -> float:
        return (power - 1) * normal.LOG_PEAK - math.log(power) / 2

    def _cdf(self, x: Array) -> Array:
        return self._unless_point_mass(normal.cdf(self._standardize(x)), x >= self.loc)

    def _crps(self, y: Array) -> Array:
        """E|X - y| - E|X - X'| / 2, which needs no special case at scale zero."""
        return folded_mean(self.loc - y, self.scale) - self.scale / math.sqrt(math.pi)

    def _sample_n(self, key: Array, n: int) -> Array:
        return self.loc + self.scale * jax.random.normal(key, (n, *self.batch_shape), self.dtype)
