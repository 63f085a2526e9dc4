"""Censored forecasts."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.derived.base import Limited
from jaxscore.distributions.integrals import LogFunction, at_ends
from jaxscore.distributions.moments import partial_moments
from jaxscore.distributions.pointwise import Limit, cdf_levels, left_of
from jaxscore.numerics.elementary import clamp, log_add_exp, log_sum_exp
from jaxscore.numerics.solvers.quadrature import Measure, is_open


class Censored(Limited):
    r"""`base`, with the probability beyond each bound moved onto it: the law of clip(X, low, high).

    $$F(x) = \mathbf{1}\{\text{low} \le x < \text{high}\}\, G(x) + \mathbf{1}\{x \ge \text{high}\}$$

    Here G is the base's CDF. `log_prob` is the log of the probability at a bound, and the base's
    between them. See Jordan, Krüger and Lerch (2019).

    Args:
        base: Any univariate forecast.
        low: The lower bound, such as zero for rainfall. For counts, a whole number.
        high: The upper bound, likewise.

    Examples:
        >>> print(f"{js.log_score(js.Censored(js.Normal(0, 1), low=0), 0):.4f}")
        0.6931
    """

    def _is_valid(self) -> Array:
        return super()._is_valid() & self._may_hold_mass(self.low) & self._may_hold_mass(self.high)

    @property
    def _has_atoms(self) -> bool:
        return True

    def _is_atom(self, x: Array) -> Array:
        return (x == self.low) | (x == self.high) | self.base._is_atom(x)

    def _clamp(self, x: Limit) -> Array:
        return clamp(x, self.low, self.high)

    def _support(self) -> tuple[Array, Array]:
        low, high = self.base._support()
        return self._clamp(low), self._clamp(high)

    def _log_masses(self) -> tuple[Array, Array]:
        """The log probability of each bound. If they are equal, the lower has it all."""
        bottom, top = cdf_levels(self.base, self.low, left_of(self.base, self.high))
        single = self.low == self.high
        return jnp.where(single, 0.0, bottom[0]), jnp.where(single, -jnp.inf, top[1])

    def _log_prob(self, x: Array) -> Array:
        at_low, at_high = self._log_masses()
        inside = jnp.where((self.low < x) & (x < self.high), self.base._log_prob(x), -jnp.inf)
        return jnp.where(x == self.low, at_low, jnp.where(x == self.high, at_high, inside))

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        below, above = self.base._log_tails(x)
        return (
            jnp.where(x < self.low, -jnp.inf, jnp.where(x < self.high, below, 0.0)),
            jnp.where(x < self.low, 0.0, jnp.where(x < self.high, above, -jnp.inf)),
        )

    def _quantile(self, level: Array) -> Array:
        return self._clamp(self.base._quantile(level))

    def _pivot(self) -> Array:
        # On a bound it must move with the bound: an integral that is zero has no derivative.
        return self._clamp(self.base._pivot())

    def _partial_moments(self, centre: Array, orders: Sequence[int]) -> tuple[Array, Array]:
        return partial_moments(self.base, centre, orders, self.low, self.high)

    def _log_expectation(self, log_g: LogFunction, low: Limit, high: Limit, knots: Array) -> Array:
        start, stop = jnp.maximum(low, self.low), jnp.minimum(high, left_of(self.base, self.high))
        inside = self.base._log_expectation(log_g, start, stop, knots)
        bounds, log_masses = self._at_bounds(inside.shape)
        counted = (log_masses > -jnp.inf) & (low < bounds) & (bounds <= high)
        atoms = jnp.where(counted, log_masses + log_g(jnp.where(counted, bounds, 0.0)), -jnp.inf)
        return log_add_exp(inside, log_sum_exp(atoms, 0))

    def _at_bounds(self, cases: tuple[int, ...]) -> tuple[Array, Array]:
        """The bounds, with zero for an infinite one, and the log probability of each."""
        ends = self.low, self.high
        bounds, log_masses = (at_ends(ends, pair, cases) for pair in (ends, self._log_masses()))
        return jnp.where(jnp.isfinite(bounds), bounds, 0.0), log_masses

    def _measure(self) -> Measure | None:
        whole = self.base._measure()
        if whole is None:
            return None
        inside = whole.within(self.low, left_of(self.base, self.high))
        return inside.with_masses(*self._at_bounds(self.batch_shape))

    def _crps(self, y: Array) -> Array:
        within = self._clamp(y)
        return jnp.abs(y - within) + self.base._partial_crps(within, self.low, self.high)

    def _partial_crps(self, y: Array, low: Limit, high: Limit) -> Array:
        start = self.low if is_open(low) else self._clamp(low)
        stop = self.high if is_open(high) else self._clamp(high)
        within = self._clamp(y)
        return jnp.abs(y - clamp(within, low, high)) + self.base._partial_crps(within, start, stop)

    def _sample_n(self, key: Array, n: int) -> Array:
        return self._clamp(self.base.broadcast_to(self.batch_shape)._sample_n(key, n))
