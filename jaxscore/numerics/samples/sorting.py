"""Sorting, tuned for the CPU, where XLA's own sort is much slower than NumPy's."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._xla import FEWEST_ROWS, by_blocks, by_platform, exceeds
from jaxscore.numerics.samples.bitonic import bitonic_sort

# Past this, XLA's own sort is as fast. JAX 0.12's is three times as fast as 0.10's.
_LONGEST_BITONIC = 2**12 if jax.__version_info__ >= (0, 12) else 2**16


def _sort_as_integers(x: Array) -> Array:
    """XLA compares integers several times as fast as it does floats."""
    integer = jnp.dtype(f"int{jnp.finfo(x.dtype).bits}")

    def flip_negatives(bits: Array) -> Array:
        return jnp.where(bits < 0, bits ^ jnp.iinfo(integer).max, bits)

    keys = jnp.sort(flip_negatives(lax.bitcast_convert_type(x, integer)), stable=False)
    return lax.bitcast_convert_type(flip_negatives(keys), x.dtype)


def _nan_as_infinity(x: Array) -> Array:
    return jnp.where(jnp.isnan(x), jnp.inf, x)


def suits_bitonic(rows: Array) -> bool:
    """A bitonic sort does more work than a quicksort, and wins only on many rows at once."""
    count, length = rows.shape
    return exceeds(count, FEWEST_ROWS - 1) and length <= _LONGEST_BITONIC


def sort_rows(rows: Array) -> Array:
    """Sort each row of a block that has no NaN."""
    return bitonic_sort(rows) if suits_bitonic(rows) else _sort_as_integers(rows)


def of_sorted(function: Callable[[Array, Array], Array], x: Array) -> Array:
    """A row-wise `function(sorted x, x)`, without holding all the sorted rows at once.

    NaN becomes infinity in the sorted rows. The result has no derivative.
    """

    def after(sort: Callable[[Array], Array], x: Array) -> Array:
        return function(sort(_nan_as_infinity(x)), x)

    return by_platform(
        lax.stop_gradient(x),
        cpu=partial(by_blocks, partial(after, sort_rows)),
        default=partial(after, jnp.sort),
    )


def sort(x: Array) -> Array:
    """Sort the last axis, with NaN last. The result has no derivative."""

    def with_nan(ordered: Array, rows: Array) -> Array:
        known = jnp.sum(~jnp.isnan(rows), -1, keepdims=True)
        return jnp.where(jnp.arange(rows.shape[-1]) < known, ordered, jnp.nan)

    return of_sorted(with_nan, x)
