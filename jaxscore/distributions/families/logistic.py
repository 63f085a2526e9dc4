"""The logistic distribution."""

import math

import jax.numpy as jnp
from jax import Array
from scipy import special

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.families.location_scale import Symmetric
from jaxscore.numerics.polynomials import interpolant
from jaxscore.numerics.special.tail_integrals import Centre, TailIntegrals

# (atanh(u) - u) / u³ for u up to 1/3, as a function of 18 u² - 1.
_atanh_excess = interpolant(
    lambda t: special.hyp2f1(1, 1.5, 2.5, (1 + t) / 18) / 3, degree32=4, degree64=10
)


def _log_series(odds: Array) -> tuple[Array, Array]:
    """u and r with log(1 + odds) = 2 u (1 + u r), for odds up to one. `log1p` is slower."""
    u = odds / (2 + odds)
    return u, u * _atanh_excess(18 * u**2 - 1)


class Logistic(Symmetric):
    r"""The logistic distribution.

    $$F(x) = \frac{1}{1 + e^{-z}}, \quad z = \frac{x - \text{loc}}{\text{scale}}$$

    See Johnson, Kotz and Balakrishnan (1995).

    Args:
        loc: The mean.
        scale: The scale; the standard deviation is `scale * π / √3`.

    Examples:
        >>> print(f"{js.crps(js.Logistic(0, 1), 0):.4f}")
        0.3863
    """

    _has_short_integrals = True

    def __init__(self, loc: ArrayLike, scale: ArrayLike) -> None:
        self._store(loc=loc, scale=scale)

    def _standard_log_prob(self, z: Array) -> Array:
        return -jnp.abs(z) - 2 * jnp.log1p(jnp.exp(-jnp.abs(z)))

    def _standard_log_cdf(self, z: Array) -> Array:
        return jnp.where(z < 0, z, 0.0) - jnp.log1p(jnp.exp(-jnp.abs(z)))

    def _standard_quantile(self, level: Array) -> Array:
        return jnp.log(level / (1 - level))

    def _standard_crps(self, z: Array) -> Array:
        u, rest = _log_series(jnp.exp(-jnp.abs(z)))
        return jnp.abs(z) + 4 * u * (1 + u * rest) - 1

    def _standard_entropy(self) -> float:
        return 2.0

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
        u, rest = _log_series(jnp.exp(z))
        # F = 2 u / (1 + u), so the quotients need no division and nothing cancels.
        log_tail, first = z - 2 * u * (1 + u * rest), (1 + u) * (1 + u * rest)
        second = (1 + u) * (1 + (1 + u) * rest) / 2
        centre = Centre(0.0, math.log(2), math.log(2), 2 * math.log(2) - 1)
        return TailIntegrals(left, log_tail, first, second, centre)

    def _standard_log_power_integral(self, power: float) -> float:
        return 2 * math.lgamma(power) - math.lgamma(2 * power)
