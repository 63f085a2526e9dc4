"""Sorting and ranking, tuned for the CPU, where XLA's own sort is much slower than NumPy's."""

import math
from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore.numerics.fusion import in_blocks
from jaxscore.numerics.sorting_networks import bitonic_sort

# A bitonic sort does more work than a quicksort, and wins only by treating many rows at once.
_FEWEST_BITONIC_ROWS = 16
_LONGEST_BITONIC = 2048
# A block of rows and its two copies fit in a core's own cache.
_BLOCK_BYTES = 2**17


def _sort_as_integers(x: Array) -> Array:
    """XLA compares integers several times as fast as it does floats."""
    integer = jnp.dtype(f"int{jnp.finfo(x.dtype).bits}")

    def flip_negatives(bits: Array) -> Array:
        return jnp.where(bits < 0, bits ^ jnp.iinfo(integer).max, bits)

    keys = jnp.sort(flip_negatives(lax.bitcast_convert_type(x, integer)), stable=False)
    return lax.bitcast_convert_type(flip_negatives(keys), x.dtype)


def _nan_as_infinity(x: Array) -> Array:
    return jnp.where(jnp.isnan(x), jnp.inf, x)


def _of_sorted_on_cpu(function: Callable[[Array, Array], Array], x: Array) -> Array:
    length = x.shape[-1]
    if math.prod(x.shape[:-1]) < _FEWEST_BITONIC_ROWS or length > _LONGEST_BITONIC:
        return function(x, _sort_as_integers(_nan_as_infinity(x)))

    def of_rows(rows: Array) -> Array:
        return function(rows, bitonic_sort(_nan_as_infinity(rows)))

    rows = _BLOCK_BYTES // x.dtype.itemsize >> (length - 1).bit_length()
    results = in_blocks(of_rows, x.reshape(-1, length), rows=rows)
    return results.reshape(x.shape[:-1] + results.shape[1:])


def of_sorted(function: Callable[[Array, Array], Array], x: Array) -> Array:
    """A row-wise `function(x, sorted x)`, without holding all of the sorted rows at once.

    NaN becomes infinity in the sorted rows. The result has no derivative.
    """
    return lax.platform_dependent(
        lax.stop_gradient(x),
        cpu=partial(_of_sorted_on_cpu, function),
        default=lambda x: function(x, jnp.sort(_nan_as_infinity(x))),
    )


def sort(x: Array) -> Array:
    """Sort the last axis, with NaN last. The result has no derivative."""

    def with_nan(rows: Array, ordered: Array) -> Array:
        known = jnp.sum(~jnp.isnan(rows), -1, keepdims=True)
        return jnp.where(jnp.arange(rows.shape[-1]) < known, ordered, jnp.nan)

    return of_sorted(with_nan, x)


def _count(compare: Callable[[Array, Array], Array], ordered: Array, x: Array) -> Array:
    """How many of a sorted row `compare` true with each `x`: `searchsorted`, twice as fast."""
    length = ordered.shape[-1]

    def advance(count: Array, stride: Array) -> tuple[Array, None]:
        further = jnp.minimum(count + stride, length)
        last = jnp.take_along_axis(ordered, further - 1, -1, mode="promise_in_bounds")
        return jnp.where(compare(last, x), further, count), None

    strides = 2 ** jnp.arange(length.bit_length(), dtype=np.uint32)
    return lax.scan(advance, jnp.zeros_like(x, np.uint32), strides, reverse=True)[0]


def below_less_above(x: Array) -> Array:
    """For each entry of a last axis without NaN, how many lie below it, less how many above."""

    def by_search(rows: Array, ordered: Array) -> Array:
        below, has_ties = _count(jnp.less, ordered, rows), ordered[..., 1:] == ordered[..., :-1]
        up_to = lax.cond(
            has_ties.any(), lambda: _count(jnp.less_equal, ordered, rows), lambda: below + 1
        )
        return ((below + up_to).astype(np.int32) - x.shape[-1]).astype(x.dtype)

    return of_sorted(by_search, x)
