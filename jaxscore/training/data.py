"""Reading the arguments of a fit into a dataset."""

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
    on_host,
)
from jaxscore._core.missing import complete_rows, may_be_missing
from jaxscore.distributions.batched import Parameterised
from jaxscore.models.base import Model
from jaxscore.models.inputs import as_inputs
from jaxscore.training.checks import (
    check_labels,
    check_model,
    check_returns,
    check_shapes,
    check_values,
    is_parameterised,
)
from jaxscore.training.columns import Columns, Schema, describe_inputs, read_inputs
from jaxscore.training.dataset import Dataset

#: Keyword arguments for a score.
ScoreArgs = Mapping[str, Any] | None


def as_score_arg(value: Any, name: str) -> Any:
    """Make an array of a list or a pandas object. Anything else is the score's own business."""
    if isinstance(value, list):
        return as_inputs(np.asarray(value), name)
    is_table = np.ma.isMaskedArray(value) or hasattr(value, "to_numpy")
    return as_inputs(value, name) if is_table else value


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


def _for_every_case(x: PyTree, y: Array) -> PyTree:
    """The inputs, with any forecast among them that is the same for all cases repeated."""

    def repeat(part: Any) -> Any:
        return (
            part.broadcast_to(y.shape) if is_parameterised(part) and not part.batch_shape else part
        )

    return jax.tree.map(repeat, x, is_leaf=is_parameterised)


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
    if not isinstance(score_args, Mapping | None):
        raise TypeError(
            f"`score_args` must be a dict, such as {{'region': js.Below(0)}}, not {score_args!r}."
        )
    check_labels(y, {"x": x, "weights": weights, **(score_args or {})})
    y = as_float(y, "y")
    x = _for_every_case(as_inputs(x), y)
    check_shapes(y, x)
    case_args, shared_args = _split_score_args(score_args, y)
    weights = None if weights is None else _as_weights(weights, y)
    needed = (case_args, weights, None if model._takes_any_table else x)
    data = Dataset(
        y,
        x,
        weights,
        case_args,
        counted=None,
        shared_args=Packed.of(shared_args),
        ordered=bool(ordered or model.is_time_series),
        has_gaps=bool(skip_missing or weights is not None) and may_be_missing((y, needed)),
        x_may_be_missing=model._takes_any_table,
    )
    check_values(data, skip_missing)
    needed, weights = on_host((needed, weights))
    if data.has_gaps:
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
    """Training data that `model` can be fitted to, and the columns of their tables."""
    schema, assets = describe_inputs(model, x), Columns.of(y)
    if model._is_joint and assets.names:
        schema += (("y", assets),)
    options = {"skip_missing": skip_missing, "ordered": ordered}
    data = as_dataset(model, y, read_inputs(schema, x), weights, score_args, **options)
    check_model(model, data, assets.names)
    check_returns(model, data.y, data.x)
    return data, schema
