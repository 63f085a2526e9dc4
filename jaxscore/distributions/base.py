"""The interface that every univariate score is written against."""

import abc
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore._xla import jit_arrays, per_shard
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.integrals import (
    Limit,
    LogFunction,
    as_measure,
    log_expectation,
    log_square,
    tail_integral,
)
from jaxscore.distributions.moments import integrated_moments, partial_moments
from jaxscore.distributions.squared_gaps import ONE, ZERO, Stretches
from jaxscore.numerics.elementary import just_below
from jaxscore.numerics.solvers.quadrature import Measure, is_open, join_knots
from jaxscore.numerics.special.tails import Level, LogSide, log_between, one_side, tail_quantile


class Forecast(Batched):
    """A batch of distributions on the real line, and the base class of every family.

    The public methods accept any array-like, settle the precision, take care of infinite and
    missing values, and give NaN where the parameters are invalid. A family writes only the
    underscored hooks. These see finite points and one precision, and must return finite
    derivatives even where the value is -inf. `_log_prob`, `_log_cdf` and `_log_sf` are required;
    the other hooks fall back on quadrature and root finding.
    """

    @property
    def event_shape(self) -> tuple[int, ...]:
        """An outcome is one number."""
        return ()

    def log_prob(self, value: ArrayLike) -> Array:
        """The log density, or the log probability at a point mass."""
        return _evaluate(self, "_log_prob", as_float(value, "value"), -jnp.inf, -jnp.inf)

    def cdf(self, value: ArrayLike) -> Array:
        """P(X <= value)."""
        return _evaluate(self, "_cdf", as_float(value, "value"), 0.0, 1.0)

    def log_cdf(self, value: ArrayLike) -> Array:
        """log P(X <= value), accurate far into the tails."""
        return _evaluate(self, "_log_cdf", as_float(value, "value"), -jnp.inf, 0.0)

    def survival_function(self, value: ArrayLike) -> Array:
        """P(X > value)."""
        return _evaluate(self, "_sf", as_float(value, "value"), 1.0, 0.0)

    def log_survival_function(self, value: ArrayLike) -> Array:
        """log P(X > value), accurate far into the tails."""
        return _evaluate(self, "_log_sf", as_float(value, "value"), 0.0, -jnp.inf)

    def quantile(self, level: ArrayLike) -> Array:
        """The smallest x with P(X <= x) >= level; NaN for a level outside [0, 1]."""
        return _quantile(self, as_float(level, "level"))

    def median(self) -> Array:
        """The quantile at one half."""
        return self.quantile(0.5)

    def mean(self) -> Array:
        """E X: infinite where it diverges, NaN where it is undefined."""
        return _moment(self, "_mean")

    def variance(self) -> Array:
        """Var X: infinite where it diverges."""
        return _moment(self, "_variance")

    @abc.abstractmethod
    def _log_prob(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _log_cdf(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _log_sf(self, x: Array) -> Array: ...

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        """`_log_cdf` and `_log_sf`, for families in which the two share their work."""
        return self._log_cdf(x), self._log_sf(x)

    def _log_side(self, x: Array, upper: Array) -> Array:
        """`_log_sf` where `upper` and `_log_cdf` elsewhere, though perhaps not exact near zero."""
        return one_side(self._log_tails)(x, upper)

    def _prepared_log_side(self) -> LogSide:
        """`_log_side` for a loop to call, with any costly work that is the same at all x done."""
        return self._log_side

    def _cdf(self, x: Array) -> Array:
        return jnp.exp(self._log_cdf(x))

    def _sf(self, x: Array) -> Array:
        return jnp.exp(self._log_sf(x))

    def _is_valid(self) -> Array:
        """Which cases have admissible parameters. Comparisons must fail for NaN."""
        return jnp.asarray(True)

    @property
    def _has_atoms(self) -> bool:
        """Whether single points can have positive probability."""
        return False

    @property
    def _is_count(self) -> bool:
        """Whether all the probability lies on integers."""
        return False

    @property
    def _has_smooth_density(self) -> bool:
        return not self._has_atoms

    @property
    def _has_slow_cdf(self) -> bool:
        """Whether integrating the density twice is quicker than integrating the CDF once."""
        return False

    def _is_atom(self, x: Array) -> Array:
        """Where `_log_prob` is that of a point mass."""
        return jnp.asarray(self._has_atoms)

    def _support(self) -> tuple[Array | float, Array | float]:
        """The ends of the support."""
        return -jnp.inf, jnp.inf

    def _kinks(self) -> tuple[Array, ...]:
        """The points inside the support where the density is not smooth."""
        return ()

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

    def _before(self, x: Limit) -> Limit:
        """A point at which the CDF is P(X < x)."""
        return just_below(jnp.asarray(x)) if self._has_atoms and not is_open(x) else x

    def _log_between(self, low: Limit, high: Limit) -> Array:
        """log P(low < X <= high)."""
        if is_open(low):
            return self.log_cdf(high)
        if is_open(high):
            return self.log_survival_function(low)
        return log_between(*self._levels(low, high), jnp.asarray(low >= high))

    def _levels(self, low: Limit, high: Limit) -> tuple[Level, Level]:
        """The CDF at two limits."""
        if is_open(low) or is_open(high):
            return (
                ZERO if is_open(low) else self._checked_log_tails(jnp.asarray(low)),
                ONE if is_open(high) else self._checked_log_tails(jnp.asarray(high)),
            )
        ends = jnp.stack(jnp.broadcast_arrays(low, high, jnp.zeros(self.batch_shape, bool))[:2])
        below, above = self._checked_log_tails(ends)
        return (below[0], above[0]), (below[1], above[1])

    def _log_slivers(self, low: Limit, high: Limit) -> tuple[Limit, Limit]:
        """log P(X <= low) and log P(X > high), each within 1e-4 of `_bulk`'s width from its end."""
        bottom, top = self._levels(low, high)
        return bottom[0], top[1]

    def _checked_log_tails(self, x: Array) -> tuple[Array, Array]:
        """`log_cdf` and `log_survival_function`."""
        below, above = self._log_tails(jnp.where(jnp.isfinite(x), x, 0.0))
        return _settle(self, x, below, -jnp.inf, 0.0), _settle(self, x, above, 0.0, -jnp.inf)

    def _quantile(self, level: Array) -> Array:
        """The quantile at a level strictly between 0 and 1."""
        like = mask_invalid(self, level)
        return tail_quantile(self._prepared_log_side(), level, 1 - level, like)

    def _sample_n(self, key: Array, n: int) -> Array:
        tiny = jnp.finfo(self.dtype).epsneg / 2
        return self.quantile(jax.random.uniform(key, (n, *self.batch_shape), self.dtype, tiny))

    def _partial_moments(self, centre: Array, orders: Sequence[int]) -> tuple[Array, Array]:
        return partial_moments(self, centre, orders, -math.inf, math.inf)

    def _pivot(self) -> Array:
        """The median, as a point from which to measure moments."""
        return lax.stop_gradient(self)._quantile(jnp.asarray(0.5, self.dtype))

    def _mean(self) -> Array:
        return integrated_moments(self, 1)[0]

    def _variance(self) -> Array:
        return integrated_moments(self, 2)[1]

    def _third_moment(self) -> Array:
        """E (X - E X)³, which is not finite if there is no mean."""
        mean = jnp.asarray(self._mean(), self.dtype)
        below, above = self._partial_moments(jnp.where(jnp.isfinite(mean), mean, 0.0), [3])
        return above[0] - below[0]

    def _moments(self, count: int) -> list[Array]:
        """The first `count` of the mean, the variance and the third moment."""
        if type(self)._mean is Forecast._mean:  # With no formulas, one quadrature serves them all.
            return integrated_moments(self, count)
        return [moment() for moment in (self._mean, self._variance, self._third_moment)[:count]]

    def _lower_tail_mean(self, level: Array) -> Array:
        """The mean of the quantile function from 0 to a `level` strictly between 0 and 1."""
        cut = self._quantile(level)
        return cut - self._shortfall(cut) / level

    def _shortfall(self, x: Array) -> Array:
        """E max(x - X, 0), the integral of F up to `x`."""
        return tail_integral(self, x, lambda log_tail, _: log_tail, high=x)

    def _log_expectation(self, log_g: LogFunction, low: Limit, high: Limit, knots: Array) -> Array:
        """log E g(X) 1{low < X <= high}. `knots` are those of g, and carry its batch shape."""
        return log_expectation(self, log_g, low, high, knots)

    def _measure(self) -> Measure | None:
        """The density and the point masses, unless those are too many to list."""
        return None if self._has_atoms else as_measure(self)

    def _log_power_integral(self, power: float) -> Array:
        def log_g(x: Array) -> Array:
            return (power - 1) * self._log_prob(x)

        # A mixture takes the mean over each component, which must know the others' kinks.
        return self._log_expectation(log_g, -math.inf, math.inf, self._knots())

    def _crps(self, y: Array) -> Array:
        return tail_integral(self, y, log_square)

    def _partial_crps(self, y: Array, low: Limit, high: Limit) -> Array:
        """The part of the CRPS's integral from `low` to `high`, for a `y` between them."""
        if not self._has_tail_integrals:
            return tail_integral(self, y, log_square, low, high)
        return self._stretches(low, y, high).squared_gaps([ZERO, ONE])

    @property
    def _has_tail_integrals(self) -> bool:
        """Whether the integrals of F and F² have closed forms, which `_stretches` needs."""
        return False

    def _stretches(self, *edges: Limit) -> Stretches:
        """The tails and their integrals at some increasing `edges`."""
        raise NotImplementedError

    def _checked_crps(self, y: Array) -> Array:
        """`_crps`, with NaN where the parameters are invalid."""
        return mask_invalid(self, self._crps(y))

    def _mixture_crps(self, logits: Array, y: Array) -> Array | None:
        """The CRPS of a mixture over the last batch axis, if the family has a closed form."""
        return None

    def _mixture_log_overlap(self, log_weights: Array) -> Array | None:
        """log ∫ p² for such a mixture, if the family has a closed form."""
        return None


@jit_arrays
@per_shard
def _evaluate(forecast: Forecast, hook: str, x: Array, at_bottom: float, at_top: float) -> Array:
    forecast, x = common_precision((forecast, x))
    value = getattr(forecast, hook)(jnp.where(jnp.isfinite(x), x, 0.0))
    return _settle(forecast, x, value, at_bottom, at_top)


def _settle(forecast: Forecast, x: Array, value: Array, at_bottom: float, at_top: float) -> Array:
    """Correct a hook's `value` where `x` is not finite or the parameters are invalid."""
    value = jnp.where(jnp.isfinite(x), value, jnp.where(x < 0, at_bottom, at_top))
    return mask_invalid(forecast, jnp.where(jnp.isnan(x), jnp.nan, value))


@jit_arrays
@per_shard
def _quantile(forecast: Forecast, level: Array) -> Array:
    forecast, level = common_precision((forecast, level))
    inside = (level > 0) & (level < 1)
    low, high = forecast._support()
    end = jnp.where(level == 0, low, jnp.where(level == 1, high, jnp.nan))
    value = forecast._quantile(jnp.where(inside, level, 0.5))
    return mask_invalid(forecast, jnp.where(inside, value, end))


@jit_arrays
@per_shard
def _moment(forecast: Forecast, hook: str) -> Array:
    forecast = common_precision(forecast)
    return mask_invalid(forecast, getattr(forecast, hook)())


def mask_invalid(forecast: Forecast, value: Array) -> Array:
    """`value`, with NaN where the parameters are invalid."""
    return jnp.where(jnp.broadcast_to(forecast._is_valid(), forecast.batch_shape), value, jnp.nan)
