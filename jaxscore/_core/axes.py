"""Which axes a summary reduces, and gathering their cases on the last one."""

import math
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

import numpy as np
from jax import Array

from jaxscore._core.arrays import namespace
from jaxscore._core.labels import is_dated_frame
from jaxscore._core.warnings import warn

#: The axis of the cases, several to pool, or None to pool them all.
Axis: TypeAlias = int | tuple[int, ...] | None
Shape: TypeAlias = tuple[int, ...]

A = TypeVar("A", Array, np.ndarray)

# A last axis shorter than this, after a much longer one, is more often horizons than cases.
_SHORT_SERIES = 32


def case_axes(axis: Axis, shape: Shape) -> tuple[int, ...]:
    """The axes of `shape` that `axis` names, counted from zero and in order."""
    if axis is None:
        return tuple(range(len(shape)))
    named = tuple(axis) if isinstance(axis, tuple | list) else (axis,)
    if not all(isinstance(each, Integral) for each in named):
        raise TypeError(f"`axis` must be a whole number, a tuple of them or None, not {axis!r}.")
    if not all(-len(shape) <= each < len(shape) for each in named):
        raise ValueError(f"`axis` is {axis}, but the cases have shape {shape}.")
    axes = sorted(int(each) % len(shape) for each in named)
    if len(set(axes)) < len(axes):
        raise ValueError(f"`axis` is {axis}, which names an axis of shape {shape} twice.")
    return tuple(axes)


def pooled_shape(shape: Shape, axis: Axis) -> Shape:
    """The shape of the series, followed by the number of cases in each."""
    axes = case_axes(axis, shape)
    series = (size for each, size in enumerate(shape) if each not in axes)
    return (*series, math.prod(shape[each] for each in axes))


def paired_shape(a: Shape, b: Shape, axis: Axis) -> Shape | None:
    """The shape of two arrays of the same cases, whose series may broadcast; None if they clash."""
    rank = max(len(a), len(b))
    pairs = [*zip((1,) * (rank - len(a)) + a, (1,) * (rank - len(b)) + b, strict=True)]
    shape = tuple(n if m == 1 else m for m, n in pairs)
    axes = case_axes(axis, shape) if shape else ()
    fits = (m == n or (1 in (m, n) and each not in axes) for each, (m, n) in enumerate(pairs))
    return shape if all(fits) else None


def pooled(array: A, axis: Axis, shape: Shape | None = None) -> A:
    """`array`, broadcast to the `shape` of the cases, with those of a series on one last axis.

    Any axes that it has beyond those of `shape`, such as an ensemble's members, stay last.
    """
    xp, shape = namespace(array), array.shape if shape is None else shape
    axes, own = case_axes(axis, shape), array.shape[len(shape) :]
    if array.shape != shape + own:
        array = xp.broadcast_to(array, shape + own)
    if axes == (len(shape) - 1,):
        return array
    moved = xp.moveaxis(array, axes, tuple(range(len(shape) - len(axes), len(shape))))
    return moved.reshape(pooled_shape(shape, axis) + own)


def check_series(name: str, shape: Shape, axis: Axis, data: Any) -> None:
    """Refuse to reduce no cases, and warn if `axis` seems not to run along those of `data`."""
    if not shape or not (sizes := pooled_shape(shape, axis))[-1]:
        raise ValueError(
            f"{name} needs a series of cases along `axis`, but they have shape {shape}."
        )
    if sizes[-1] == 1 and math.prod(sizes) != 1:
        warn(
            f"The cases have shape {shape}, so along axis {axis} each series of {name} is a "
            "single case. Pass `axis=None` to pool them, or the axis that they lie along."
        )
    else:
        check_dates(name, axis, data)


def check_dates(name: str, axis: Axis, data: Any) -> None:
    """Warn if the default `axis` runs across the columns of a dated DataFrame."""
    if axis == -1 and is_dated_frame(data) and len(data) > 1:
        warn(
            f"{name} reads the last axis, so each date of this DataFrame is taken for a series of "
            "its columns. Pass `axis=0` for one series a column, or `axis=1` for one a date."
        )


def check_batch_first(name: str, shape: Shape, data: Any) -> None:
    """Warn if the default axis makes many short series, unless `check_dates` covers `data`."""
    is_known = all(isinstance(size, int) for size in shape)  # An exported size may be symbolic.
    if is_known and 1 < shape[-1] < min(_SHORT_SERIES, max(shape) / 2) and not is_dated_frame(data):
        warn(
            f"{name} reduces the last axis, so it reads shape {shape} as {math.prod(shape[:-1])} "
            f"series of only {shape[-1]} cases. Pass `axis=0` if the cases run down the first "
            "axis, `axis=None` to pool them, or `axis=-1` if this is meant."
        )


def spans_several_axes(shape: Shape, axis: Axis) -> bool:
    """Whether pooling would put series end to end, so that their order is no longer time's."""
    return sum(shape[each] != 1 for each in case_axes(axis, shape)) > 1


def check_in_order(name: str, shape: Shape, axis: Axis) -> None:
    """Refuse to pool several axes for a statistic of consecutive cases."""
    if spans_several_axes(shape, axis):
        raise ValueError(
            f"{name} needs its cases in time order, but `axis={axis}` would pool several axes of "
            f"shape {shape}. Give the one axis of time."
        )
