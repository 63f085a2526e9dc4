"""The order and the ranks of a row's entries, found by sorting plain numbers.

Floats that pack a digit and a position sort sooner than `argsort` sorts pairs.
"""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.modes import custom_jvp
from jaxscore._xla import by_blocks, by_platform, exceeds, isolated
from jaxscore.numerics.elementary import anywhere
from jaxscore.numerics.samples.sorting import of_sorted, sort_rows

# A few keys do not repay compiling a radix sort, and long rows leave it too few bits for digits.
_MOST_NATIVE, _LONGEST_BY_RADIX = 2**11, 2**20


def take(x: Array, positions: Array) -> Array:
    """The entries of the last axis at `positions`, which are known to exist. The rest broadcast."""
    x, positions = (lax.broadcast_to_rank(a, max(x.ndim, positions.ndim)) for a in (x, positions))
    return jnp.take_along_axis(x, positions, -1, mode="promise_in_bounds")


@custom_jvp
def smallest(x: Array) -> Array:
    """The least of the last axis. JAX's own derivative counts ties in floats, which is slow."""
    return jnp.min(x, -1)


@smallest.defjvp
def _smallest_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,), (dx,) = primals, tangents
    least = smallest(x)
    ties = x == least[..., None]
    count = jnp.maximum(jnp.sum(ties, -1, dtype=np.int32), 1)
    return least, jnp.sum(jnp.where(ties, dx, 0.0), -1) / count.astype(x.dtype)


def _argsort_rows(rows: Array) -> Array:
    """A radix sort, which packs a digit and its position into one float, and sorts those."""
    width, position_bits = jnp.finfo(rows.dtype).bits, (rows.shape[-1] - 1).bit_length()
    # Any float whose bits start with 001 is positive, finite and too large to be flushed to zero.
    digit_bits, unsigned = width - 3 - position_bits, np.dtype(f"uint{width}").type
    shifts = [*range(0, width, digit_bits)]
    if width == 64:  # The leading digit alone nearly always settles the order, so try it first.
        shifts.insert(0, width - digit_bits)
    positions = lax.broadcasted_iota(unsigned, rows.shape, 1)

    def unsorted(state: tuple[Array, Array, Array]) -> Array:
        keys = state[1]
        return anywhere(keys[:, 1:] < keys[:, :-1])

    def sort_by_digit(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        turn, keys, order = state
        digits = (keys >> jnp.array(shifts, unsigned)[turn]) & unsigned(2**digit_bits - 1)
        packed = unsigned(2 ** (width - 3)) | (digits << position_bits) | positions
        packed = sort_rows(lax.bitcast_convert_type(packed, rows.dtype))
        moves = lax.bitcast_convert_type(packed, unsigned).astype(np.uint32) % 2**position_bits
        return turn + 1, take(keys, moves), take(order, moves)

    bits = lax.bitcast_convert_type(jnp.where(rows == 0, 0.0, rows), unsigned)
    keys = jnp.where(rows < 0, ~bits, bits | unsigned(2 ** (width - 1)))
    start = jnp.asarray(0), keys, positions.astype(np.uint32)
    return lax.while_loop(unsorted, sort_by_digit, start)[-1]


def argsort(x: Array) -> Array:
    """The unsigned positions that put a last axis without NaN in order; ties keep theirs."""

    def native(x: Array) -> Array:
        return jnp.argsort(x).astype(np.uint32)

    x = lax.stop_gradient(x)
    if not exceeds(x.size, _MOST_NATIVE) or exceeds(x.shape[-1], _LONGEST_BY_RADIX):
        return native(x)
    return by_platform(x, cpu=partial(by_blocks, _argsort_rows), default=native)


def count_sorted(compare: Callable[[Array, Array], Array], ordered: Array, x: Array) -> Array:
    """How many of a sorted row `compare` true with each `x`: `searchsorted`, twice as fast."""
    length = ordered.shape[-1]

    def advance(count: Array, stride: Array) -> tuple[Array, None]:
        further = jnp.minimum(count + stride, length)
        return jnp.where(compare(take(ordered, further - 1), x), further, count), None

    strides = 2 ** jnp.arange(length.bit_length(), dtype=np.uint32)
    return lax.scan(advance, jnp.zeros_like(x, np.uint32), strides, reverse=True)[0]


def _balance_by_search(ordered: Array, rows: Array) -> Array:
    below = count_sorted(jnp.less, ordered, rows)
    has_ties = jnp.any(ordered[..., 1:] == ordered[..., :-1])
    up_to = lax.cond(
        has_ties, lambda: count_sorted(jnp.less_equal, ordered, rows), lambda: below + 1
    )
    return ((below + up_to).astype(np.int32) - rows.shape[-1]).astype(rows.dtype)


def _balance_by_position(x: Array) -> Array:
    last = x.ndim - 1
    positions = lax.broadcasted_iota(np.int32, x.shape, last)
    ordered, order = lax.sort_key_val(x, positions)
    # An entry has as many below it as there are before the first of its ties, and likewise above.
    below = jnp.where(ordered != jnp.roll(ordered, 1, -1), positions, 0)
    above = jnp.where(ordered != jnp.roll(ordered, -1, -1), positions[..., ::-1], 0)
    balance = lax.cummax(below, last) - lax.cummax(above, last, reverse=True)
    return lax.sort_key_val(order, balance)[1].astype(x.dtype)


def below_less_above(x: Array) -> Array:
    """For each entry of a last axis without NaN, how many lie below it, less how many above."""
    # XLA may compute `x` twice, and round it differently. A search for each entry among the sorted
    # ones is therefore safe only behind a barrier.
    by_search = partial(isolated, partial(of_sorted, _balance_by_search))
    return by_platform(lax.stop_gradient(x), cpu=by_search, default=_balance_by_position)
