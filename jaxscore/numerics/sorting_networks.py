"""Sorting by fixed comparisons, which a CPU makes for many rows at once in its vector lanes."""

import functools
from collections.abc import Callable, Iterator, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore.numerics.compiling import fused
from jaxscore.numerics.fusion import take_rows

_Network = Callable[[int], Iterator[tuple[int, int]]]

# A pass sorts groups of eight. XLA does not vectorise a kernel with sixteen results.
_GROUP_BITS = 3
_GROUP = 2**_GROUP_BITS


def _batcher_comparators(length: int) -> Iterator[tuple[int, int]]:
    """The pairs that Batcher's odd-even merge sort compares, in order."""
    run = 1
    while run < length:
        gap = run
        while gap >= 1:
            for start in range(gap % run, length - gap, 2 * gap):
                for i in range(start, min(start + gap, length - gap)):
                    if i // (2 * run) == (i + gap) // (2 * run):
                        yield i, i + gap
            gap //= 2
        run *= 2


def _bitonic_comparators(length: int) -> Iterator[tuple[int, int]]:
    """The pairs that sort a sequence which rises and then falls, or a rotation of one."""
    gap = length
    while gap := gap // 2:
        yield from ((i, i + gap) for i in range(length) if not i & gap)


def _in_order(arrays: Sequence[Array], comparators: _Network) -> list[Array]:
    """The elementwise smallest of some arrays, the next smallest, and so on."""
    arrays = list(arrays)
    for i, j in comparators(len(arrays)):
        # XLA fuses the whole network when it selects, but not when it uses min and max.
        a, b = arrays[i], arrays[j]
        ordered = lax.lt(a, b)
        arrays[i], arrays[j] = lax.select(ordered, a, b), lax.select(ordered, b, a)
    return arrays


def order_statistics(x: Array) -> list[Array]:
    """The sorted entries of a short last axis, one array each, by an unrolled network."""
    columns = [lax.index_in_dim(x, i, -1, keepdims=False) for i in range(x.shape[-1])]
    return _in_order(columns, _batcher_comparators)


def _bitonic_passes(stages: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The positions that each pass reads, a group a column, and those that it fills in order."""
    for stage in range(_GROUP_BITS, stages + 1):
        for level in range(stage, 0, -_GROUP_BITS):
            stride = 2 ** max(level - _GROUP_BITS, 0)
            reads, fills = (np.arange(2**stages).reshape(-1, _GROUP, stride) for _ in range(2))
            if level == stage:
                # Reading every second run backwards lets all the runs be kept rising.
                second = np.s_[:, _GROUP // 2 :]
                reads[second] = np.flip(reads[second], (1, 2))
                fills[second] = np.flip(fills[second], 2)
            yield np.hstack(list(reads)), np.hstack(list(fills))


@functools.cache
def _bitonic_plan(stages: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows that each pass reads, and the row in which each position ends.

    A pass writes all its groups' smallest keys, then all their next smallest, and so on.
    """
    rows, plan = np.arange(2**stages, dtype=np.uint32), []
    for reads, fills in _bitonic_passes(stages):
        # A spare group keeps the eight results from sharing one set of the processor's cache.
        plan.append(np.pad(rows[reads], [(0, 0), (0, 1)]))
        rows[fills] = np.arange(plan[-1].size).reshape(_GROUP, -1)[:, :-1]
    return np.stack(plan), rows


@fused
def bitonic_sort(x: Array) -> Array:
    """Sort each row of a matrix that has no NaN. The passes share one loop, which compiles soon."""
    length = x.shape[1]
    plan, ends = _bitonic_plan(max((length - 1).bit_length(), _GROUP_BITS))

    def one_pass(keys: Array, reads: Array | np.ndarray, comparators: _Network) -> Array:
        return jnp.concatenate(_in_order([take_rows(keys, rows) for rows in reads], comparators))

    def merge(keys: Array, reads: Array | np.ndarray) -> tuple[Array, None]:
        return one_pass(keys, reads, _bitonic_comparators), None

    keys = jnp.pad(x.T, [(0, plan[0].size - length), (0, 0)], constant_values=np.inf)
    keys, _ = lax.scan(merge, one_pass(keys, plan[0], _batcher_comparators), plan[1:])
    return take_rows(keys, ends[:length]).T
