"""Work on the rows of large arrays, by default in blocks of a size that sorts fast."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.numerics.fusion import in_blocks

T = TypeVar("T")

#: Enough to fill a CPU's vector lanes several times over.
FEWEST_ROWS = 16
# A block of rows and its two copies fit in a core's own cache.
_BLOCK_BYTES = 2**17


def by_blocks(function: Callable[..., T], *arrays: Array, rows: int | None = None) -> T:
    """A `function` of rows, on arrays with the same cases. The first sets the default `rows`."""
    *cases, length = arrays[0].shape
    in_cache = _BLOCK_BYTES // arrays[0].dtype.itemsize >> (length - 1).bit_length()
    matrices = (array.reshape(math.prod(cases), *array.shape[len(cases) :]) for array in arrays)
    results = in_blocks(function, *matrices, rows=rows or max(in_cache, FEWEST_ROWS))
    return jax.tree.map(lambda result: result.reshape((*cases, *result.shape[1:])), results)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def reduce_by_blocks(function: Callable[..., Array], *arrays: Array) -> Array:
    """`by_blocks` for one number a row. Its slopes are found block by block too."""
    return by_blocks(function, *arrays)


@reduce_by_blocks.defjvp
def _reduce_by_blocks_jvp(
    function: Callable[..., Array], primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    def with_slopes(*block: Array) -> tuple[Array, tuple[Array, ...]]:
        value, pull_back = jax.vjp(function, *block)
        return value, pull_back(jnp.ones_like(value))

    value, slopes = by_blocks(with_slopes, *primals)
    changes = (jnp.sum(s * t, -1) for s, t in zip(slopes, tangents, strict=True))
    return value, reduce(jnp.add, changes)
