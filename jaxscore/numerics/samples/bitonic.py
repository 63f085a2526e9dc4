"""Batcher's bitonic sort of a block of rows, in passes that share a loop and so compile soon.

Stage s merges runs of 2^s keys, which rise and fall by turns. It has a level for each lower bit of
a position, from the highest down, which compares the keys whose positions differ in that bit.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._xla import fused, take_rows
from jaxscore.numerics.samples.sorting_networks import compared, order_statistics

# A pass takes groups of eight through three levels. XLA does not vectorise sixteen results.
_LEVELS, _GROUP = 3, 8
# A sum has fewer results, so its own kernel can take one level more.
_SUMMED_LEVELS = 4
# With fewer results to store, XLA would hand half of that short kernel to another core.
_PARTIAL_SUMS = 4


class _Plan(NamedTuple):
    #: For each pass, the rows that it reads, a group a column.
    reads: np.ndarray
    #: For each pass, whether its first level is the last of a stage.
    straddles: np.ndarray
    #: The row in which each position ends.
    ends: np.ndarray


@functools.cache
def _plan(stages: int, left_out: int) -> _Plan:
    """The passes that make all but the last `left_out` levels.

    A pass writes all its groups' first keys, then all their second keys, and so on.
    """
    levels = [(stage, bit) for stage in range(_LEVELS, stages + 1) for bit in range(stage)[::-1]]
    positions = np.arange(2**stages)
    rows, reads, straddles = positions.astype(np.uint32), [], []
    for start in range(0, len(levels) - left_out, _LEVELS):
        # The last pass may repeat some levels, which does no harm.
        own_stages, bits = np.transpose(levels[: start + _LEVELS][-_LEVELS:])
        firsts = positions[positions & sum(2**bits) == 0]
        groups = firsts + (np.array([*np.ndindex(2, 2, 2)]) @ 2**bits)[:, None]
        # A spare group keeps the eight results from sharing one set of the processor's cache.
        reads.append(np.pad(rows[groups], [(0, 0), (0, 1)]))
        straddles.append(own_stages[0] != own_stages[1])
        # The kernel makes every group rise. One that should fall is read backwards from now on.
        falling = (firsts[:, None] >> own_stages & 1) @ 2**bits
        rows[groups ^ falling] = np.arange(reads[-1].size).reshape(_GROUP, -1)[:, :-1]
    return _Plan(np.stack(reads), np.array(straddles), rows)


def _merged(keys: Sequence[Array], *gaps: int) -> list[Array]:
    return compared(keys, [(i, i + gap) for gap in gaps for i in range(len(keys)) if not i & gap])


def _pass(table: Array, turn: tuple[np.ndarray, np.ndarray]) -> tuple[Array, None]:
    reads, straddles = turn
    keys = _merged([take_rows(table, rows) for rows in reads], 4)
    # Between two stages, a group's halves lie in runs of opposite directions.
    keys = [lax.select(straddles, keys[i ^ 4], key) if i & 2 else key for i, key in enumerate(keys)]
    return jnp.concatenate(_merged(keys, 2, 1)), None


def _through_passes(x: Array, padding: float, left_out: int = 0) -> tuple[Array, np.ndarray]:
    """A table with a column for each row of `x`, and where in it each position is."""
    length = x.shape[1]
    stages = max((length - 1).bit_length(), _SUMMED_LEVELS)
    reads, straddles, ends = _plan(stages, left_out)
    table = jnp.pad(x.T, [(0, reads[0].size - length), (0, 0)], constant_values=padding)
    table = jnp.concatenate(order_statistics([take_rows(table, rows) for rows in reads[0]]))
    return lax.scan(_pass, table, (reads[1:], straddles[1:]))[0], ends


@fused
def bitonic_sort(x: Array) -> Array:
    """Sort each row of a matrix that has no NaN."""
    table, ends = _through_passes(x, np.inf)
    return take_rows(table, ends[: x.shape[1]]).T


@fused
def bitonic_sum(term: Callable[[Array, np.ndarray, np.ndarray], Array], x: Array) -> Array:
    """Each row's sum of `term(key, keys below it, keys above it)`, once it is padded with zeros."""
    table, ends = _through_passes(x, 0.0, _SUMMED_LEVELS)
    ranks = np.arange(len(ends)).reshape(-1, 2**_SUMMED_LEVELS).T
    keys = _merged([take_rows(table, rows) for rows in ends[ranks]], 8, 4, 2, 1)
    below = ranks[..., None].astype(x.dtype)
    terms = [*map(term, keys, below, len(ends) - 1 - below)]
    sums = [functools.reduce(jnp.add, terms[i::_PARTIAL_SUMS]) for i in range(_PARTIAL_SUMS)]
    return jnp.concatenate(sums).sum(0)
