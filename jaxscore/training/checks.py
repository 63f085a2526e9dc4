"""Checks of training data."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxscore._core.arrays import (
    PyTree,
    is_float,
    is_readable,
    take_rows,
)
from jaxscore._core.missing import by_row
from jaxscore._core.warnings import warn
from jaxscore.distributions.batched import Parameterised
from jaxscore.models.base import Model
from jaxscore.training.dataset import Dataset

# Fewer returns than this can look like prices by chance.
_FEWEST_DAYS = 20


def is_parameterised(value: Any) -> bool:
    """Whether it is a region or a forecast."""
    return isinstance(value, Parameterised)


def check_labels(y: Any, others: Mapping[str, Any]) -> None:
    """Rows pair up by position, which is not what was meant if their labels are shuffled."""
    for name, value in others.items():
        if not (hasattr(y, "iloc") and hasattr(value, "iloc")) or y.index.equals(value.index):
            continue
        if len(y) == len(value) and y.index.isin(value.index).all():
            warn(
                f"`{name}` has the index of `y` in another order, and rows are paired by position. "
                f"To pair them by label, pass `{name}.loc[y.index]`."
            )


def check_shapes(y: Array, x: PyTree) -> None:
    """Raise unless there are several cases, and each input has a row for each."""
    if y.ndim == 0 or len(y) < 2:
        raise ValueError(f"`y` is too short: it has shape {y.shape}, with the cases on axis 0.")
    for array in jax.tree.leaves(x):
        if array.shape[:1] != y.shape[:1]:
            raise ValueError(
                f"`x` and `y` differ in length: their shapes are {array.shape} and {y.shape}."
            )


def check_finite(array: Any, name: str, remedy: str = "Drop or fill those cases.") -> None:
    """Raise if any value is missing or infinite."""
    bad = ~np.isfinite(array)
    if bad.any():
        first = np.argwhere(bad)[0]
        kind = "missing (NaN)" if np.isnan(array[tuple(first)]) else "infinite"
        raise ValueError(
            f"`{name}` is {kind} at position {first[0]}, and {bad.sum()} of its values are not "
            f"finite in all. {remedy}"
        )


def check_values(data: Dataset, skip_missing: bool) -> None:
    """Raise on bad weights, infinite values, and missing ones that are not excused."""
    if not is_readable(data):
        return
    data = data.map(np.asarray)
    if data.weights is not None:
        weights = np.where(skip_missing & np.isnan(data.weights), 0, data.weights)
        check_finite(weights, "weights")
        if weights.min() < 0:
            raise ValueError(f"`weights` is negative at position {np.argmax(weights < 0)}.")
    # Nothing needs to be known of a case that has no weight.
    excused = np.full(data.rows, skip_missing) | (data.weights is not None and data.weights == 0)
    for name, value in {"y": data.y, "x": data.x, **data.case_args}.items():
        may_lack = excused | (name == "x" and data.x_may_be_missing)
        for part in jax.tree.leaves(value, is_leaf=is_parameterised):
            # A bound, or the degrees of freedom of a t, may well be infinite.
            may_be_infinite = name in data.case_args or is_parameterised(part)
            for array in filter(is_float, jax.tree.leaves(part)):
                gaps = np.isnan(array)
                if not may_be_infinite:
                    check_finite(np.where(gaps, 0, array), name)
                remedy = "Pass `skip_missing=True` to leave such cases out."
                check_finite(np.where(gaps & ~by_row(may_lack, array), np.nan, 0), name, remedy)


def _wanders(series: np.ndarray) -> bool:
    """Von Neumann's ratio, of squared changes to variance, is about 2 for returns, 0 for prices."""
    known = series[np.isfinite(series)]
    # A series that is always positive needs less of that evidence.
    most = 1.0 if np.all(known > 0) else 0.1
    return len(known) >= _FEWEST_DAYS and bool(np.mean(np.diff(known) ** 2) < most * known.var())


def check_returns(model: Model, y: Array, x: PyTree, *, axis: int = 0) -> None:
    """Warn if a model of returns is given series that look like prices, with days on `axis`."""
    has_mean_regressors = (x.get("mean") if isinstance(x, Mapping) else x) is not None
    if has_mean_regressors or not (model._trainee._takes_returns and y.ndim and is_readable(y)):
        return
    days = np.moveaxis(np.asarray(y, float), axis, -1)
    found = [_wanders(days[series]) for series in np.ndindex(days.shape[:-1])]
    if any(found):
        which = f"{sum(found)} of the {len(found)} series look" if found[1:] else "The series looks"
        warn(
            f"{which} like prices or other levels, since each value is close to the last, but this "
            "model is for returns. Pass changes in log price, such as "
            "`100 * np.diff(np.log(prices))`, or give a volatility model an `ar` term."
        )


def check_model(model: Model, data: Dataset, names: Sequence[str] | None = None) -> None:
    """Raise if `model` cannot be fitted to the cases that count, when their values are at hand.

    A joint model is given the `names` of the columns of `y`, for its messages.
    """
    if not is_readable(data):
        return
    data = data.map(np.asarray)
    y, x = np.asarray(data.y), data.x
    if data.counted is not None:
        y, x = take_rows((y, x), data.observed)
        if not len(y):
            raise ValueError("No case is left to fit: each is missing or has a weight of zero.")
    model.check(y, x, **({"names": names} if model._is_joint else {}))
