"""Regions of interest: weights between 0 and 1 on the outcomes."""

import abc
import functools
import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.base import Forecast, mask_invalid
from jaxscore.distributions.batched import Parameterised
from jaxscore.distributions.integrals import Limit, LogFunction
from jaxscore.numerics.arrays import ArrayLike, as_float, common_precision
from jaxscore.numerics.elementary import just_below, log1mexp, log_add_exp, safe_log
from jaxscore.numerics.quadrature import is_open, join_knots, log_integral

# A smooth edge is all but over within this many of its widths.
_EDGE_REACH = 8.0


class Region(Parameterised, abc.ABC):
    """A weight on the outcomes, as an immutable pytree."""

    def weight(self, y: ArrayLike) -> Array:
        """w(y); NaN for a missing `y` or an invalid region."""
        region, y = common_precision((self, as_float(y, "y")))
        value = region._weight(jnp.where(jnp.isnan(y), 0.0, y))
        return jnp.where(region._is_valid() & ~jnp.isnan(y), value, jnp.nan)

    def log_mass(self, forecast: Forecast) -> Array:
        """log E w(X), the forecast's log probability of the region."""
        return _log_mass(self, forecast, outside=False)

    def log_mass_outside(self, forecast: Forecast) -> Array:
        """log E (1 - w(X))."""
        return _log_mass(self, forecast, outside=True)

    @abc.abstractmethod
    def _weight(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _knots(self) -> Array:
        """Where quadrature should split, on the last axis."""

    def _is_valid(self) -> Array:
        return jnp.asarray(True)

    def _log_weight(self, x: Array) -> Array:
        return safe_log(self._weight(x))

    def _log_complement(self, x: Array) -> Array:
        return safe_log(1 - self._weight(x))

    def _intervals(self) -> list[tuple[Limit, Limit]] | None:
        """The closed intervals, in order, on which a hard region is 1; None for a soft one."""
        return None

    def _log_mass_between(self, forecast: Forecast, low: Limit, high: Limit) -> Array:
        """log E w(X) 1{low < X <= high}."""
        return self._log_mean(forecast, self._log_weight, low, high)

    def _log_mass_outside(self, forecast: Forecast) -> Array:
        return self._log_mean(forecast, self._log_complement, -math.inf, math.inf)

    def _log_mean(self, forecast: Forecast, log_g: LogFunction, low: Limit, high: Limit) -> Array:
        return mask_invalid(forecast, forecast._log_expectation(log_g, low, high, self._knots()))

    def _integral(self, start: Array, stop: Array) -> Array:
        """∫ w from `start` to `stop`, which is negative if they are in reverse order."""
        backwards = stop < start
        low, high = jnp.where(backwards, stop, start), jnp.where(backwards, start, stop)
        knots = join_knots([start], self._knots())
        size = jnp.exp(log_integral(lambda x, _: self._log_weight(x), knots, low, high))
        # An integral that is zero has no derivative of its own.
        size = jnp.where(start == stop, (stop - start) * self._weight(start), size)
        return jnp.where(backwards, -size, size)


@functools.partial(jax.jit, static_argnames="outside")
def _log_mass(region: Region, forecast: Forecast, *, outside: bool) -> Array:
    region, forecast = common_precision((region, forecast))
    if outside:
        value = region._log_mass_outside(forecast)
    else:
        value = region._log_mass_between(forecast, -math.inf, math.inf)
    return jnp.where(region._is_valid(), value, jnp.nan)


class _Interval(Region):
    """The outcomes from `low` to `high`, either of which a subclass may leave infinite."""

    smooth: Array | None = None

    def _store_edges(self, smooth: ArrayLike | None, **edges: ArrayLike) -> None:
        if isinstance(smooth, Real) and not 0 <= float(smooth) < math.inf:
            raise ValueError(f"`smooth` must be a width of zero or more, but it is {smooth}.")
        hard = smooth is None or (isinstance(smooth, Real) and smooth == 0)
        self._store(**edges, **({} if hard else {"smooth": smooth}))

    @abc.abstractmethod
    def _ends(self) -> tuple[Limit, Limit]: ...

    def _is_valid(self) -> Array:
        low, high = self._ends()
        return jnp.asarray(low <= high) & (True if self.smooth is None else self.smooth > 0)

    def _intervals(self) -> list[tuple[Limit, Limit]] | None:
        return [self._ends()] if self.smooth is None else None

    def _knots(self) -> Array:
        ends = [end for end in self._ends() if not is_open(end)]
        if self.smooth is None:
            return join_knots(ends)
        return join_knots([e + k * self.smooth for e in ends for k in (-_EDGE_REACH, _EDGE_REACH)])

    @property
    def _width(self) -> Array:
        assert self.smooth is not None
        return self.smooth

    def _in_widths(self, start: Limit, stop: Limit) -> Array:
        """(stop - start) / smooth, with no derivative where that is infinite."""
        gap = jnp.asarray(stop - start)
        finite = jnp.isfinite(gap)
        return jnp.where(finite, jnp.where(finite, gap, 0.0) / self._width, gap)

    def _log_smooth_inside(self, x: Array) -> Array:
        """The rise at `low` less the rise at `high`, as a product that cannot cancel."""
        low, high = self._ends()
        one_sided = is_open(low) or is_open(high)
        value = jnp.zeros_like(x) if one_sided else log1mexp(-self._in_widths(low, high))
        for start, stop in ((low, x), (x, high)):
            if not (is_open(start) or is_open(stop)):
                value += jax.nn.log_sigmoid(self._in_widths(start, stop))
        return value

    def _log_smooth_outside(self, x: Array) -> Array:
        low, high = self._ends()
        below, above = self._in_widths(x, low), self._in_widths(high, x)
        return log_add_exp(jax.nn.log_sigmoid(below), jax.nn.log_sigmoid(above))

    def _weight(self, x: Array) -> Array:
        intervals = self._intervals()
        if intervals is None:
            return jnp.exp(self._log_weight(x))
        inside = ((low <= x) & (x <= high) for low, high in intervals)
        return functools.reduce(jnp.logical_or, inside).astype(x.dtype)

    def _log_weight(self, x: Array) -> Array:
        return super()._log_weight(x) if self.smooth is None else self._log_smooth_inside(x)

    def _log_complement(self, x: Array) -> Array:
        return self._log_smooth_outside(x)

    def _log_mass_between(self, forecast: Forecast, low: Limit, high: Limit) -> Array:
        intervals = self._intervals()
        if intervals is None:
            return super()._log_mass_between(forecast, low, high)
        pairs = [
            (_tighter(jnp.maximum, forecast._before(start), low), _tighter(jnp.minimum, stop, high))
            for start, stop in intervals
        ]
        return _log_probability(forecast, pairs)

    def _log_mass_outside(self, forecast: Forecast) -> Array:
        intervals = self._intervals()
        if intervals is None:
            return super()._log_mass_outside(forecast)
        starts = [-math.inf, *(stop for _, stop in intervals)]
        stops = [*(forecast._before(start) for start, _ in intervals), math.inf]
        gaps = [
            (a, b) for a, b in zip(starts, stops, strict=True) if not is_open(a) or not is_open(b)
        ]
        return _log_probability(forecast, gaps)

    def _integral(self, start: Array, stop: Array) -> Array:
        """For smooth edges only: hard regions are integrated over their `_intervals`."""

        def antiderivative(x: Array) -> Array:
            low, high = self._ends()
            rounding = sum(
                sign * jnp.log1p(jnp.exp(-jnp.abs(self._in_widths(end, x))))
                for sign, end in ((1, low), (-1, high))
                if not is_open(end)
            )
            return jnp.where(x < low, low, jnp.where(x < high, x, high)) + self._width * rounding

        return antiderivative(stop) - antiderivative(start)


def _tighter(pick: Callable[[Limit, Limit], Array], a: Limit, b: Limit) -> Limit:
    return b if is_open(a) else a if is_open(b) else pick(a, b)


def _log_probability(forecast: Forecast, intervals: list[tuple[Limit, Limit]]) -> Array:
    return functools.reduce(log_add_exp, (forecast._log_between(*ends) for ends in intervals))


class _OneSided(_Interval):
    threshold: Array

    def __init__(self, threshold: ArrayLike, *, smooth: ArrayLike | None = None) -> None:
        self._store_edges(smooth, threshold=threshold)


class Below(_OneSided):
    """The outcomes up to and including `threshold`.

    Args:
        threshold: One number, or one a case.
        smooth: A width that softens the edge to w(y) = 1 / (1 + exp((y - threshold) / smooth)).

    Examples:
        >>> print(js.Below(0).weight([-1, 0, 1]), js.Below(0, smooth=0.1).weight(0))
        [1. 1. 0.] 0.5
    """

    def _ends(self) -> tuple[Limit, Limit]:
        return -math.inf, self.threshold


class Above(_OneSided):
    """The outcomes from `threshold` upwards.

    Args:
        threshold: One number, or one a case.
        smooth: A width that softens the edge to w(y) = 1 / (1 + exp((threshold - y) / smooth)).

    Examples:
        >>> print(js.Above(0).weight([-1, 0, 1]))
        [0. 1. 1.]
    """

    def _ends(self) -> tuple[Limit, Limit]:
        return self.threshold, math.inf


class _TwoSided(_Interval):
    low: Array
    high: Array

    def __init__(self, low: ArrayLike, high: ArrayLike, *, smooth: ArrayLike | None = None) -> None:
        if isinstance(low, Real) and isinstance(high, Real) and float(low) > float(high):
            raise ValueError(f"`low` is {low}, which is above `high`, {high}. Swap them.")
        self._store_edges(smooth, low=low, high=high)

    def _ends(self) -> tuple[Limit, Limit]:
        return self.low, self.high


class Between(_TwoSided):
    """The outcomes from `low` to `high`, both included.

    Args:
        low: One number, or one a case.
        high: The same.
        smooth: A width that softens the edges: the weight is `Below(high)`'s less `Below(low)`'s.

    Examples:
        >>> print(js.Between(0, 1).weight([-1, 0, 1, 2]))
        [0. 1. 1. 0.]
    """


class Outside(_TwoSided):
    """Both tails: the outcomes up to `low` and from `high` upwards, both included.

    Args:
        low: One number, or one a case.
        high: The same.
        smooth: A width that softens the edges: the weight is `Below(low)`'s plus `Above(high)`'s.

    Examples:
        >>> print(js.Outside(0, 2).weight([-1, 0, 1, 2]))
        [1. 1. 0. 1.]
    """

    def _intervals(self) -> list[tuple[Limit, Limit]] | None:
        # Equal ends must not share a point.
        low = jnp.where(self.low == self.high, just_below(self.low), self.low)
        return [(-math.inf, low), (self.high, math.inf)] if self.smooth is None else None

    def _log_weight(self, x: Array) -> Array:
        return super()._log_weight(x) if self.smooth is None else self._log_smooth_outside(x)

    def _log_complement(self, x: Array) -> Array:
        return self._log_smooth_inside(x)

    def _integral(self, start: Array, stop: Array) -> Array:
        return stop - start - super()._integral(start, stop)


class Weight(Region):
    """A region given by any weight function.

    Args:
        function: An elementwise JAX function with values from 0 to 1. Scores compile once for
            each function, so define it once rather than in a loop.
        breaks: Points where it jumps or has a narrow bump. Quadrature finds a lone jump by
            itself, but could step over a bump.

    Examples:
        >>> region = js.Weight(jax.scipy.stats.norm.cdf)
        >>> print(f"{jnp.exp(region.log_mass(js.Normal(0, 2))):.4f}")
        0.5000
    """

    _own_axes: ClassVar[Mapping[str, int]] = {"breaks": 1}
    _settings = ("function",)
    function: Callable[[Array], ArrayLike]
    breaks: Array

    def __init__(self, function: Callable[[Array], ArrayLike], *, breaks: ArrayLike = ()) -> None:
        if not callable(function):
            raise TypeError(f"`function` must be callable, but it is {function!r}.")
        # Empty breaks must not decide the precision.
        points = jnp.atleast_1d(as_float(breaks, "breaks"))
        self._store(function=function, breaks=points if points.size else jnp.full(0, 0.0))

    def _weight(self, x: Array) -> Array:
        value = jnp.asarray(self.function(x), x.dtype)
        return jnp.where(value < 0, jnp.nan, value + jnp.zeros_like(x))

    def _knots(self) -> Array:
        # The function may close over one parameter a case.
        shape = jax.eval_shape(self._weight, jnp.zeros((), self.dtype)).shape
        return join_knots(self.breaks, jnp.zeros((*shape, 0), self.dtype))
