"""The real line in pieces, each an image of the unit interval."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore.numerics.solvers.quadrature.knots import arrange
from jaxscore.numerics.solvers.quadrature.rules import before, integral_rule, settings
from jaxscore.numerics.solvers.quadrature.search import Mesh, Panel, Samples, search

#: The log of a function at some points, which lie in the given panel.
LogIntegrand: TypeAlias = Callable[[Array, Panel], Array]

# The checks overstate a rule's error, so a small share of a logarithm refines the mesh enough.
_ROUGHNESS = 0.01


def _unit_map(tail: Array, panel: Panel, nodes: np.ndarray) -> tuple[Array, Array, Array]:
    """Each node's offset from the end of a unit piece, its Jacobian, and a mask of unused nodes.

    The nodes crowd towards the knots, which tames a singularity there. In a tail they then
    spread doubly exponentially.
    """
    size, _, reach = settings(panel.start)
    width, growth = panel.stop - panel.start, math.log1p(math.log(reach))
    u = panel.start + width * before(nodes, width)
    # Far out, where f has died away, its derivatives could overflow.
    passed = np.searchsorted(integral_rule(size)[0][1:], nodes, "right")
    unused = tail & (before(passed, width) >= panel.live)
    near = jnp.maximum(jnp.minimum(u, 1 - u), jnp.finfo(u.dtype).tiny ** 0.4)
    step = jnp.where(u < 0.5, near, -near) * near * (3 - 2 * near)
    exponent = jnp.expm1(growth * u**2)
    distance = jnp.where(unused, 0.0, jnp.expm1(exponent))
    derivative = jnp.where(tail, (distance + 1) * (exponent + 1) * 2 * growth, 6 * (1 - u))
    return jnp.where(tail, distance, step), width * u * derivative, unused


class Line:
    """The pieces into which `knots` cut the line from `low` to `high`."""

    def __init__(self, knots: Array, low: Array | float, high: Array | float) -> None:
        self.edges, span = arrange(knots, low, high)
        # Comparing all pairs compiles sooner than sorting. Equal edges keep their order.
        these, others = self.edges, self.edges[:, None]
        earlier = before(np.tri(len(these), k=-1).T, span) == 1
        self.ranks = jnp.sum((others < these) | ((others == these) & earlier), 0, these.dtype)
        #: The unit of distance in the tails.
        self.span = jnp.where(span > 0, span, 1.0)

    def is_past(self, panel: Panel, knots: int | slice) -> Array:
        """Whether a panel lies above a knot, or several on a last axis, even among equal knots."""
        return (panel.piece[..., None] >= jnp.moveaxis(self.ranks[1:-1], 0, -1))[..., knots]

    def edge(self, rank: Array) -> Array:
        """Where the piece of this number starts."""
        extra = range(1, 1 + rank.ndim - self.span.ndim)
        chosen = jnp.expand_dims(self.ranks, extra) == rank
        return jnp.sum(jnp.where(chosen, jnp.expand_dims(self.edges, extra), 0.0), 0)

    def _ends(self, panel: Panel) -> tuple[Array, Array, Array, Array]:
        """A piece's ends, whether it is a tail, and its length, which is negative downwards."""
        # A tail runs outwards from its finite end.
        a, b = self.edge(panel.piece), self.edge(panel.piece + 1)
        downwards, upwards = jnp.isinf(a), jnp.isinf(b)
        a, b, tail = jnp.where(downwards, b, a), jnp.where(upwards, a, b), downwards | upwards
        return a, b, tail, jnp.where(tail, jnp.where(downwards, -self.span, self.span), b - a)

    def landmark(self, panel: Panel) -> Array:
        """A point that keeps the panel's order among the knots and the other panels."""
        start, _, _, length = self._ends(panel)
        return start + length * (panel.start + panel.stop) / 2

    def evaluate(
        self, log_f: LogIntegrand, panel: Panel, nodes: np.ndarray
    ) -> tuple[Array, Array, Array, Array]:
        """The nodes' points and Jacobians, the log of f there, and whether they are in a tail."""
        a, b, tail, length = self._ends(panel)
        offset, jacobian, unused = _unit_map(tail, panel, nodes)
        # Measuring from the nearer end keeps the digits beside a knot.
        x = jnp.where(offset < 0, b, a) + length * offset
        log_value = log_f(x, panel)
        ignored = unused | (log_value == jnp.inf) | (tail & jnp.isnan(log_value))
        jacobian *= jnp.where(tail, self.span, length)
        return x, jacobian, jnp.where(ignored, -jnp.inf, log_value), tail

    def sample(self, log_f: LogIntegrand, panel: Panel, ends: Sequence[Array] = ()) -> Samples:
        """f at the nodes of the rule."""
        nodes, rule = integral_rule(settings(self.edges).nodes)
        x, jacobian, log_value, tail = self.evaluate(log_f, panel, nodes)
        least = jnp.finfo(x.dtype).tiny ** 0.5
        logs = sum(jnp.log1p(1 / (jnp.abs(x - end) / self.span + least)) for end in ends)
        outermost, roughness = tail & (panel.stop == 1), 1 + _ROUGHNESS * logs
        return Samples(log_value, jacobian, before(rule, panel.start), outermost, roughness)

    def search(self, log_f: LogIntegrand, ends: Sequence[Array] = ()) -> Mesh:
        """A mesh for the integral of f.

        Beside the `ends`, f may be a power of the distance. Even if that power is smooth, its
        derivative in the exponent has a logarithm, so the mesh is made to suit one.
        """
        # Empty pieces are kept, since their ends may be moving apart.
        zeros = jnp.zeros_like(self.edges[1:])
        pieces = zeros + before(np.arange(len(zeros)), self.span)
        roots = Panel(pieces, zeros, zeros + 1, zeros)
        return search(partial(self.sample, log_f, ends=ends), _cut, roots)


def _cut(panel: Panel) -> Array:
    # Uneven cuts close in on a knot sooner.
    at_start, at_stop = panel.start == 0, panel.stop == 1
    fraction = jnp.where(at_start == at_stop, 0.5, jnp.where(at_start, 0.3, 0.6))
    return panel.start + fraction * (panel.stop - panel.start)
