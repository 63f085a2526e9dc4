"""Reading and checking training data."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, is_array, is_float, is_traced
from jaxscore.models.base import Model
from jaxscore.models.function import FunctionModel


def as_model(model: Any, params: PyTree) -> Model:
    """Read the first argument of `fit`: a model, or a function with starting `params`."""
    if isinstance(model, Model):
        return model
    if isinstance(model, type) or not callable(model):
        raise TypeError(
            f"`model` must be a model such as `js.GARCH()`, or a function, but it is {model!r}."
        )
    if params is None:
        raise TypeError(
            "To fit a function, pass its starting `params=`. A model needs its brackets, as in "
            "`js.GARCH()`."
        )
    return FunctionModel(model)


def as_params(params: PyTree) -> PyTree:
    """Make arrays of numbers in plain containers. Those inside modules are settings and stay."""
    if type(params) is dict:
        return {name: as_params(value) for name, value in params.items()}
    if isinstance(params, list | tuple):
        values = [as_params(value) for value in params]
        return getattr(type(params), "_make", type(params))(values)
    is_number = isinstance(params, int | float | np.number) and not isinstance(params, bool)
    return as_float(params, "params") if is_number else params


def as_inputs(x: Any) -> PyTree:
    """Convert an array-like, or a dict or tuple of them. Integers may be indices, and stay."""
    if isinstance(x, Mapping):
        return {name: as_inputs(value) for name, value in x.items()}
    if isinstance(x, tuple) and not any(np.isscalar(value) for value in x):
        return tuple(as_inputs(value) for value in x)
    if x is None or (is_array(x) and not np.ma.isMaskedArray(x) and x.dtype.kind in "iub"):
        return x
    return as_float(x, "x")


def take_rows(tree: PyTree, rows: Any) -> PyTree:
    """The same cases of every array."""
    return jax.tree.map(lambda array: array[rows], tree)


def _check_finite(array: Any, name: str) -> None:
    bad = ~np.isfinite(array)
    if bad.any():
        first = np.argwhere(bad)[0]
        kind = "missing (NaN)" if np.isnan(array[tuple(first)]) else "infinite"
        raise ValueError(
            f"`{name}` is {kind} at position {first[0]}, and {bad.sum()} of its values are not "
            "finite in all. Drop or fill those cases."
        )


def as_data(model: Model, y: ArrayLike, x: Any) -> tuple[Array, PyTree]:
    """Convert training data, and raise if `model` cannot be fitted to them."""
    y, x = as_float(y, "y"), as_inputs(x)
    check_data(model, y, x)
    return y, x


def check_data(model: Model | None, y: Any, x: PyTree) -> None:
    """Check shapes always, and values when they are at hand."""
    if y.ndim == 0 or len(y) < 2:
        raise ValueError(f"`y` is too short: it has shape {y.shape}, with the cases on axis 0.")
    for array in jax.tree.leaves(x):
        if array.shape[:1] != y.shape[:1]:
            raise ValueError(
                f"`x` and `y` differ in length: their shapes are {array.shape} and {y.shape}."
            )
    leaves = jax.tree.leaves((y, x))
    if is_traced(leaves) or not all(getattr(a, "is_fully_addressable", True) for a in leaves):
        return
    y, x = jax.tree.map(np.asarray, (y, x))
    _check_finite(y, "y")
    for array in filter(is_float, jax.tree.leaves(x)):
        _check_finite(array, "x")
    if model is not None:
        model.check(y, x)
