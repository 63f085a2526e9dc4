"""Roots of increasing functions, with implicit derivatives."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax


def first_nonnegative(function: Callable[[Array], Array], like: Array) -> Array:
    """The smallest float at which an increasing, elementwise `function` reaches zero.

    Bisecting the bit patterns of floats needs no bracket, takes one step a bit, and is exact at
    jumps. `like` gives the shape and type of the answer, which has no derivative.
    """
    bits = jnp.finfo(like.dtype).bits
    integer = jnp.dtype(f"int{bits}")
    largest = lax.bitcast_convert_type(jnp.full_like(like, jnp.finfo(like.dtype).max), integer)

    def to_float(rank: Array) -> Array:
        magnitude = lax.bitcast_convert_type(jnp.abs(rank), like.dtype)
        return jnp.where(rank < 0, -magnitude, magnitude)

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        reached = function(to_float(middle)) >= 0
        return jnp.where(reached, low, middle), jnp.where(reached, middle, high)

    root = to_float(lax.fori_loop(0, bits, halve, (-largest, largest))[1])
    # Subnormal numbers compare equal to zero on most back ends.
    return jnp.where(jnp.abs(root) < jnp.finfo(like.dtype).tiny, 0.0, root)


def increasing_root(
    function: Callable[[Array], Array],
    like: Array,
    solve: Callable[[Callable[[Array], Array], Array], Array] = first_nonnegative,
) -> Array:
    """Solve `function(x) = 0` elementwise, differentiably in all that `function` closes over.

    Where the function is flat or jumps across zero, the derivative is zero. `solve` finds the
    root, and needs no derivative.
    """

    def divide_by_derivative(linearised: Callable[[Array], Array], change: Array) -> Array:
        derivative = linearised(jnp.ones_like(change))
        return change * jnp.where(
            derivative > 0, 1 / jnp.where(derivative > 0, derivative, 1.0), 0.0
        )

    return lax.custom_root(function, jnp.zeros_like(like), solve, divide_by_derivative)
