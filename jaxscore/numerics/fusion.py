"""Steering XLA's CPU compiler. Nothing here changes a result."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

T = TypeVar("T")


def on_cpu() -> bool:
    """Whether the default device is a CPU.

    `lax.platform_dependent` traces and differentiates both of its branches. This is for
    choices where that would slow every first call, and where either branch runs anywhere.
    """
    return jax.default_backend() == "cpu"


def may_be_sharded() -> bool:
    """Whether arrays may span devices, so that slicing or reshaping cases would move them."""
    return jax.device_count() > 1


def isolated(function: Callable[..., T], *arrays: Array) -> T:
    """Call `function` where XLA cannot fuse it with its neighbours.

    A long elementwise kernel that XLA would run as one loop falls into dozens once a reduction
    follows it. A branch that is always taken is a wall that, unlike a barrier, stays up.
    """

    function = jax.jit(function)  # So that it is traced once.

    def never(*arrays: Array) -> T:
        return jax.tree.map(jnp.zeros_like, jax.eval_shape(function, *arrays))

    return lax.cond(lax.optimization_barrier(True), function, never, *arrays)


def take_rows(matrix: Array, rows: Array | np.ndarray) -> Array:
    """`matrix[rows]` for rows known to exist. With no check to make, it fuses with what follows."""
    return jnp.take(matrix, rows, 0, mode="clip")


def in_blocks(function: Callable[..., T], *arrays: Array, rows: int) -> T:
    """Apply a row-wise `function` to `rows` rows at a time, so its temporaries stay in cache.

    This is done only on a lone CPU device: accelerators want whole arrays, and slicing a
    sharded one would move it between devices.
    """
    total = arrays[0].shape[0]
    if total <= rows or may_be_sharded():
        return function(*arrays)

    def blockwise(*arrays: Array) -> T:
        def fill(block: Array, results: Any) -> Any:
            start = jnp.minimum(block * rows, total - rows)  # The last block overlaps.
            parts = function(*(lax.dynamic_slice_in_dim(a, start, rows) for a in arrays))
            return jax.tree.map(
                lambda whole, part: lax.dynamic_update_slice_in_dim(whole, part, start, 0),
                results,
                parts,
            )

        empty = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, *arrays))
        return lax.fori_loop(0, -(-total // rows), fill, empty)

    return lax.platform_dependent(*arrays, cpu=blockwise, default=function)
