"""Continued fractions, summed until every element has converged."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

_MOST_STEPS = 100_000
# A numerator of zero ends a fraction but not its derivative, so no step counts for more than this.
_BEST_GAIN = 0.01


def continued_fraction(terms: Callable[[Array], tuple[Array, Array]], start: Array) -> Array:
    """start + a₁ / (b₁ + a₂ / (b₂ + ...)) by Steed's method, where `terms(n)` is (aₙ, bₙ).

    It is NaN where it has not converged, and has forward-mode derivatives only.
    """
    eps = jnp.finfo(start.dtype).eps

    def unfinished(state: tuple[Array, ...]) -> Array:
        n, *_, error = state
        return jnp.any(error > eps) & (n < _MOST_STEPS)

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        n, total, change, previous, error = state
        numerator, denominator = terms(n)
        reciprocal = 1 / (denominator + numerator * previous)
        gain = -numerator * previous * reciprocal
        error *= jnp.maximum(jnp.abs(lax.stop_gradient(gain)), _BEST_GAIN)
        return n + 1, total + change * gain, change * gain, reciprocal, error

    one = jnp.ones((), start.dtype)
    numerator, denominator = terms(one)
    change = numerator / denominator
    first = jnp.broadcast_arrays(start + change, change, 1 / denominator, one)
    _, total, *_, error = lax.while_loop(unfinished, step, (2 * one, *first))
    return jnp.where(error > eps, jnp.nan, total)
