"""Steering XLA's CPU compiler. Nothing here changes a result."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._xla.switch import is_plain

T = TypeVar("T")


def on_cpu() -> bool:
    """Whether the default device is a CPU.

    `lax.platform_dependent` traces and differentiates both of its branches. This is for
    choices where that would slow every first call, and where either branch runs anywhere.
    """
    return jax.default_backend() == "cpu"


def by_platform(*arrays: Array, cpu: Callable[..., T], default: Callable[..., T]) -> T:
    """`cpu(*arrays)` when compiled for a CPU on the tuned path, and else `default(*arrays)`."""
    if is_plain():
        return default(*arrays)
    return lax.platform_dependent(*arrays, cpu=cpu, default=default)


def may_be_sharded() -> bool:
    """Whether arrays may span devices, so that slicing or reshaping cases would move them."""
    return jax.device_count() > 1


def exceeds(size: int, limit: float) -> bool:
    """Whether `size` is known to be over `limit`. Under `jax.export` it may be a symbol."""
    return isinstance(size, int) and size > limit


def isolated(function: Callable[..., T], *arrays: Array) -> T:
    """Call `function` where XLA cannot fuse it with its neighbours.

    A long elementwise kernel that XLA would run as one loop falls into dozens once a reduction
    follows it. A branch that is always taken is a fusion barrier that XLA keeps, where it
    removes an `optimization_barrier` before it fuses.
    """
    if is_plain():
        return function(*arrays)
    function = jax.jit(function)  # So that it is traced once.

    def never(*arrays: Array) -> T:
        return jax.tree.map(jnp.zeros_like, jax.eval_shape(function, *arrays))

    # Were the choice the same at each turn of a loop, JAX would move the branch's unchanging
    # broadcasts out of the loop and store them.
    always, arrays = lax.optimization_barrier((True, arrays))
    return lax.cond(always, function, never, *arrays)


def take_rows(matrix: Array, rows: Array | np.ndarray) -> Array:
    """`matrix[rows]` for rows known to exist. With no check to make, it fuses with what follows."""
    return jnp.take(matrix, rows, 0, mode="clip")
