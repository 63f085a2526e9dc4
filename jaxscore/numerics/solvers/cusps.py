"""BFGS for an objective that has cusps along a few known coordinates.

At a cusp the gradient is infinite, so BFGS halts before the other coordinates are at their best.
From there, two stages alternate until neither gains: a compass search, which needs no gradient,
along the rough coordinates, and BFGS along the smooth ones.
"""

from typing import NamedTuple

import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxscore.numerics.solvers import bfgs

_JOINT, _ROUGH, _SMOOTH, _ENDED = range(4)
_WIDEST_RADIUS, _SHRINKAGE = 2.0**-6, 4


class Alternation(NamedTuple):
    """The state of a search. In the end, its gradient is that along the smooth coordinates."""

    search: bfgs.Search
    stage: Array
    radius: Array
    misses: Array  # At this radius, since the last move.
    heading: Array  # Two to a rough coordinate.
    settled: Array  # The value at which the smooth stage last ended.

    @property
    def has_ended(self) -> Array:
        """Whether there is nothing to gain from going on."""
        return self.stage == _ENDED


def begin(search: bfgs.Search) -> Alternation:
    """The state before the first evaluation of `search`."""
    count, zero = jnp.zeros((), jnp.int32), jnp.zeros_like(search.value)
    return Alternation(search, count + _JOINT, zero + _WIDEST_RADIUS, count, count, zero + jnp.inf)


def _compass_trial(state: Alternation, rough: Array) -> Array:
    along = rough & (jnp.cumsum(rough) == state.heading // 2 + 1)
    step = jnp.where(state.heading % 2 == 0, state.radius, -state.radius)
    return state.search.point + jnp.where(along, step, 0.0)


def _after_compass(
    state: Alternation, rough: Array, trial: Array, value: Array, tolerance: float
) -> Alternation:
    search, headings = state.search, jnp.maximum(2 * jnp.sum(rough, dtype=jnp.int32), 1)
    moves = jnp.isfinite(value) & (value < search.value - search.noise)
    value = jnp.where(moves, value, search.value)
    search = search._replace(
        point=jnp.where(moves, trial, search.point),
        value=value,
        evaluations=search.evaluations + 1,
        history=search.history.at[search.evaluations].set(value),
    )
    misses = jnp.where(moves, 0, state.misses + 1) % headings
    radius = jnp.where(~moves & (misses == 0), state.radius / _SHRINKAGE, state.radius)
    # A sharp cusp is deep only at its tip, so this goes down to a small coordinate's last bit.
    ends = radius < jnp.finfo(radius.dtype).eps * _WIDEST_RADIUS / _SHRINKAGE
    gained = state.settled - value > tolerance * search.unit
    return Alternation(
        bfgs.restart(search, search.point, ends & gained),
        jnp.where(ends, jnp.where(gained, _SMOOTH, _ENDED), state.stage),
        jnp.where(ends, _WIDEST_RADIUS, radius),
        misses,
        (state.heading + ~moves) % headings,
        state.settled,
    )


def _after_bfgs(state: Alternation, search: bfgs.Search, tolerance: float) -> Alternation:
    joint, ended = state.stage == _JOINT, search.has_ended(tolerance)
    line_search_failed = search.idle > state.search.idle + 1
    stage = jnp.where(ended | (joint & line_search_failed), _ROUGH, state.stage)
    return state._replace(
        search=search,
        stage=jnp.where(joint & ended & ~search.stalled, _ENDED, stage),
        settled=jnp.where(joint, state.settled, search.value),
    )


def minimize(
    objective: bfgs.Objective,
    state: Alternation,
    rough: Array,
    *,
    tolerance: float,
    until: Array | int,
) -> Alternation:
    """As `bfgs.minimize`, given a mask of the `rough` coordinates."""

    def try_step(state: Alternation) -> Alternation:
        by_compass = state.stage == _ROUGH
        trial = jnp.where(by_compass, _compass_trial(state, rough), state.search.trial)
        value, unit, gradient = bfgs.evaluate(objective, trial)
        gradient = jnp.where(rough & (state.stage == _SMOOTH), 0.0, gradient)
        return optax.tree.where(
            by_compass,
            _after_compass(state, rough, trial, value, tolerance),
            _after_bfgs(state, bfgs.advance(state.search, value, unit, gradient), tolerance),
        )

    return lax.while_loop(
        lambda state: ~state.has_ended & (state.search.evaluations < until), try_step, state
    )
