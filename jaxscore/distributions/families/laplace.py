"""The Laplace distribution."""

import math

import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.families.location_scale import Symmetric
from jaxscore.numerics.elementary import LOG_HALF
from jaxscore.numerics.special.tail_integrals import Centre, TailIntegrals


class Laplace(Symmetric):
    r"""The Laplace, or double exponential, distribution.

    $$p(x) = \frac{e^{-|z|}}{2\, \text{scale}}, \quad z = \frac{x - \text{loc}}{\text{scale}}$$

    See Johnson, Kotz and Balakrishnan (1995).

    Args:
        loc: The mean.
        scale: The mean absolute deviation; the standard deviation is `scale * √2`.

    Examples:
        >>> print(f"{js.crps(js.Laplace(0, 1), 0):.2f}")
        0.25
    """

    _has_short_integrals = True

    def __init__(self, loc: ArrayLike, scale: ArrayLike) -> None:
        self._store(loc=loc, scale=scale)

    def _kinks(self) -> tuple[Array, ...]:
        return (self.loc,)

    @property
    def _has_smooth_density(self) -> bool:
        return False

    def _standard_log_prob(self, z: Array) -> Array:
        # Unlike abs, this has zero derivative at the peak.
        return LOG_HALF - jnp.sign(z) * z

    def _standard_log_cdf(self, z: Array) -> Array:
        return jnp.where(z < 0, LOG_HALF + z, jnp.log1p(-0.5 * jnp.exp(-jnp.abs(z))))

    def _standard_quantile(self, level: Array) -> Array:
        lower = level < 0.5
        log_share = jnp.log(2 * jnp.where(lower, level, 1 - level))
        return jnp.where(lower, log_share, -log_share)

    def _standard_crps(self, z: Array) -> Array:
        return jnp.abs(z) + jnp.exp(-jnp.abs(z)) - 0.75

    @property
    def _has_tail_integrals(self) -> bool:
        return True

    def _standard_tail_integrals(self, z: Array) -> TailIntegrals:
        log_tail, one = LOG_HALF - jnp.abs(z), jnp.ones_like(z)
        return TailIntegrals(z < 0, log_tail, one, one / 2, Centre(0.0, 0.5, 0.5, 0.25))

    def _standard_log_power_integral(self, power: float) -> float:
        return (power - 1) * LOG_HALF - math.log(power)

    def _standard_entropy(self) -> float:
        return 1 - LOG_HALF

    def _standard_variance(self) -> float:
        return 2.0

    def _standard_absolute_mean(self) -> float:
        return 1.0
