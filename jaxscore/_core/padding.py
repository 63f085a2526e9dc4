"""Padding to a few size classes, so that data of many lengths share one compiled program.

It is done in NumPy, since JAX would compile even a pad or a slice anew for each length.
"""

import contextlib
from typing import Any, TypeVar

import jax
import numpy as np

from jaxscore._core.arrays import PyTree, is_array, is_key

T = TypeVar("T")

# The classes double, through 5, 10 and 20 years of trading days. Beyond those, running counts for
# more, so they grow by halves.
_SMALLEST_CLASS, _LAST_DOUBLING = 160, 5120
# With more numbers than this, running takes longer than compiling.
_MOST_NUMBERS, _NUMBERS_A_SHORT_CASE = 2**22, 100


def size_class(length: int) -> int:
    """The length to which `length` cases are padded."""
    size = _SMALLEST_CLASS
    while size < length:
        size *= 2
    between = size * 3 // 4
    return between if between >= length > _LAST_DOUBLING else size


def grain(length: int) -> int:
    """A power of two that goes into `length` from 8 to 15 times, or else one."""
    return 1 << max(length.bit_length() - 4, 0)


def narrow_class(length: int) -> int:
    """A class at most an eighth above `length`, for work that runs longer than it compiles."""
    return length + -length % grain(length)


def can_pad(tree: PyTree, length: int = _SMALLEST_CLASS) -> bool:
    """Whether arrays of so many cases are small, and would come back from NumPy as they were."""
    arrays = [*filter(is_array, jax.tree.leaves(tree))]
    if not all(map(_is_plain, arrays)):  # First, since a traced length may be symbolic.
        return False
    # A short axis grows manyfold, which only a small array can afford.
    most = _MOST_NUMBERS if 2 * length >= _SMALLEST_CLASS else _NUMBERS_A_SHORT_CASE * length
    return sum(array.size for array in arrays) <= most


def _is_plain(array: Any) -> bool:
    if isinstance(array, np.ndarray):
        return True
    if isinstance(array, jax.core.Tracer) or array.committed:
        return False
    return not (array.ndim and (array.weak_type or is_key(array)))


def draws_ignore_length(key: jax.Array | None) -> bool:
    """Whether a longer row of random numbers from `key` begins with the shorter one."""
    if key is None:
        return True
    return jax.threefry_partitionable.value and jax.random.key_impl(key) == "threefry2x32"


def or_unpadded() -> contextlib.suppress:
    """Go on to the unpadded call if the padded one fails, so that errors give the user's shapes."""
    return contextlib.suppress(TypeError, ValueError)


def pad(tree: T, count: int, *, fill: Any = None, axis: int = 0, before: bool = False) -> T:
    """Add `count` entries to an axis of every array: `fill`, or else copies of the nearest."""

    def extend(array: Any) -> np.ndarray:
        array = np.asarray(array)
        extra = np.take(array, np.full(count, 0 if before else -1), axis)
        if fill is not None:
            extra.fill(fill)
        return np.concatenate([extra, array] if before else [array, extra], axis)

    return jax.tree.map(extend, tree)


def trim(tree: T, cases: Any) -> T:
    """Every array indexed by `cases`, on the device."""
    return jax.device_put(jax.tree.map(lambda array: np.asarray(array)[cases], tree))
