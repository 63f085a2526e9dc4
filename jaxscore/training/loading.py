"""Rebuilding a fit from its file."""

import os
from collections.abc import Callable
from typing import Any

import jax

from jaxscore._core.arrays import PyTree, is_array, replace_leaves
from jaxscore.models.base import Model
from jaxscore.models.function import FunctionModel
from jaxscore.training import storage
from jaxscore.training.columns import Columns
from jaxscore.training.inference import InferenceData
from jaxscore.training.result import Fit
from jaxscore.training.start import as_params


def _fill(template: PyTree, saved: list[Any]) -> PyTree:
    """Put saved arrays in the places of those in `template`."""
    shapes = [leaf.shape for leaf in jax.tree.leaves(template) if is_array(leaf)]
    # Many fits have one more axis than the start that they share.
    if len(shapes) != len(saved) or any(
        array.shape[array.ndim - len(shape) :] != shape
        for shape, array in zip(shapes, saved, strict=True)
    ):
        raise ValueError(
            f"`params` has arrays of shapes {shapes}, but the saved ones are "
            f"{[array.shape for array in saved]}."
        )
    return replace_leaves(template, saved)


def _rebuild(part: Callable[[str], Any], model: Any, params: PyTree) -> Fit:
    if model is None:
        model = part("model")
    elif not isinstance(model, Model):
        model = FunctionModel(model)
    else:
        model = model._as_trained(part("is_likelihood"))
    return Fit(
        model,
        part("params") if params is None else _fill(as_params(params), part("param_arrays")),
        **{name: part(name) for name in storage.RESULTS},
        _inference=InferenceData(**{name: part(name) for name in (*storage.INFERENCE, "errors")}),
        _history=part("history"),
        _status=part("status"),
        _schema=tuple((where, Columns(*fields)) for where, *fields in part("columns")),
    )


def load(path: str | os.PathLike[str], *, model: Any = None, params: PyTree = None) -> Fit:
    """Read a fit that `Fit.save` wrote. Nothing in the file is run as code.

    Args:
        path: The file.
        model: Needed only if the model, or a part of it, was your own function or class.
        params: Needed only if the parameters were in your own classes, such as a Flax or Equinox
            module: any one of the same shapes.

    Raises:
        ValueError: If the file is damaged, is not a saved fit, or comes from a newer jaxscore.
    """
    part = storage.read(path)
    try:
        return _rebuild(part, model, params)
    except (KeyError, TypeError) as error:
        raise ValueError(
            f"{path} is damaged, or uses a model from a newer jaxscore: {error!r}"
        ) from None
