"""Pairing forecasts with their observations."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import (
    ArrayLike,
    as_float,
    common_precision,
    is_array,
    is_traced,
    replace_leaves,
)
from jaxscore._core.ownership import is_own
from jaxscore._core.padding import can_pad, or_unpadded, pad, size_class, trim
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.batched import own_ranks

T = TypeVar("T")


def check_cases(batch_shape: tuple[int, ...], y_shape: tuple[int, ...]) -> None:
    """Refuse shapes that would pair each forecast with other cases' observations."""
    try:
        matched = jnp.broadcast_shapes(batch_shape, y_shape) in (batch_shape, y_shape)
    except ValueError:
        matched = False
    if not matched:
        raise ValueError(
            f"The forecast has batch shape {batch_shape} and `y` has shape {y_shape}. One must "
            "broadcast to the other: reshape them to give one observation a forecast."
        )


def as_cases(forecast: ForecastLike, y: ArrayLike) -> tuple[Forecast, Array]:
    """Convert a univariate forecast and its observations to one precision, checking shapes."""
    forecast, y = as_univariate(forecast), as_float(y, "y")
    check_cases(forecast.batch_shape, y.shape)
    return common_precision((forecast, y))


def in_size_class(function: Callable[..., T], *arguments: Any) -> T:
    """`function` of univariate forecasts, regions and arrays, in a program that lengths share.

    It must treat each case by itself, and keep the cases on the last axis.
    """
    if is_traced(arguments):
        return function(*arguments)
    arrays = [*filter(is_array, jax.tree.leaves(arguments))]
    # Each array's last axis of cases, which is negative if it has none.
    axes = [a.ndim - own - 1 for a, own in zip(arrays, own_ranks(arguments), strict=True)]
    sizes = [a.shape[axis] if axis >= 0 else 1 for a, axis in zip(arrays, axes, strict=True)]
    if (length := max(sizes, default=1)) > 1 and can_pad(arrays, length) and is_own(arguments):
        with or_unpadded():
            padded = (
                pad(array, size_class(length) - length, axis=axis) if size == length else array
                for array, axis, size in zip(arrays, axes, sizes, strict=True)
            )
            return trim(function(*replace_leaves(arguments, padded)), np.s_[..., :length])
    return function(*arguments)
