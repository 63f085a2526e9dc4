"""Reverse-mode derivatives for elementwise functions that loop until they converge."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxscore._core.modes import custom_jvp
from jaxscore._xla import fused

T = TypeVar("T")


def forward_differentiated(function: Callable[..., T]) -> Callable[..., T]:
    """Compile an elementwise `function`, taking its derivatives of every order in forward mode.

    It may then use `while_loop`, stores nothing for the backward pass, and needs no guard on the
    branch that a `where` drops.
    """
    wrapped = custom_jvp(fused(function))

    def chain_rule(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[T, T]:
        moving = [i for i, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]

        def value_and_derivatives(*arrays: Array) -> tuple[T, list[T]]:
            def of_moving(varied: dict[int, Array]) -> T:
                return function(*(varied.get(i, array) for i, array in enumerate(arrays)))

            def along(axis: Array | int) -> tuple[T, T]:
                direction = {i: jnp.full_like(arrays[i], axis == i) for i in moving}
                return jax.jvp(of_moving, ({i: arrays[i] for i in moving},), (direction,))

            if len(moving) == 1:  # With the value's shape, a derivative shares its kernels.
                value, derivative = along(*moving)
                return value, [derivative]
            value, derivatives = jax.vmap(along, out_axes=(None, 0))(jnp.array(moving))
            return value, [jax.tree.map(itemgetter(k), derivatives) for k in range(len(moving))]

        def change(*derivatives: Array) -> Array | int:
            return sum(
                derivative * tangents[i] for derivative, i in zip(derivatives, moving, strict=True)
            )

        value, derivatives = forward_differentiated(value_and_derivatives)(*primals)
        return value, jax.tree.map(change, *derivatives)

    wrapped.defjvp(chain_rule, symbolic_zeros=True)
    return jax.jit(wrapped)
