"""The integers in runs, whose lengths are the size of a rule times a power of two."""

import math
from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore.numerics.solvers.quadrature.knots import arrange
from jaxscore.numerics.solvers.quadrature.rules import DOUBLINGS, settings, sum_rules
from jaxscore.numerics.solvers.quadrature.search import Mesh, Panel, Samples, search


class Runs:
    """The integers among the `knots` or within their span of them.

    The runs on either side of the first knot are always summed in full.
    """

    def __init__(self, knots: Array) -> None:
        edges, self.span = arrange(lax.stop_gradient(knots), -math.inf, math.inf)
        self.origin, self.size = jnp.floor(edges[1]), settings(edges).nodes
        self.tables = sum_rules(self.size)

    def _doublings(self, length: Array) -> Array:
        return jnp.clip(jnp.log2(length / self.size), 0, DOUBLINGS - 1)

    def look_up(self, table: np.ndarray, panel: Panel) -> Array:
        """What one of the `tables` holds for a run of this length."""
        level = jnp.round(self._doublings(panel.stop - panel.start)).astype(int)
        return jnp.asarray(table, self.span.dtype)[..., level]

    def nodes(self, panel: Panel) -> Array:
        """The integers that stand for a run."""
        return panel.start + self.look_up(self.tables.offsets, panel)

    def sample(self, log_term: Callable[[Array], Array], panel: Panel) -> Samples:
        """The terms at the nodes."""
        length, rule = panel.stop - panel.start, self.look_up(self.tables.rules, panel)
        return Samples(log_term(self.nodes(panel)), length, rule, jnp.asarray(False))

    def search(self, log_term: Callable[[Array], Array]) -> Mesh:
        """A mesh for the sum of the terms."""
        size = self.size
        length = size * jnp.round(jnp.exp2(jnp.ceil(self._doublings(2 * self.span + 4 * size))))
        reaches = jnp.stack([-size - length, -size + 0 * length, size + 0 * length, size + length])
        ends = self.origin + reaches
        zeros = jnp.zeros_like(ends[1:])
        roots = Panel(zeros, ends[:-1], ends[1:], zeros)
        return search(partial(self.sample, log_term), self._cut, roots)

    def _cut(self, panel: Panel) -> Array:
        length = panel.stop - panel.start
        return jnp.where(length > self.size, panel.start + length / 2, panel.stop)
