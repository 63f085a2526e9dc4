"""Continued fractions, summed until every element has converged."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxscore.numerics.elementary import anywhere

_MOST_STEPS = 100_000
# A numerator of zero ends a fraction but not its derivative, so no step counts for more than this.
_BEST_GAIN = 0.01
# Past this size, two steps a turn repay their compiling: each turn copies the loop's arrays.
_LARGEST_BY_SINGLE_STEPS = 2**16


def continued_fraction(terms: Callable[[Array], tuple[Array, Array]], start: Array) -> Array:
    """start + a₁ / (b₁ + a₂ / (b₂ + ...)) by Steed's method, where `terms(n)` is (aₙ, bₙ).

    The result has the shape of `start` and forward-mode derivatives only. It is NaN where it has
    not converged.
    """
    eps = jnp.finfo(start.dtype).eps

    def unfinished(state: tuple[Array, ...]) -> Array:
        n, *_, error = state
        return anywhere(error > eps) & (n < _MOST_STEPS)

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        n, total, carried, previous, error = state
        numerator, denominator = terms(n)
        reciprocal = 1 / (denominator + numerator * previous)
        change = -numerator * carried * reciprocal
        gain = jnp.abs(lax.stop_gradient(numerator * previous * reciprocal))
        error *= jnp.maximum(gain, _BEST_GAIN)
        return n + 1, total + change, change * reciprocal, reciprocal, error

    one = jnp.ones(start.shape, start.dtype)
    first: tuple[Array, ...] = jnp.ones((), start.dtype), start, -one, 0 * one, one / _BEST_GAIN
    # Under `jax.export` the size may be a symbol.
    large = isinstance(start.size, int) and start.size > _LARGEST_BY_SINGLE_STEPS
    turn = (lambda state: step(step(state))) if large else step
    _, total, *_, error = lax.while_loop(unfinished, turn, first)
    return jnp.where(error > eps, jnp.nan, total)
