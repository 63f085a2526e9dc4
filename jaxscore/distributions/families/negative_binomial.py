"""The negative binomial distribution."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.constraints import (
    Constraints,
    positive,
)
from jaxscore.distributions.families.count import Count
from jaxscore.numerics.special import beta
from jaxscore.numerics.special.counts import katz_half_mean_distance


class NegativeBinomial(Count):
    """The number of failures before `total_count` successes, as `scipy.stats.nbinom`.

    Args:
        total_count: Any positive number.
        probs: The chance of a success, in (0, 1]. For a given mean it is
            `total_count / (total_count + mean)`.

    Examples:
        >>> print(f"{js.NegativeBinomial(2, 0.25).mean():.0f}")
        6
    """

    _constraints: ClassVar[Constraints] = {
        "total_count": positive,
        "probs": lambda p: (p > 0) & (p <= 1),
    }
    total_count: Array
    probs: Array

    def __init__(self, total_count: ArrayLike, probs: ArrayLike) -> None:
        self._store(total_count=total_count, probs=probs)

    @property
    def _odds(self) -> Array:
        """The odds of a failure."""
        return (1 - self.probs) / self.probs

    def _log_mass(self, k: Array) -> Array:
        some = jnp.maximum(k, 1.0)
        value = beta.log_kernel(self.total_count, some, self.probs, 1 - self.probs) - jnp.log(some)
        return jnp.where(k == 0, self.total_count * jnp.log(self.probs), value)

    def _count_log_tails(self, k: Array) -> tuple[Array, Array]:
        return beta.log_tails(self.total_count, k + 1, self.probs, 1 - self.probs)

    def _shortfall_ratio(self, k: Array) -> Array:
        return (self.total_count + k) * self._odds

    def _half_mean_distance(self) -> Array:
        return katz_half_mean_distance(self._variance(), self._odds)

    def _mean(self) -> Array:
        return self.total_count * self._odds

    def _variance(self) -> Array:
        return self._mean() / self.probs

    def _third_moment(self) -> Array:
        return self._variance() * (1 + 2 * self._odds)

    def _sample_n(self, key: Array, n: int) -> Array:
        rate_key, count_key = jax.random.split(key)
        rate = jax.random.gamma(rate_key, self.total_count, (n, *self.batch_shape), self.dtype)
        return jax.random.poisson(count_key, rate * self._odds).astype(self.dtype)
