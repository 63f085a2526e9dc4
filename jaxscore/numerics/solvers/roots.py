"""Roots of increasing functions, with implicit derivatives."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax


def first_nonnegative(function: Callable[[Array], Array], like: Array) -> Array:
    """The smallest float at which an increasing, elementwise `function` reaches zero.

    Bisecting the sign, the exponent and then the digits needs no bracket, takes one step a bit,
    and is exact at jumps. `like` gives the shape and type of the answer, which has no derivative.
    """
    info = jnp.finfo(like.dtype)

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        # Halving the bit patterns would be simpler, but a TPU cannot read those of a float64.
        near = jnp.maximum(jnp.minimum(jnp.abs(low), jnp.abs(high)), info.tiny)
        far, mean = jnp.maximum(jnp.abs(low), jnp.abs(high)), low / 2 + high / 2
        geometric_mean = jnp.sign(low + high) * jnp.sqrt(near) * jnp.sqrt(far)
        middle = jnp.where(far / 2 > near, geometric_mean, mean)
        reached = function(middle) >= 0
        return jnp.where(reached, low, middle), jnp.where(reached, middle, high)

    largest = jnp.full_like(like, info.max)
    root = lax.fori_loop(0, info.bits + 1, halve, (-largest, largest))[1]
    # Subnormal numbers compare equal to zero on most back ends.
    return jnp.where(jnp.abs(root) < info.tiny, 0.0, root)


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
