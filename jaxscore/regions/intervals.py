"""Regions made of intervals, whose edges are hard or logistic."""

import abc
import functools
import math
from collections.abc import Callable
from numbers import Real

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.pointwise import Limit, left_of, log_probability
from jaxscore.numerics.elementary import clamp, log1mexp, log_add_exp
from jaxscore.numerics.solvers.quadrature import Pair, is_open, join_knots
from jaxscore.numerics.special import smooth_edge
from jaxscore.regions.base import Region

# A smooth edge is all but over within this many of its widths.
_EDGE_REACH = 8.0


class IntervalRegion(Region):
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

    @property
    def _is_smooth(self) -> bool:
        return self.smooth is not None

    def _hard_intervals(self) -> list[tuple[Limit, Limit]]:
        """The `_intervals` that the region would have without `smooth`."""
        return [self._ends()]

    def _intervals(self) -> list[tuple[Limit, Limit]] | None:
        return self._hard_intervals() if self.smooth is None else None

    def _edges(self) -> list[tuple[int, Limit]]:
        """Where the weight rises, with a sign of 1, and where it falls, with -1."""
        edges = (edge for low, high in self._hard_intervals() for edge in ((1, low), (-1, high)))
        return [(sign, end) for sign, end in edges if not is_open(end)]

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
        sides = (ends for ends in ((x, low), (high, x)) if not any(map(is_open, ends)))
        return functools.reduce(
            log_add_exp, (jax.nn.log_sigmoid(self._in_widths(*s)) for s in sides)
        )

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
            (tighter(jnp.maximum, left_of(forecast, start), low), tighter(jnp.minimum, stop, high))
            for start, stop in intervals
        ]
        return _log_union(forecast, pairs)

    def _log_mass_outside(self, forecast: Forecast) -> Array:
        intervals = self._intervals()
        if intervals is None:
            return super()._log_mass_outside(forecast)
        starts = [-math.inf, *(stop for _, stop in intervals)]
        stops = [*(left_of(forecast, start) for start, _ in intervals), math.inf]
        gaps = [
            (a, b) for a, b in zip(starts, stops, strict=True) if not is_open(a) or not is_open(b)
        ]
        return _log_union(forecast, gaps)

    def _integral(self, start: Array, stop: Array) -> Array:
        """For smooth edges only: hard regions are integrated over their `_intervals`."""
        total = jnp.zeros_like(stop - start)
        # The hard part is taken first, lest it swamp the small one from the edges.
        for low, high in self._hard_intervals():
            a, b = (jnp.where(x < low, low, jnp.where(x < high, x, high)) for x in (start, stop))
            total += b - a
        for sign, end in self._edges():
            a, b = (smooth_edge.rounding(jnp.abs(self._in_widths(end, x))) for x in (start, stop))
            total += sign * self._width * (b - a)
        return total

    def _level_integrals(self, dtype: DTypeLike) -> Pair:
        return self._hard_level_integral if self.smooth is None else self._smooth_level_integral

    def _hard_level_integral(self, x: Array, second: Array) -> Array:
        total = jnp.zeros_like(x)
        for low, high in self._hard_intervals():
            ends = jnp.where(second, 1 - high, low), jnp.where(second, 1 - low, high)
            start, stop = (clamp(end, 0.0, x) for end in ends)
            total += (stop - start) * (stop + start)
        return total

    def _smooth_level_integral(self, x: Array, second: Array) -> Array:
        total = self._hard_level_integral(x, second)
        for sign, end in self._edges():
            edge = jnp.where(second, 1 - end, end)
            rounding = smooth_edge.moment_rounding(x, edge, self._in_widths(edge, 0.0), self._width)
            total += sign * jnp.where(second, -rounding, rounding)
        return total


def tighter(pick: Callable[[Limit, Limit], Array], a: Limit, b: Limit) -> Limit:
    """`pick(a, b)`, which stays open if both limits are."""
    return b if is_open(a) else a if is_open(b) else pick(a, b)


def _log_union(forecast: Forecast, intervals: list[tuple[Limit, Limit]]) -> Array:
    return functools.reduce(log_add_exp, (log_probability(forecast, *ends) for ends in intervals))
