"""What a univariate forecast says at single points, which is all that quadrature asks of it."""

import abc
from typing import TypeAlias

import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import common_precision
from jaxscore._xla import jit_arrays, per_shard
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.lattice import Lattice
from jaxscore.distributions.squared_gaps import ONE, ZERO
from jaxscore.numerics.elementary import just_below
from jaxscore.numerics.solvers.quadrature import is_open, join_knots
from jaxscore.numerics.special.tails import Level, LogSide, log_between, one_side, tail_quantile

#: A limit of integration. A Python infinity is known when tracing, and saves work.
Limit: TypeAlias = Array | float


class Pointwise(Batched):
    """The half of `Forecast` that needs no integral. `Forecast` adds the rest on top of it."""

    @property
    def event_shape(self) -> tuple[int, ...]:
        """An outcome is one number."""
        return ()

    # Hooks, which any subclass may give.

    @abc.abstractmethod
    def _log_prob(self, x: Array) -> Array:
        """The log density, or the log probability at a point mass."""

    @abc.abstractmethod
    def _log_cdf(self, x: Array) -> Array:
        """log P(X <= x)."""

    @abc.abstractmethod
    def _log_sf(self, x: Array) -> Array:
        """log P(X > x)."""

    def _quantile(self, level: Array) -> Array:
        """The quantile at a level strictly between 0 and 1."""
        like = mask_invalid(self, level)
        return tail_quantile(self._prepared_log_side(), level, 1 - level, like)

    def _support(self) -> tuple[Limit, Limit]:
        """The ends of the support."""
        return -jnp.inf, jnp.inf

    def _kinks(self) -> tuple[Array, ...]:
        """The points inside the support where the density is not smooth."""
        return ()

    @property
    def _has_atoms(self) -> bool:
        """Whether single points can have positive probability."""
        return False

    @property
    def _is_count(self) -> bool:
        """Whether all the probability lies on integers."""
        return False

    def _is_atom(self, x: Array) -> Array:
        """Where `_log_prob` is that of a point mass."""
        return jnp.asarray(self._has_atoms)

    # Internal: the defaults follow from the hooks, and the library's classes have faster forms.

    @property
    def _has_smooth_density(self) -> bool:
        return not self._has_atoms

    def _cdf(self, x: Array) -> Array:
        return jnp.exp(self._log_cdf(x))

    def _sf(self, x: Array) -> Array:
        return jnp.exp(self._log_sf(x))

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        """`_log_cdf` and `_log_sf`, for families in which the two share their work."""
        return self._log_cdf(x), self._log_sf(x)

    def _log_side(self, x: Array, upper: Array) -> Array:
        """`_log_sf` where `upper` and `_log_cdf` elsewhere, though perhaps not exact near zero."""
        return one_side(self._log_tails)(x, upper)

    def _prepared_log_side(self) -> LogSide:
        """`_log_side` for a loop to call, with any costly work that is the same at all x done."""
        return self._log_side

    def _side_quantile(self, tail: Array, upper: Array) -> Array:
        """Minus the quantile of -X at `tail` where `upper`, and the quantile of X elsewhere."""
        info = jnp.finfo(tail.dtype)
        if self._has_atoms and not self._is_count:  # A root at a bound has the wrong derivative.
            return self._quantile(jnp.where(upper, jnp.minimum(1 - tail, 1 - info.epsneg), tail))
        # The slack keeps a level that the CDF meets exactly from passing that count by rounding.
        slack = 64 * info.eps if self._is_count else 0.0
        near, far = tail * (1 - slack), (1 - tail) * (1 + slack)
        below, above = jnp.where(upper, far, near), jnp.where(upper, near, far)
        return tail_quantile(self._prepared_log_side(), below, above, mask_invalid(self, below))

    def _lattice(self) -> Lattice | None:
        """Evenly spaced points that hold all the probability, so that sums replace integrals."""
        return Lattice() if self._is_count else None

    def _left_of(self, x: Array) -> Array:
        """A point so little below `x` that only a point mass at `x` lies between them."""
        return just_below(x)

    def _bulk(self) -> tuple[Array, Array]:
        """Two points with nearly all of the probability between them."""
        # A sum stops a little beyond these points, where an integral goes on into the tails.
        tail = jnp.finfo(self.dtype).eps if self._is_count else 1e-3
        levels = jnp.asarray([tail, 1 - tail], self.dtype).reshape(2, *[1] * len(self.batch_shape))
        low, high = lax.stop_gradient(lax.stop_gradient(self)._quantile(levels))
        return low, high

    def _knots(self) -> Array:
        """Where quadrature should split, on the last axis."""
        low, high = (jnp.broadcast_to(end, self.batch_shape) for end in self._bulk())
        return join_knots([low, high], self._support(), self._kinks())

    def _log_slivers(self, low: Limit, high: Limit) -> tuple[Limit, Limit]:
        """log P(X <= low) and log P(X > high), each within 1e-4 of `_bulk`'s width from its end."""
        bottom, top = cdf_levels(self, low, high)
        return bottom[0], top[1]


def mask_invalid(forecast: Batched, value: Array) -> Array:
    """`value`, with NaN where the parameters are invalid."""
    return jnp.where(jnp.broadcast_to(forecast._is_valid(), forecast.batch_shape), value, jnp.nan)


@jit_arrays
@per_shard
def evaluate(forecast: Pointwise, hook: str, x: Array, at_bottom: float, at_top: float) -> Array:
    """The method named `hook` at any `x`, given its limits at the two ends of the line."""
    forecast, x = common_precision((forecast, x))
    value = getattr(forecast, hook)(jnp.where(jnp.isfinite(x), x, 0.0))
    return _settle(forecast, x, value, at_bottom, at_top)


def log_tails(forecast: Pointwise, x: Array) -> tuple[Array, Array]:
    """`log_cdf` and `log_survival_function` together."""
    below, above = forecast._log_tails(jnp.where(jnp.isfinite(x), x, 0.0))
    return _settle(forecast, x, below, -jnp.inf, 0.0), _settle(forecast, x, above, 0.0, -jnp.inf)


def _settle(forecast: Pointwise, x: Array, value: Array, at_bottom: float, at_top: float) -> Array:
    """Correct a hook's `value` where `x` is not finite or the parameters are invalid."""
    value = jnp.where(jnp.isfinite(x), value, jnp.where(x < 0, at_bottom, at_top))
    return mask_invalid(forecast, jnp.where(jnp.isnan(x), jnp.nan, value))


def left_of(forecast: Pointwise, x: Limit) -> Limit:
    """A point at which the CDF is its left limit at `x`, P(X < x)."""
    return forecast._left_of(jnp.asarray(x)) if forecast._has_atoms and not is_open(x) else x


def cdf_levels(forecast: Pointwise, low: Limit, high: Limit) -> tuple[Level, Level]:
    """The CDF at two limits."""
    if is_open(low) or is_open(high):
        return (
            ZERO if is_open(low) else log_tails(forecast, jnp.asarray(low)),
            ONE if is_open(high) else log_tails(forecast, jnp.asarray(high)),
        )
    ends = jnp.stack(jnp.broadcast_arrays(low, high, jnp.zeros(forecast.batch_shape, bool))[:2])
    below, above = log_tails(forecast, ends)
    return (below[0], above[0]), (below[1], above[1])


def log_probability(forecast: Pointwise, low: Limit, high: Limit) -> Array:
    """log P(low < X <= high)."""
    if is_open(low):
        return forecast.log_cdf(high)
    if is_open(high):
        return forecast.log_survival_function(low)
    return log_between(*cdf_levels(forecast, low, high), jnp.asarray(low >= high))
