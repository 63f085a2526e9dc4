"""Compensated sums, which keep their digits in float32 however many terms they have."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import PyTree

# Terms are added plainly within a block of cases, which has at least this many.
_SMALLEST_BLOCK = 64


class Sum(NamedTuple):
    """A rounded sum and what the rounding left out. Adding either part plainly also adds sums."""

    value: Array
    error: Array


def is_sum(node: object) -> bool:
    """Whether `node` is a leaf of a tree of sums."""
    return isinstance(node, Sum)


def zero(shape: Sequence[int]) -> Sum:
    """Sums of no terms, as views that take no memory."""
    nothing: Any = np.broadcast_to(np.zeros((), jnp.result_type(float)), shape)
    return Sum(nothing, nothing)


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """a + b and its exact rounding error, by Knuth's TwoSum."""
    value = a + b
    b_part = value - a
    error = (a - (value - b_part)) + (b - b_part)
    # An infinite sum must stay infinite, and its error would be NaN.
    return value, lax.select(lax.is_finite(value), error, lax.full_like(error, 0))


def add(a: Sum, b: Sum) -> Sum:
    """The sum of two sums."""
    value, error = _two_sum(a.value, b.value)
    return Sum(*_two_sum(value, error + (a.error + b.error)))


def add_over(terms: Sum, axes: Sequence[int]) -> Sum:
    """The sum of sums along `axes`."""
    start = jnp.zeros((), terms.value.dtype)
    return lax.reduce(terms, Sum(start, start), add, axes) if axes else terms


def total(terms: Array) -> Sum:
    """The sum over the first axis."""
    return add_over(Sum(terms, jnp.zeros_like(terms)), [0])


def total_by_bin(terms: Array, index: Array, bins: int) -> Sum:
    """The sum over the first axis of the terms in each bin, on a new last axis.

    A scatter adds its terms in turn, so each block of cases has bins of its own.
    """
    size = max(bins, _SMALLEST_BLOCK)
    case, *series = jnp.indices(terms.shape, sparse=True)
    table = jnp.zeros((-(-len(terms) // size), *terms.shape[1:], bins), terms.dtype)
    return total(table.at[case // size, *series, index].add(terms))


def rounded(sums: PyTree) -> PyTree:
    """Each sum as one array."""
    return jax.tree.map(lambda s: s.value + s.error, sums, is_leaf=is_sum)
