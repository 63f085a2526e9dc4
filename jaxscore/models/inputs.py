"""Reading the inputs of a model."""

from collections.abc import Mapping
from typing import Any

import distrax
import numpy as np

from jaxscore._core.arrays import PyTree, as_float, is_array
from jaxscore.distributions.adapters.conversion import as_forecast


def _is_group(x: Any) -> bool:
    """Whether `x` holds several inputs, rather than the numbers of one."""
    if isinstance(x, list):
        return any(isinstance(part, distrax.Distribution) for part in x)
    return isinstance(x, tuple) and not any(np.isscalar(part) for part in x)


def map_inputs(function: Any, x: Any, path: str = "x") -> Any:
    """Apply `function(path, input)` to each input in a dict or tuple, or in a list of forecasts."""
    if isinstance(x, Mapping):
        return {key: map_inputs(function, part, f"{path}.{key}") for key, part in x.items()}
    if _is_group(x):
        return tuple(map_inputs(function, part, f"{path}.{i}") for i, part in enumerate(x))
    return None if x is None else function(path, x)


def as_inputs(x: Any, name: str = "x") -> PyTree:
    """Convert array-likes and forecasts. Integers may be indices, and stay."""

    def convert(_: str, value: Any) -> Any:
        if isinstance(value, distrax.Distribution):
            forecast = as_forecast(value)
            return forecast.broadcast_to(forecast.batch_shape)
        is_whole = is_array(value) and not np.ma.isMaskedArray(value) and value.dtype.kind in "iub"
        return value if is_whole else as_float(value, name)

    return map_inputs(convert, x)


def check_no_regressors(model: object, x: Any) -> None:
    """Refuse regressors that a model would otherwise ignore."""
    if x is not None:
        raise TypeError(
            f"{type(model).__name__} takes no regressors, but `x` was given. If that was meant as "
            "the score, pass it as `score=`."
        )
