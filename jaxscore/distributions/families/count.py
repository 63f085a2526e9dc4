"""Families on the whole numbers."""

import abc

import jax.numpy as jnp
from jax import Array, lax

from jaxscore.distributions.both_tails import BothTails


class Count(BothTails):
    """A family on the whole numbers, whose CDF and CRPS take any real number.

    A family's hooks see only whole numbers `k` in its support.
    """

    @abc.abstractmethod
    def _log_mass(self, k: Array) -> Array: ...

    @abc.abstractmethod
    def _count_log_tails(self, k: Array) -> tuple[Array, Array]:
        """log P(X <= k) and log P(X > k); both are ignored at the top of the support."""

    @abc.abstractmethod
    def _shortfall_ratio(self, k: Array) -> Array:
        """E (E X - X) 1{X <= k} over P(X = k), a polynomial in k."""

    @abc.abstractmethod
    def _half_mean_distance(self) -> Array:
        """E|X - X'| / 2."""

    @property
    def _has_atoms(self) -> bool:
        return True

    @property
    def _is_count(self) -> bool:
        return True

    @property
    def _is_parametric(self) -> bool:
        return True

    def _support(self) -> tuple[Array | float, Array | float]:
        return 0.0, jnp.inf

    def _bulk(self) -> tuple[Array, Array]:
        # The second term covers a tail that is geometric rather than normal.
        mean, variance = lax.stop_gradient((self._mean(), self._variance()))
        reach = 9 * jnp.sqrt(variance) + 30 * variance / jnp.where(mean > 0, mean, 1.0)
        low, high = self._support()
        return jnp.maximum(mean - reach, low), jnp.minimum(mean + reach, high)

    def _round_down(self, x: Array) -> tuple[Array, Array]:
        """Where the floor of `x` is in the support, and the nearest count that is."""
        k = lax.stop_gradient(jnp.clip(jnp.floor(x), *self._support()))
        return k == jnp.floor(x), k

    def _log_prob(self, x: Array) -> Array:
        _, k = self._round_down(x)
        return jnp.where(x == k, self._log_mass(k), -jnp.inf)

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        low, high = self._support()
        below, above = self._count_log_tails(self._round_down(x)[1])
        return (
            jnp.where(x < low, -jnp.inf, jnp.where(x < high, below, 0.0)),
            jnp.where(x < low, 0.0, jnp.where(x < high, above, -jnp.inf)),
        )

    def _quantile(self, level: Array) -> Array:
        return self._side_quantile(level, jnp.asarray(False))

    def _side_quantile(self, tail: Array, upper: Array) -> Array:
        return BothTails._side_quantile(*lax.stop_gradient((self, tail)), upper)

    def _crps(self, y: Array) -> Array:
        """E|X - y| - E|X - X'| / 2."""
        inside, k = self._round_down(y)
        shortfall = jnp.where(inside, self._shortfall_ratio(k) * jnp.exp(self._log_mass(k)), 0.0)
        distance = (y - self._mean()) * (2 * self._cdf(y) - 1) + 2 * shortfall
        return distance - self._half_mean_distance()
