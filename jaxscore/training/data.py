"""Reading and checking training data."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import (
    ArrayLike,
    Packed,
    PyTree,
    as_float,
    is_array,
    is_float,
    is_readable,
    take_rows,
)
from jaxscore._core.missing import by_row, complete_rows, may_be_missing
from jaxscore._core.warnings import warn
from jaxscore.distributions.batched import Parameterised
from jaxscore.models.base import Model
from jaxscore.models.inputs import as_inputs
from jaxscore.training.columns import Schema, describe_inputs, read_inputs
from jaxscore.training.dataset import Dataset

#: Keyword arguments for a score.
ScoreArgs = Mapping[str, Any] | None


def as_score_arg(value: Any, name: str) -> Any:
    """Make an array of a list or a pandas object. Anything else is the score's own business."""
    is_table = isinstance(value, list | np.ma.MaskedArray) or hasattr(value, "to_numpy")
    return (
        as_inputs(np.asarray(value) if isinstance(value, list) else value, name)
        if is_table
        else value
    )


def _is_region_or_forecast(value: Any) -> bool:
    return isinstance(value, Parameterised)


def shape_of(value: Any) -> tuple[int, ...]:
    """The shape of an array, or of the cases of a region or a forecast; else no axes."""
    if isinstance(value, Parameterised):
        return value.batch_shape
    return value.shape if is_array(value) else ()


def broadcast(value: Any, shape: tuple[int, ...]) -> Any:
    """An array, a region or a forecast, with every parameter given the axes `shape`."""
    if isinstance(value, Parameterised):
        return value.broadcast_to(shape)
    return jnp.broadcast_to(value, shape)


def _split_score_args(score_args: ScoreArgs, y: Array) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments that have one entry a case, and the others."""
    if not isinstance(score_args, Mapping | None):
        raise TypeError(
            f"`score_args` must be a dict, such as {{'region': js.Below(0)}}, not {score_args!r}."
        )
    by_case, shared = {}, {}
    for name, value in (score_args or {}).items():
        value = as_score_arg(value, name)
        shape = shape_of(value)
        if shape[:1] == y.shape[:1]:
            by_case[name] = broadcast(value, shape)
        elif isinstance(value, Parameterised) and len(shape) >= y.ndim and shape[0] != 1:
            raise ValueError(
                f"`{name}` has shape {shape} and `y` has shape {y.shape}. Give it one value for "
                "all the cases, or one for each row of `y`."
            )
        else:
            shared[name] = value
    return by_case, shared


def _as_weights(weights: ArrayLike, y: Array) -> Array:
    weights = as_float(weights, "weights")
    if weights.shape != y.shape[:1]:
        raise ValueError(
            f"`weights` has shape {weights.shape}, but needs one number for each of the {len(y)} "
            "cases."
        )
    # They take the data's precision, rather than decide it.
    return weights.astype(jnp.promote_types(y.dtype, jnp.float32))


def _check_labels(y: Any, others: Mapping[str, Any]) -> None:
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


def _check_values(model: Model, data: Dataset, skip_missing: bool) -> None:
    data = data.map(np.asarray)
    if data.weights is not None:
        weights = np.where(skip_missing & np.isnan(data.weights), 0, data.weights)
        check_finite(weights, "weights")
        if weights.min() < 0:
            raise ValueError(f"`weights` is negative at position {np.argmax(weights < 0)}.")
    # Nothing needs to be known of a case that has no weight.
    excused = (
        np.full(data.rows, skip_missing) if data.weights is None else skip_missing | (weights == 0)
    )
    for name, value in {"y": data.y, "x": data.x, **data.case_args}.items():
        may_lack = excused | (name == "x" and model._takes_any_table)
        for part in jax.tree.leaves(value, is_leaf=_is_region_or_forecast):
            # A bound, or the degrees of freedom of a t, may well be infinite.
            may_be_infinite = name in data.case_args or _is_region_or_forecast(part)
            for array in filter(is_float, jax.tree.leaves(part)):
                gaps = np.isnan(array)
                if not may_be_infinite:
                    check_finite(np.where(gaps, 0, array), name)
                remedy = "Pass `skip_missing=True` to leave such cases out."
                check_finite(np.where(gaps & ~by_row(may_lack, array), np.nan, 0), name, remedy)


def check_model(model: Model, data: Dataset) -> None:
    """Raise if `model` cannot be fitted to the cases that count, when their values are at hand."""
    if not is_readable(data):
        return
    y, x = jax.tree.map(np.asarray, (data.y, data.x))
    if data.counted is not None:
        y, x = take_rows((y, x), np.asarray(data.observed))
        if not len(y):
            raise ValueError("No case is left to fit: each is missing or has a weight of zero.")
    model.check(y, x)


def as_dataset(
    model: Model,
    y: ArrayLike,
    x: Any = None,
    weights: ArrayLike | None = None,
    score_args: ScoreArgs = None,
    *,
    skip_missing: bool = False,
    ordered: bool = False,
) -> Dataset:
    """Gather the arguments of `fit`. Shapes are always checked, and values when at hand."""
    labelled, y, inputs = y, as_float(y, "y"), as_inputs(x)
    inputs = jax.tree.map(
        lambda part: (
            part.broadcast_to(y.shape)
            if _is_region_or_forecast(part) and not part.batch_shape
            else part
        ),
        inputs,
        is_leaf=_is_region_or_forecast,
    )
    check_shapes(y, inputs)
    case_args, shared_args = _split_score_args(score_args, y)
    _check_labels(labelled, {"x": x, "weights": weights, **(score_args or {})})
    weights = None if weights is None else _as_weights(weights, y)
    needed = (case_args, weights, None if model._takes_any_table else inputs)
    has_gaps = bool(skip_missing or weights is not None) and may_be_missing((y, needed))
    ordered = bool(ordered or model.is_time_series)
    data = Dataset(y, inputs, weights, case_args, None, Packed.of(shared_args), ordered, has_gaps)
    if is_readable(data):
        _check_values(model, data, skip_missing)
    if has_gaps:
        data = data.only(complete_rows(needed, len(y)))
    return data if weights is None else data.only(weights > 0)


def read_data(
    model: Model,
    y: ArrayLike,
    x: Any = None,
    weights: ArrayLike | None = None,
    score_args: ScoreArgs = None,
    skip_missing: bool = False,
    ordered: bool = False,
) -> tuple[Dataset, Schema]:
    """Training data that `model` can be fitted to, and the columns of their inputs."""
    schema = describe_inputs(model, x)
    options = {"skip_missing": skip_missing, "ordered": ordered}
    data = as_dataset(model, y, read_inputs(schema, x), weights, score_args, **options)
    check_model(model, data)
    return data, schema
