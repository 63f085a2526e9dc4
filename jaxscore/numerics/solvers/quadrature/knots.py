"""The points at which an integral is split."""

import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore.numerics.elementary import clamp
from jaxscore.numerics.solvers.quadrature.rules import before


def is_open(limit: Array | float) -> bool:
    """Whether `limit` is known to be infinite when tracing."""
    return isinstance(limit, float) and math.isinf(limit)


def join_knots(*groups: Array | Sequence[Array | float]) -> Array:
    """Join arrays with knots on the last axis and sequences of single knots, broadcasting."""
    arrays = [
        array
        for group in groups
        for array in ([group] if isinstance(group, Array) else [_as_knot(k) for k in group])
    ]
    shape = jnp.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    return jnp.concatenate([jnp.broadcast_to(a, (*shape, a.shape[-1])) for a in arrays], -1)


def _as_knot(knot: Array | float) -> Array:
    # An end that is known to be infinite would only add an empty piece.
    return jnp.asarray(knot)[..., None][..., : 1 - is_open(knot)]


def arrange(knots: Array, low: Array | float, high: Array | float) -> tuple[Array, Array]:
    """`low`, the knots moved within the limits, and `high` on the first axis; and their span."""
    first = jnp.where(jnp.isfinite(knots[..., 0]), knots[..., 0], 0.0)
    given = jnp.moveaxis(join_knots([jnp.asarray(low)], knots, [jnp.asarray(high)]), -1, 0)
    # Masks, where slices would do, keep all this in one kernel.
    row = before(np.arange(len(given)), given[0])
    is_knot = (row > 0) & (row < len(given) - 1)
    knots = jnp.where(is_knot & jnp.isfinite(given), given, first)
    edges = jnp.where(is_knot, knots, given)
    if not (is_open(low) and is_open(high)):
        empty = (high < low) | (low == jnp.inf) | (high == -jnp.inf)
        edges = jnp.where(empty, first, jnp.where(is_knot, clamp(knots, low, high), given))
    return edges, lax.stop_gradient(jnp.ptp(knots, 0))
