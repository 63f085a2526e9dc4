"""Saving and loading fits: a NumPy archive of arrays with a JSON header, and no pickle."""

import dataclasses
import json
import os
import uuid
import zipfile
import zlib
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxscore._core.arrays import PyTree, is_array, replace_leaves
from jaxscore.models.base import Model
from jaxscore.models.catalogue import BUILT_IN
from jaxscore.models.function import FunctionModel
from jaxscore.training.data import as_params
from jaxscore.training.inference import InferenceData
from jaxscore.training.result import Fit

_KIND, _FORMAT = "jaxscore fit", 1
_RESULTS = ("stats", "loss", "converged", "steps", "validation_loss")
_INFERENCE = ("cases", "score_name", "is_likelihood", "input_rank")


def _is_key(array: Any) -> bool:
    return jnp.issubdtype(array.dtype, jax.dtypes.prng_key)


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Describe `value` in JSON, moving its arrays into `arrays`."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.generic):
        return value.item()
    if is_array(value):
        name, is_key = f"array{len(arrays)}", _is_key(value)
        array = np.asarray(jax.random.key_data(value) if is_key else value)
        # The archive format has no bfloat16, but float32 holds it exactly.
        arrays[name] = array.astype(np.float32) if array.dtype == jnp.bfloat16 else array
        return {"key" if is_key else "array": name, "dtype": array.dtype.name}
    if type(value) is dict:
        return {"dict": [[_encode(part, arrays) for part in item] for item in value.items()]}
    if type(value) in (list, tuple):
        return {type(value).__name__: [_encode(item, arrays) for item in value]}
    if dataclasses.is_dataclass(value) and type(value) in BUILT_IN.values():
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
        return {"built_in": type(value).__name__, "fields": _encode(fields, arrays)}
    return {"own": getattr(value, "__name__", type(value).__name__)}


def _decode(node: Any, arrays: Any, argument: str) -> Any:
    match node:
        case {"array": name, "dtype": dtype}:
            # NumPy arrays keep float64 whole even where JAX is set to float32.
            return arrays[name].astype(jnp.dtype(dtype))
        case {"key": name}:
            return jax.random.wrap_key_data(arrays[name])
        case {"dict": items}:
            return dict(tuple(_decode(part, arrays, argument) for part in item) for item in items)
        case {"list": items}:
            return [_decode(item, arrays, argument) for item in items]
        case {"tuple": items}:
            return tuple(_decode(item, arrays, argument) for item in items)
        case {"built_in": name, "fields": fields}:
            return BUILT_IN[name](**_decode(fields, arrays, argument))
        case {"own": name}:
            raise ValueError(
                f"The saved fit uses your own {name}, and files hold no code. Pass `{argument}=` "
                "to `load`, as you did to `fit`."
            )
    return node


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


def save(fit: Fit, path: str | os.PathLike[str]) -> None:
    """Write `fit` to `path`, atomically."""
    path = Path(path)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: there is no folder {path.parent}.")
    arrays: dict[str, np.ndarray] = {}
    parts = {name: getattr(fit, name) for name in ("model", "params", *_RESULTS)}
    # For containers that only the user's own template can rebuild.
    parts["param_arrays"] = [leaf for leaf in jax.tree.leaves(fit.params) if is_array(leaf)]
    parts |= {name: getattr(fit._inference, name) for name in _INFERENCE}
    # A score is code and cannot be saved, so what depends on it is worked out now.
    parts["errors"] = fit._errors if fit._has_table and fit._inference.gives_errors else None
    header = {name: _encode(part, arrays) for name, part in parts.items()}
    header |= {"kind": _KIND, "format": _FORMAT}

    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            np.savez(file, allow_pickle=False, header=np.array(json.dumps(header)), **arrays)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _read(arrays: Any, header: dict[str, Any], model: Any, params: PyTree) -> Fit:
    def part(name: str) -> Any:
        return _decode(header[name], arrays, name)

    if model is None:
        model = part("model")
    elif not isinstance(model, Model):
        model = FunctionModel(model)
    params = part("params") if params is None else _fill(as_params(params), part("param_arrays"))
    inference_data = InferenceData(**{name: part(name) for name in (*_INFERENCE, "errors")})
    return Fit(model, params, **{name: part(name) for name in _RESULTS}, _inference=inference_data)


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
    with Path(path).open("rb") as file:
        if file.read(2) != b"PK":
            raise ValueError(f"{path} is not a saved jaxscore fit.")
        file.seek(0)
        try:
            arrays = dict(np.load(file, allow_pickle=False))
            header = json.loads(str(arrays.get("header", "{}")))
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            RuntimeError,
            ValueError,
        ) as error:
            raise ValueError(
                f"{path} is truncated or damaged, or not a saved fit: {error}"
            ) from None
    if not isinstance(header, dict) or header.get("kind") != _KIND:
        raise ValueError(f"{path} is not a saved jaxscore fit.")
    if header.get("format") != _FORMAT:
        raise ValueError(
            f"{path} has format {header.get('format')}, from a newer jaxscore; this one reads "
            f"format {_FORMAT}. Upgrade to open it."
        )
    try:
        return _read(arrays, header, model, params)
    except (KeyError, TypeError) as error:
        raise ValueError(
            f"{path} is damaged, or uses a model from a newer jaxscore: {error!r}"
        ) from None
