"""The CRPS of a distribution whose CDF is itself an integral, on one mesh for both.

CRPS = 2 E |X - y| T(X), where T(x) is the probability further from y than x, on the same side.
The terms are all positive, so nothing cancels, however heavy the tails are.
"""

import functools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._xla import fused
from jaxscore.numerics.elementary import capped_exp, safe_log
from jaxscore.numerics.solvers.quadrature.knots import join_knots
from jaxscore.numerics.solvers.quadrature.line import Line
from jaxscore.numerics.solvers.quadrature.measure import Measure
from jaxscore.numerics.solvers.quadrature.rules import before, gauss_rule, integral_rule, settings
from jaxscore.numerics.solvers.quadrature.search import Panel

# The mass between two neighbouring nodes is found from this many more.
_GAP_NODES = 5


@functools.cache
def _nested_rule(size: int) -> tuple[np.ndarray, np.ndarray]:
    """A rule's nodes and those in its gaps; and weights for the masses below and above the first.

    Integrating the polynomial through the rule's own nodes would be cheaper, but its errors
    would swamp the masses far out in a tail.
    """
    nodes, (inner, weights) = integral_rule(size)[0], gauss_rule(_GAP_NODES)
    edges = np.concatenate([[0], nodes, [1]])
    widths = np.diff(edges)[:, None]
    in_gaps, weights = (edges[:-1, None] + widths * inner).ravel(), (widths * weights).ravel()
    below = in_gaps < nodes[:, None]
    rows = np.concatenate([below, ~below]) * weights
    return np.concatenate([nodes, in_gaps]), np.pad(rows, [(0, 0), (size, 0)])


def _further(offset: Array, other: Array) -> Array:
    """1 where `other` lies beyond `offset`, as seen from zero; a half where they are equal."""
    return (1 + jnp.sign(offset) * jnp.sign(other - offset)) / 2


@fused
def measure_crps(measure: Measure, y: Array, cusps: Sequence[Array]) -> tuple[Array, Array]:
    """The CRPS of `measure` when scaled to a total of one, and the log of its total.

    `cusps` repeats the knots at which the density's derivative may be infinite. Where they equal
    other knots, the pieces on both sides then move with them, and that derivative drops out.
    """
    at_y = measure.knots.shape[-1]
    line = Line(join_knots(measure.knots, [y], cusps), -np.inf, np.inf)
    size = settings(line.edges).nodes
    (nodes, partial_rules), rule = _nested_rule(size), integral_rule(size)[1][0]

    def log_density(x: Array, panel: Panel) -> Array:
        return measure.log_density(x, line.is_past(panel, slice(at_y)))

    def log_guide(x: Array, panel: Panel) -> Array:
        # With the root of the distance, the integral is finite just when the CRPS is.
        return log_density(x, panel) + jnp.log1p(jnp.abs(x - y) / line.span) / 2

    mesh = line.search(log_guide, measure.ends)
    points, log_masses = (
        jnp.moveaxis(join_knots(array, line.span[..., None][..., :0]), -1, 0)
        for array in (measure.points - y[..., None], measure.log_masses)
    )
    peak = jnp.maximum(mesh.log_total, jnp.max(lax.stop_gradient(log_masses), 0, initial=-np.inf))
    shift = jnp.where(jnp.isfinite(peak), peak, 0.0)
    masses = jnp.exp(log_masses - shift)

    # The panels and the point masses do not overlap, so one point of each puts them in order.
    middles = line.landmark(Panel(*mesh.fields)) - y
    offsets = lax.stop_gradient(jnp.concatenate([points, middles]))
    slots = before(np.arange(-len(points), len(middles)), line.span)

    def add_panel(slot: Array) -> tuple[Array, Array, Array, Array]:
        panel = mesh.panel(slot)
        x, jacobian, log_value, tail = line.evaluate(log_density, panel, nodes)
        density, rising = jacobian * capped_exp(log_value - shift), line.is_past(panel, at_y)
        parts = jnp.tensordot(partial_rules.astype(x.dtype), density, 1, precision="highest")
        below, above = jnp.split(parts, 2)
        shares = before(rule, line.span) * density[:size]
        moments = shares * jnp.where(rising, x[:size] - y, y - x[:size])
        mass, own = jnp.sum(shares, 0), jnp.sum(moments * jnp.where(tail | rising, above, below), 0)
        is_this = slots == slot
        offset = jnp.sum(jnp.where(is_this, offsets, 0.0), 0)
        further = jnp.where(is_this, 0.0, _further(offsets, offset))
        return mass, own, further * mass, jnp.where(is_this, jnp.sum(moments, 0), 0.0)

    mass, own, further, moments = mesh.total(add_panel)
    further += jnp.sum(_further(offsets, offsets[: len(points), None]) * masses[:, None], 0)
    moments = jnp.concatenate([jnp.abs(points) * masses, moments[len(points) :]])
    mass += jnp.sum(masses, 0)
    value = 2 * (own + jnp.sum(moments * further, 0)) / jnp.where(mass == 0, 1.0, mass) ** 2
    return jnp.where(peak == jnp.inf, jnp.inf, value), shift + safe_log(mass)
