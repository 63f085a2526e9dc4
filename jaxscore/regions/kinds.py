"""Regions of interest: weights between 0 and 1 on the outcomes."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore._core.functions import canonical
from jaxscore.distributions.pointwise import Limit
from jaxscore.numerics.elementary import just_below
from jaxscore.numerics.solvers.quadrature import join_knots
from jaxscore.regions.base import Region
from jaxscore.regions.intervals import IntervalRegion, tighter


class _OneSided(IntervalRegion):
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


class _TwoSided(IntervalRegion):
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

    def _hard_intervals(self) -> list[tuple[Limit, Limit]]:
        # Equal ends must not share a point.
        low = jnp.where(self.low == self.high, just_below(self.low), self.low)
        return [(-math.inf, low), (self.high, math.inf)]

    def _log_weight(self, x: Array) -> Array:
        return super()._log_weight(x) if self.smooth is None else self._log_smooth_outside(x)

    def _log_complement(self, x: Array) -> Array:
        return self._log_smooth_inside(x)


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
        self._store(
            function=canonical(function), breaks=points if points.size else jnp.full(0, 0.0)
        )

    def _weight(self, x: Array) -> Array:
        value = jnp.asarray(self.function(x), x.dtype)
        return jnp.where(value < 0, jnp.nan, value + jnp.zeros_like(x))

    def _knots(self) -> Array:
        return join_knots(self.breaks, super()._knots())


def interval(low: ArrayLike, high: ArrayLike) -> Above | Below | Between:
    """The hard region from `low` to `high`; one-sided if it can be, which compiles to less."""
    if isinstance(high, Real) and high == math.inf:
        return Above(low)
    return Below(high) if isinstance(low, Real) and low == -math.inf else Between(low, high)


def overlap(first: Region, second: Region) -> Region | None:
    """What two regions share, if each is one hard interval. It is invalid where that is nothing."""
    match first._intervals(), second._intervals():
        case [(a, b)], [(c, d)]:
            return interval(tighter(jnp.maximum, a, c), tighter(jnp.minimum, b, d))
    return None
