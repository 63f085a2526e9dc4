"""The hypergeometric distribution."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.constraints import (
    Constraints,
    nonnegative_integer,
)
from jaxscore.distributions.families.count import Count
from jaxscore.numerics.special.counts import (
    binomial_log_mass,
    relative_tail,
    summed_half_mean_distance,
)
from jaxscore.numerics.special.tails import both_tails


class Hypergeometric(Count):
    r"""The number of successes in draws without replacement, as `scipy.stats.hypergeom`.

    $$P(X = k) = \binom{K}{k} \binom{N - K}{n - k} \div \binom{N}{n}$$

    Here N is the `population`, K its `successes` and n the `draws`. They are whole numbers, and
    derivatives in them are zero. See Johnson, Kemp and Kotz (2005).

    Args:
        population: How many items there are.
        successes: How many of them count as a success.
        draws: How many are drawn.

    Examples:
        >>> print(f"{js.Hypergeometric(52, 4, 5).cdf(0):.4f}")
        0.6588
    """

    _constraints: ClassVar[Constraints] = {
        "population": nonnegative_integer,
        "successes": nonnegative_integer,
        "draws": nonnegative_integer,
    }
    population: Array
    successes: Array
    draws: Array

    def __init__(self, population: ArrayLike, successes: ArrayLike, draws: ArrayLike) -> None:
        self._store(population=population, successes=successes, draws=draws)

    def _is_valid(self) -> Array:
        return super()._is_valid() & (jnp.maximum(self.successes, self.draws) <= self.population)

    def _urn(self) -> tuple[Array, ...]:
        """Successes, failures and draws; an invalid urn is emptied, so that its sums end."""
        counts = self.successes, self.population - self.successes, self.draws
        return tuple(jnp.where(self._is_valid(), lax.stop_gradient(c), 0.0) for c in counts)

    def _size(self) -> Array:
        successes, failures, _ = self._urn()
        return jnp.maximum(successes + failures, 1.0)

    def _support(self) -> tuple[Array, Array]:
        successes, failures, draws = self._urn()
        return jnp.maximum(draws - failures, 0.0), jnp.minimum(successes, draws)

    def _step_ratio(self, k: Array, upwards: Array | bool = True) -> Array:
        """P(X = k + 1) / P(X = k), or P(X = k - 1) / P(X = k); zero past the support."""
        successes, failures, draws = self._urn()
        # These are the diagonals of the two-by-two table: a step lowers one and raises the other.
        diagonals = (successes - k, draws - k), (k, failures - draws + k)
        falling = [
            jnp.maximum(jnp.where(upwards, a, b), 0.0) for a, b in zip(*diagonals, strict=True)
        ]
        rising = [jnp.where(upwards, b, a) + 1 for a, b in zip(*diagonals, strict=True)]
        return falling[0] / rising[0] * falling[1] / rising[1]

    def _log_mass(self, k: Array) -> Array:
        k, successes, failures, draws = jnp.broadcast_arrays(k, *self._urn())
        drawn = jnp.stack([k, draws - k, draws])
        among = jnp.stack([successes, failures, successes + failures])
        hits, misses, both = binomial_log_mass(drawn, among, draws / self._size())
        return hits + misses - both

    def _count_log_tails(self, k: Array) -> tuple[Array, Array]:
        upper = k + 0.5 > self._mean()
        first = jnp.minimum(k + upper, self._support()[1])
        ratio = relative_tail(lambda k: self._step_ratio(k, upper), first, 2.0 * upper - 1)
        return both_tails(self._log_mass(first) + jnp.log(ratio), ~upper)

    def _shortfall_ratio(self, k: Array) -> Array:
        successes, _, draws = self._urn()
        return (successes - k) * (draws - k) / self._size()

    def _half_mean_distance(self) -> Array:
        # Bernstein's inequality leaves under 1e-17 of the mass beyond this reach.
        reach = 9 * jnp.sqrt(self._variance()) + 27
        low, high = self._support()
        first = jnp.maximum(jnp.floor(self._mean() - reach), low)
        steps = jnp.minimum(2 * reach + 2, high - first)
        return summed_half_mean_distance(self._step_ratio, first, steps)

    def _mean(self) -> Array:
        successes, _, draws = self._urn()
        return draws * successes / self._size()

    def _mode(self) -> Array:
        successes, failures, draws = self._urn()
        return jnp.floor((draws + 1) * (successes + 1) / (successes + failures + 2))

    def _variance(self) -> Array:
        _, failures, draws = self._urn()
        size = self._size()
        return self._mean() * failures / size * (size - draws) / jnp.maximum(size - 1, 1.0)
