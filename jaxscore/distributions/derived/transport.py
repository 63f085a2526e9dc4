"""Draws from a mixture that move with its logits, by implicit reparameterisation.

Choosing a component has no gradient. So a draw x is taken to come from the mixture with its logits
held still, whose CDF is G, and is carried to the x' with F(x') = G(x). That is x itself, and the
implicit function theorem gives its derivatives. For vectors, F is Rosenblatt's transform.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import common_precision, is_traced, replace_leaves
from jaxscore._xla import jit_arrays
from jaxscore.distributions.base import Forecast
from jaxscore.numerics.matrices import solve_lower
from jaxscore.numerics.solvers.roots import increasing_root


def follow_logits(mixture: Any, draws: Array) -> Array:
    """`draws` from `mixture`, with a gradient in its logits besides those that they have."""
    if not is_traced(mixture.logits) or (not mixture.event_shape and mixture._is_count):
        return draws
    return _transported(mixture, draws).astype(draws.dtype)


@jit_arrays
def _transported(mixture: Any, draws: Array) -> Array:
    mixture, draws = common_precision((mixture, draws))
    logits, *parts = jax.tree.leaves(mixture)
    held = replace_leaves(mixture, [lax.stop_gradient(logits), *parts])
    start = jnp.where(jnp.isfinite(draws), draws, 0.0)

    def law(forecast: Any, x: Array) -> Forecast:
        return forecast._conditionals(x) if forecast.event_shape else forecast

    still, at = lax.stop_gradient((mixture, start))
    # The smaller tail keeps its digits.
    upper = jnp.greater(*law(still, at)._log_tails(at))
    target = law(held, start)._log_side(start, upper)

    def gap(x: Array) -> Array:
        return jnp.where(upper, -1.0, 1.0) * (law(mixture, x)._log_side(x, upper) - target)

    # Only a draw where the density is finite can move.
    moves = jnp.isfinite(still.log_prob(lax.stop_gradient(draws)))
    if mixture.event_shape:
        moved = lax.custom_root(gap, at, lambda _, x: x, _solve_triangular_map)
        return jnp.where(moves[..., None], moved, draws)
    moved = increasing_root(gap, at, lambda *_: at)
    return jnp.where(moves & ~still._is_atom(at), moved, draws)


def _solve_triangular_map(linear: Callable[[Array], Array], change: Array) -> Array:
    """The x that `linear` maps to `change`, if each variable depends on none after it."""

    def column(direction: Array) -> Array:
        return linear(jnp.broadcast_to(direction, change.shape))

    jacobian = jax.vmap(column, out_axes=-1)(jnp.eye(change.shape[-1], dtype=change.dtype))
    return solve_lower(jacobian, change)
