"""The binomial distribution."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.constraints import (
    Constraints,
    nonnegative_integer,
    unit_interval,
)
from jaxscore.distributions.families.count import Count
from jaxscore.numerics.special import beta
from jaxscore.numerics.special.counts import binomial_log_mass, katz_half_mean_distance


class Binomial(Count):
    r"""The number of successes in `total_count` trials, as `scipy.stats.binom`.

    $$P(X = k) = \binom{n}{k} p^k (1 - p)^{n - k}$$

    Here n is `total_count` and p is `probs`. See Johnson, Kemp and Kotz (2005).

    Args:
        total_count: A whole number; derivatives in it are zero.
        probs: The chance of a success, in [0, 1].

    Examples:
        >>> print(f"{js.crps(js.Binomial(2, 0.5), 1):.3f}")
        0.125
    """

    _constraints: ClassVar[Constraints] = {
        "total_count": nonnegative_integer,
        "probs": unit_interval,
    }
    total_count: Array
    probs: Array

    def __init__(self, total_count: ArrayLike, probs: ArrayLike) -> None:
        self._store(total_count=total_count, probs=probs)

    @property
    def _trials(self) -> Array:
        return lax.stop_gradient(self.total_count)

    def _support(self) -> tuple[float, Array]:
        return 0.0, self._trials

    def _log_mass(self, k: Array) -> Array:
        return binomial_log_mass(k, self._trials, self.probs)

    def _count_log_tails(self, k: Array) -> tuple[Array, Array]:
        return beta.log_tails(jnp.maximum(self._trials - k, 1.0), k + 1, 1 - self.probs, self.probs)

    def _shortfall_ratio(self, k: Array) -> Array:
        return (self._trials - k) * self.probs

    def _half_mean_distance(self) -> Array:
        return katz_half_mean_distance(self._variance(), -self.probs)

    def _mean(self) -> Array:
        return self._trials * self.probs

    def _mode(self) -> Array:
        return jnp.minimum(jnp.floor((self._trials + 1) * self.probs), self._trials)

    def _variance(self) -> Array:
        return self._mean() * (1 - self.probs)

    def _third_moment(self) -> Array:
        return self._variance() * (1 - 2 * self.probs)

    def _sample_n(self, key: Array, n: int) -> Array:
        trials, probs = self._trials.astype(self.dtype), lax.stop_gradient(self.probs)
        return jax.random.binomial(key, trials, probs, (n, *self.batch_shape), self.dtype)
