"""The negative binomial distribution."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore.distributions.constraints import (
    Constraints,
    nonnegative,
    positive,
)
from jaxscore.distributions.families.count import Count
from jaxscore.numerics.special import beta
from jaxscore.numerics.special.counts import katz_half_mean_distance


class NegativeBinomial(Count):
    r"""The number of failures before `total_count` successes, as `scipy.stats.nbinom`.

    $$P(X = k) = \frac{\Gamma(k + r)}{k!\, \Gamma(r)} p^r (1 - p)^k$$

    Here r is `total_count` and p is `probs`. See Johnson, Kemp and Kotz (2005).

    Args:
        total_count: Any positive number.
        probs: The chance of a success, in (0, 1]. To give a mean instead, use `from_mean`.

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

    @staticmethod
    def from_mean(mean: ArrayLike, dispersion: ArrayLike) -> "NegativeBinomial":
        """The form with variance mean + mean² / dispersion, the NB2 of count regression.

        It never forms 1 - `probs`, so it stays accurate in float32 as it nears the Poisson.

        Args:
            mean: Zero or more.
            dispersion: Positive and finite. It is `total_count`, so more is nearer the Poisson.

        Examples:
            >>> print(f"{js.NegativeBinomial.from_mean(6, 2).variance():.0f}")
            24
        """
        return _FromMean(mean, dispersion)

    @property
    def _failure_probs(self) -> Array:
        return 1 - self.probs

    @property
    def _log_probs(self) -> Array:
        return jnp.log(self.probs)

    @property
    def _odds(self) -> Array:
        """The odds of a failure."""
        return self._failure_probs / self.probs

    def _log_mass(self, k: Array) -> Array:
        some = jnp.maximum(k, 1.0)
        kernel = beta.log_kernel(self.total_count, some, self.probs, self._failure_probs)
        return jnp.where(k == 0, self.total_count * self._log_probs, kernel - jnp.log(some))

    def _count_log_tails(self, k: Array) -> tuple[Array, Array]:
        return beta.log_tails(self.total_count, k + 1, self.probs, self._failure_probs)

    def _shortfall_ratio(self, k: Array) -> Array:
        return (self.total_count + k) * self._odds

    def _half_mean_distance(self) -> Array:
        return katz_half_mean_distance(self._variance(), self._odds)

    def _mean(self) -> Array:
        return self.total_count * self._odds

    def _mode(self) -> Array:
        return jnp.floor(jnp.maximum(self.total_count - 1, 0.0) * self._odds)

    def _variance(self) -> Array:
        return self._mean() / self.probs

    def _third_moment(self) -> Array:
        return self._variance() * (1 + 2 * self._odds)

    def _sample_n(self, key: Array, n: int) -> Array:
        rate_key, count_key = jax.random.split(key)
        rate = jax.random.gamma(rate_key, self.total_count, (n, *self.batch_shape), self.dtype)
        return jax.random.poisson(count_key, rate * self._odds).astype(self.dtype)


class _FromMean(NegativeBinomial):
    """It keeps the mean, from which the chances of success and of failure are both exact."""

    _constraints: ClassVar[Constraints] = {"loc": nonnegative}
    loc: Array

    def __init__(self, mean: ArrayLike, dispersion: ArrayLike) -> None:
        self._store(loc=as_float(mean, "mean"), total_count=as_float(dispersion, "dispersion"))

    @property
    def name(self) -> str:
        """The name of the family."""
        return "NegativeBinomial"

    def __repr__(self) -> str:
        return f"{self.name}.from_mean(mean={self.loc}, dispersion={self.total_count})"

    @property
    def probs(self) -> Array:  # type: ignore[override]
        """The chance of a success."""
        return 1 / (1 + self._odds)

    @property
    def _failure_probs(self) -> Array:
        return self.loc / (self.total_count + self.loc)

    @property
    def _log_probs(self) -> Array:
        return -jnp.log1p(self._odds)

    @property
    def _odds(self) -> Array:
        return self.loc / self.total_count

    def _mean(self) -> Array:
        return self.loc
