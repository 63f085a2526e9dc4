"""Finding the panels on which a rule is exact enough."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._xla import bounded_loop, constant, hides_a_wait, sum_over
from jaxscore.numerics.elementary import anywhere, log_sum_exp, safe_log
from jaxscore.numerics.solvers.quadrature.rules import before, settings

T = TypeVar("T")

_MOST_SPLITS = 48


class Panel(NamedTuple):
    """An interval within one of the pieces between the knots."""

    piece: Array
    start: Array
    stop: Array
    #: How many of its nodes, from the start, are worth visiting.
    live: Array


class Samples(NamedTuple):
    """A panel's integral is the sum over the nodes of rule[0] * jacobian * exp(log_value)."""

    log_value: Array
    jacobian: Array
    rule: Array
    reaches_infinity: Array
    #: A factor on the terms that only the checks see.
    roughness: Array | float = 1.0


class Mesh(NamedTuple):
    """Each case's panels. It has no derivatives."""

    #: The fields of `Panel` on the first axis, and a slot for each panel on the second.
    fields: Array
    #: How many slots are in use.
    used: Array
    log_total: Array

    def panel(self, slot: Array) -> Panel:
        """The panel that each case has in one slot."""
        fields = lax.dynamic_index_in_dim(self.fields, slot, 1, False, allow_negative_indices=False)
        return Panel(*fields)

    def total(self, term: Callable[[Array], T]) -> T:
        """The sum of `term(slot)` over the slots in use."""
        return sum_over(term, self.used, most=self.fields.shape[1], cases=self.log_total.size)


def _assess(samples: Samples) -> tuple[Array, Array, Array]:
    """A panel's log integral, the log of its error, and its number of live nodes."""
    terms = samples.log_value + safe_log(samples.jacobian)
    peak = jnp.max(terms, 0)
    scaled = jnp.exp(terms - jnp.where(jnp.isfinite(peak), peak, 0.0))
    total = jnp.sum(samples.rule[0] * scaled, 0)
    checks = jnp.sum(samples.rule[1:] * (scaled * samples.roughness), 1)
    diverges = samples.reaches_infinity & (terms[-1] > terms[-2])
    rank = before(1 + np.arange(len(terms)), peak)
    live = jnp.max(jnp.where(scaled > _negligible(peak), rank, 0), 0)
    value = jnp.where(diverges, jnp.inf, peak + jnp.log(jnp.abs(total)))
    return value, peak + jnp.log(jnp.max(jnp.abs(checks), 0)), live


def _negligible(like: Array) -> float:
    return float(jnp.finfo(like.dtype).eps) / 1000


def _refine(
    sample: Callable[[Panel], Samples], cut: Callable[[Panel], Array], roots: Panel
) -> Mesh:
    size, tolerance, _ = settings(roots.start)
    first = len(roots.start)
    capacity = 2 * first + _MOST_SPLITS
    slots = before(np.arange(capacity), roots.start[0])
    # Compiling takes time for each array, so one holds the fields, the log value and log error.
    nothing = jnp.full_like(roots.start, -jnp.inf)
    table = jnp.stack([*roots, nothing, jnp.where(roots.stop > roots.start, jnp.inf, nothing)])
    spare = before(np.array([0, 0, 0, 0, -np.inf, -np.inf]), slots)
    # Padding and masking is several times as fast as joining.
    room = [(0, capacity - first if axis == 1 else 0) for axis in range(table.ndim)]
    table = jnp.where(slots < first, jnp.pad(table, room), spare)

    def unfinished(state: tuple[Array, Array]) -> Array:
        count, table = state
        *_, value, error = jnp.max(table, 1)  # A slice of the table would be copied first.
        return (count < capacity) & anywhere(error > value + math.log(tolerance))

    def split(state: tuple[Array, Array]) -> tuple[Array, Array]:
        count, table = state
        worst = jnp.argmax(table[-1], 0)
        parent = Panel(*jnp.take_along_axis(table, worst[None, None], 1, mode="clip")[:-2, 0])
        middle, second = cut(parent), before(np.arange(2), worst) == 1
        start, stop = (
            jnp.where(second, middle, parent.start),
            jnp.where(second, parent.stop, middle),
        )
        halves = Panel(parent.piece + 0 * start, start, stop, jnp.full_like(start, size))
        value, error, live = _assess(sample(halves))
        found = jnp.stack([*halves._replace(live=live), value, error])
        table = jnp.where(slots == count, found[:, 1:], table)
        return count + 1, jnp.where(slots == worst, found[:, :1], table)

    is_long = hides_a_wait(roots.start[0].size)
    loop = lax.while_loop if is_long else partial(bounded_loop, most=capacity - first)
    count, (*fields, live, values, _) = loop(unfinished, split, (jnp.asarray(first), table))
    total = log_sum_exp(values, 0)
    matters = values > total + math.log(_negligible(total))
    return Mesh(jnp.stack([*fields, jnp.where(matters, live, 0)]), count, total)


def search(sample: Callable[[Panel], Samples], cut: Callable[[Panel], Array], roots: Panel) -> Mesh:
    """Split the worst of the panels where `cut` says, from `roots` on, until all are good."""
    # The search needs no derivatives, and tracing them would take as long as the search itself.
    return constant(lambda: _refine(sample, cut, roots))
