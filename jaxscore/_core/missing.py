"""Missing values (NaN) in arrays whose first axis runs over the cases."""

from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import PyTree, is_float, is_readable, namespace

A = TypeVar("A", Array, np.ndarray)


def by_row(values: A, like: Array | np.ndarray) -> A:
    """`values`, with new last axes so that it lines up with the first axes of `like`."""
    return values.reshape(values.shape + (1,) * (like.ndim - values.ndim))


def may_be_missing(tree: PyTree) -> bool:
    """False only if `tree` is known to hold no NaN."""
    floats = [*filter(is_float, jax.tree.leaves(tree))]
    return not is_readable(floats) or any(np.isnan(array).any() for array in floats)


def complete_rows(tree: PyTree, rows: int) -> Array:
    """Which cases have no NaN in any array."""
    xp = namespace(tree)
    complete = xp.ones(rows, bool)
    for array in filter(is_float, jax.tree.leaves(tree)):
        complete &= ~xp.isnan(array).any(tuple(range(1, array.ndim)))
    return complete


def fill_forward(tree: PyTree) -> PyTree:
    """Put the last known value in each gap, and the first one before it."""

    def fill(array: Array) -> Array:
        if not is_float(array) or not len(array):
            return array
        known = ~jnp.isnan(array)
        latest = lax.cummax(jnp.where(known, by_row(jnp.arange(len(array)), array), 0))
        source = jnp.maximum(latest, jnp.argmax(known, 0, keepdims=True))
        return jnp.take_along_axis(jnp.where(known, array, 0), source, 0)

    return jax.tree.map(fill, tree)


def blank_rows(tree: PyTree, kept: Array) -> PyTree:
    """Make every case missing but those `kept`."""
    xp = namespace((tree, kept))
    return jax.tree.map(
        lambda array: xp.where(by_row(kept, array), array, jnp.nan) if is_float(array) else array,
        tree,
    )
