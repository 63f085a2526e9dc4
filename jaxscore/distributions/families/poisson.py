"""The Poisson distribution."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import i0e, i1e

from jaxscore._core.arrays import ArrayLike
from jaxscore._core.modes import custom_jvp
from jaxscore.distributions.constraints import (
    Constraints,
    nonnegative,
)
from jaxscore.distributions.families.count import Count
from jaxscore.numerics.special import gamma


class Poisson(Count):
    r"""The Poisson distribution.

    $$P(X = k) = \frac{\lambda^k e^{-\lambda}}{k!}$$

    Here λ is the `rate`. See Johnson, Kemp and Kotz (2005).

    Args:
        rate: The mean, which may be zero.

    Examples:
        >>> print(f"{js.crps(js.Poisson(400), 1000):.4f}")
        588.7180
    """

    _constraints: ClassVar[Constraints] = {"rate": nonnegative}
    rate: Array

    def __init__(self, rate: ArrayLike) -> None:
        self._store(rate=rate)

    def _log_mass(self, k: Array) -> Array:
        some = jnp.maximum(k, 1.0)
        return jnp.where(k == 0, -self.rate, gamma.log_kernel(some, self.rate) - jnp.log(some))

    def _count_log_tails(self, k: Array) -> tuple[Array, Array]:
        above, below = gamma.log_tails(k + 1, self.rate)
        return below, above

    def _shortfall_ratio(self, k: Array) -> Array:
        return self.rate

    def _half_mean_distance(self) -> Array:
        return _half_mean_distance(self.rate)

    def _mean(self) -> Array:
        return self.rate

    def _mode(self) -> Array:
        return jnp.floor(self.rate)

    def _variance(self) -> Array:
        return self.rate

    def _third_moment(self) -> Array:
        return self.rate

    def _sample_n(self, key: Array, n: int) -> Array:
        return jax.random.poisson(key, self.rate, (n, *self.batch_shape)).astype(self.dtype)


@custom_jvp
def _half_mean_distance(rate: Array) -> Array:
    return rate * (i0e(2 * rate) + i1e(2 * rate))


# Differentiating the two Bessel functions apart would cancel at large rates.
_half_mean_distance.defjvps(lambda drate, _, rate: drate * i0e(2 * rate))
