"""Integrals of (F - a constant)², from a family's integrals of F and F².

The CRPS of a censored or truncated forecast, and the weighted CRPS on a hard region, are sums of
them. Each side of the family's centre is written in its own tail probability T, and scaled
before it leaves log space, so that an interval far out in a tail loses nothing.

Take an interval from a to b on the left side, where T = F, and let c be the constant. Then

    ∫ (T - c)² = G(b) - G(a),  with  G(x) = T (T second - 2 c first) + c² x,

where `first` and `second` are the integrals of T and T² beyond x, over T(x) and T(x)². On the right
side T = 1 - F, so 1 - c takes the place of c, and the first term of G changes sign. An interval
that holds the centre adds G's jump there, which is `squares` - 2 c `left` - 2 (1 - c) `right`.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxscore.numerics.special.tail_integrals import Centre
from jaxscore.numerics.special.tails import Level, both_tails

ZERO: Level = (-jnp.inf, 0.0)
ONE: Level = (0.0, -jnp.inf)


class Edge(NamedTuple):
    """A point and its `TailIntegrals`. At infinity the tail is empty and `point` any number."""

    point: Array
    is_left: Array
    log_tail: Array
    first: Array
    second: Array


class Partition(NamedTuple):
    """A forecast's tails at some increasing edges, among which None is an end of the line."""

    edges: Sequence[Edge | None]
    centre: Centre
    #: Where the edges reach infinity in a tail whose square has no integral.
    diverges: Array

    def level(self, index: int) -> Level:
        """The CDF at an edge."""
        if edge := self.edges[index]:
            return both_tails(edge.log_tail, edge.is_left)
        return ONE if index else ZERO

    def squared_gaps(self, levels: Sequence[Level | None], log_unit: Array | float = 0.0) -> Array:
        """The sum of ∫ ((F - level) / unit)² over the intervals that have a level.

        An interval that reaches infinity needs the level that F tends to there.
        """
        pairs = zip(pairwise(self.edges), levels, strict=True)
        total = sum(self._between(*ends, level, log_unit) for ends, level in pairs if level)
        return jnp.where(self.diverges, jnp.inf, total)

    def _between(
        self, start: Edge | None, stop: Edge | None, level: Level, log_unit: Array | float
    ) -> Array:
        ends = [(edge, sign) for edge, sign in ((start, -1), (stop, 1)) if edge]
        crosses = jnp.logical_and(start is None or start.is_left, stop is None or ~stop.is_left)
        origin = jnp.where(crosses, self.centre.point, ends[0][0].point)
        reciprocal = jnp.exp(jnp.where(crosses, -log_unit, -jnp.inf))
        total = reciprocal**2 * self.centre.squares
        gaps = []
        for edge, sign in ends:
            height = jnp.exp(jnp.where(edge.is_left, *level) - log_unit)
            tail = jnp.exp(edge.log_tail - log_unit)
            beyond = tail * (tail * edge.second - 2 * height * edge.first)
            flat = height**2 * (edge.point - origin)
            total += sign * (jnp.where(edge.is_left, beyond, -beyond) + flat)
            total -= 2 * height * reciprocal * (self.centre.left if sign < 0 else self.centre.right)
            gaps.append(tail - height)
        if start is None or stop is None:
            return total
        # Where y is clamped, an interval is empty. Its terms would cancel, but swamp the gradient.
        empty = (start.point == stop.point) & (start.log_tail == stop.log_tail) & ~crosses
        trapezoid = (gaps[0] ** 2 + gaps[1] ** 2) / 2 * (stop.point - start.point)
        return jnp.where(empty, trapezoid, total)
