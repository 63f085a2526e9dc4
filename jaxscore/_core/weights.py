"""Weights of cases in a summary, of which only the ratios matter."""

import itertools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, is_readable
from jaxscore._core.axes import Axis, Shape, case_axes
from jaxscore._core.labels import check_same_labels


def as_weights(
    weights: ArrayLike | None, shape: Shape, axis: Axis, data: object = None
) -> Array | None:
    """Check users' `weights`, and give them one axis for each of the `shape` of the cases.

    If they and the cases' `data` both have labels, these should agree.
    """
    if weights is None:
        return None
    array = as_float(weights, "weights")
    aligned = _aligned_shape(array.shape, shape, case_axes(axis, shape))
    check_same_labels(weights, data)
    if is_readable(array):
        _check_values(np.asarray(array))
    return array if array.shape == aligned else array.reshape(aligned)


def _aligned_shape(given: Shape, shape: Shape, axes: tuple[int, ...]) -> Shape:
    """Weights of fewer axes may lie along the last ones, as in broadcasting, or along `axes`."""
    rank = len(given)
    places = [tuple(range(len(shape) - rank, len(shape)))] if rank <= len(shape) else []
    places += itertools.combinations(axes, rank) if rank in (1, len(axes)) else ()
    readings = {
        tuple(given[place.index(each)] if each in place else 1 for each in range(len(shape)))
        for place in places
        if all(size in (1, shape[each]) for size, each in zip(given, place, strict=True))
    }
    if len(readings) == 1:
        return readings.pop()
    shapes = f"`weights` has shape {given} and the cases have shape {shape}"
    if readings:
        options = " or ".join(sorted(map(str, readings)))
        raise ValueError(f"{shapes}, which is ambiguous. Reshape the weights to {options}.")
    raise ValueError(
        f"{shapes}. Give one weight a case, with length 1 on any axis along which they are equal."
    )


def _check_values(weights: np.ndarray) -> None:
    faults = {"NaN": np.isnan(weights), "negative": weights < 0, "infinite": np.isinf(weights)}
    for fault, found in faults.items():
        if found.any():
            where = ", ".join(map(str, np.argwhere(np.atleast_1d(found))[0]))
            raise ValueError(
                f"`weights` is {fault} in {found.sum()} of {found.size} entries, first at index "
                f"{where}. To leave a case out, give it weight zero."
            )


def effective_weights(weights: Array, present: Array, dtype: jnp.dtype) -> Array:
    """Scale the weights of the `present` cases to sum to their effective size, on the last axis.

    That is Kish's (Σ w)² / Σ w², to which their squares then sum too, so a formula for n equal
    cases keeps its mean and variance. A series with a bad weight has NaN throughout.
    """
    weights = weights.astype(max(weights.dtype, dtype, key=lambda kind: kind.itemsize))
    valid = jnp.all((weights >= 0) & (weights < jnp.inf), -1, keepdims=True)
    weights = jnp.where(present, weights, 0.0)
    # Dividing by the largest first keeps the squares from overflowing or vanishing.
    largest = lax.stop_gradient(jnp.max(weights, -1, keepdims=True, initial=0.0))
    weights = (weights / jnp.where(largest > 0, largest, 1.0)).astype(dtype)
    total, squares = (jnp.sum(each, -1, keepdims=True) for each in (weights, weights**2))
    return jnp.where(valid, weights * (total / jnp.where(squares > 0, squares, 1.0)), jnp.nan)


def weighted_mean(values: Array, present: Array, weights: Array | None) -> Array:
    """The mean of the `present` cases of the last axis; NaN, with no gradient, if none counts."""
    if weights is None:
        total = jnp.sum(present, -1).astype(values.dtype)
        terms = jnp.where(present, values, 0.0)
    else:
        present = present & (weights != 0)
        weights = effective_weights(weights, present, values.dtype)
        total, terms = jnp.sum(weights, -1), weights * jnp.where(present, values, 0.0)
    return jnp.where(total > 0, jnp.sum(terms, -1) / jnp.where(total > 0, total, 1.0), jnp.nan)
