"""Integrals from zero up to many points, after a single search."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import jax.numpy as jnp
from jax import Array

from jaxscore.numerics.elementary import safe_log
from jaxscore.numerics.solvers.quadrature.line import Line
from jaxscore.numerics.solvers.quadrature.rules import before, gauss_rule, settings
from jaxscore.numerics.solvers.quadrature.search import Panel


class Pair(Protocol):
    """Two elementwise functions in one."""

    def __call__(self, x: Array, second: Array) -> Array:
        """The first function at `x`, or the `second`."""


def _crowded(u: Array) -> Array:
    """The map by which a `Line` crowds nodes towards the ends of a piece."""
    return u * u * (3 - 2 * u)


def _by_one_rule(f: Callable[[Array], Array], start: Array, stop: Array) -> Array:
    u, weights = (before(table, stop) for table in gauss_rule(settings(stop).nodes))
    values = f(start + (stop - start) * _crowded(u))
    values = jnp.where(jnp.isinf(values), 0.0, values)
    return (stop - start) * jnp.sum(6 * u * (1 - u) * weights * values, 0)


def running_integrals(f: Pair, knots: Array) -> Pair:
    """The integrals from 0 of two functions that are not negative, for points from 0 to 1.

    The `knots` are as for `log_integral`, and have the shape of the functions' own cases.
    """
    first, second = (partial(f, second=jnp.asarray(choice)) for choice in (False, True))
    line = Line(knots, 0.0, 1.0)
    panels = Panel(*line.search(lambda x, _: safe_log(first(x) + second(x))).fields)
    low, high = line.edge(panels.piece), line.edge(panels.piece + 1)
    starts, stops = (low + (high - low) * _crowded(u) for u in (panels.start, panels.stop))
    tables = stops, stops - starts, *(_by_one_rule(g, starts, stops) for g in (first, second))

    def up_to(x: Array, second: Array) -> Array:
        extra = range(1, 2 + x.ndim - stops.ndim)
        ends, widths, *areas = (jnp.expand_dims(table, extra) for table in tables)
        start, so_far = (
            jnp.sum(jnp.where(ends < x, table, 0.0), 0)
            for table in (widths, jnp.where(second, areas[1], areas[0]))
        )
        return so_far + _by_one_rule(partial(f, second=second), start, x)

    return up_to
