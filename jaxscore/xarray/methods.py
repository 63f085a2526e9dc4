"""The three things that can be evaluated: a score, a `Metrics` and a diagnostic."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxscore._core.arrays import PyTree
from jaxscore._core.options import accepted_by
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.metrics import Metrics
from jaxscore.xarray.inputs import is_labelled

# What the axes that a result adds are called, where no option lists their values.
_NEW_DIMS = {
    "rank_histogram": ["rank"],
    "pit_histogram": ["bin"],
    "correlogram": ["power", "lag"],
}


@dataclasses.dataclass(frozen=True)
class Block:
    """The cases of one chunk: `y` has them all, on the `kept` axes and then the `reduced`."""

    forecast: ForecastLike
    y: Any
    weights: Any
    options: dict[str, Any]
    kept: tuple[int, ...]
    reduced: tuple[int, ...]
    number: int


@dataclasses.dataclass(frozen=True)
class Method:
    """How to summarise a block, and to name the axes of the results."""

    name: str | None
    summarise: Callable[[Block], PyTree]
    finish: Callable[[PyTree], PyTree] | None
    #: The options, of which any that are labelled follow the cases.
    options: Mapping[str, Any]
    #: Those that give one result for each of their values.
    listed: tuple[xr.DataArray, ...] = ()
    labelled_lists: tuple[xr.DataArray, ...] = ()
    #: The names of a score's options that could meet the cases by position.
    unlabelled: tuple[str, ...] = ()

    def check_lists(self, cases: Collection[Hashable]) -> None:
        """Refuse to read an option that follows the `cases` as a list."""
        for values in self.labelled_lists:
            if values.ndim > 1 or any(dim in cases for dim in values.dims):
                raise ValueError(
                    f"The options of {self.name} are the same for all the cases, but one has the "
                    f"dimensions {values.dims}. A list of values needs a dimension of its own."
                )

    def new_dims(self, name: str | None, shape: tuple[int, ...]) -> list[xr.DataArray]:
        """A coordinate for each axis that the result `name` has beyond the kept ones."""
        names: list[Hashable] = [*_NEW_DIMS.get(name or "", _NEW_DIMS.get(self.name or "", []))]
        if len(names) != len(shape):
            for values in self.listed:
                if values.shape == shape:
                    return [values]
            names = [f"dim_{axis}" for axis in range(len(shape))]
        starts = [int(dim in ("power", "lag")) for dim in names]
        return [
            xr.DataArray(np.arange(size) + start, dims=[dim])
            for dim, size, start in zip(names, shape, starts, strict=True)
        ]


def method_of(score: Callable[..., Any] | Metrics, options: Mapping[str, Any]) -> Method:
    """Tell which of the three `score` is."""
    if isinstance(score, Metrics):
        alpha = {} if score._tallies is None else {"alpha": score._tallies.alpha}
        update, bare = functools.partial(_update, score), _unlabelled(score, options)
        return Method(None, update, score.compute, options, _lists(alpha), unlabelled=bare)
    if not callable(score):
        raise TypeError(f"`score` comes first, and must be a function, not {type(score).__name__}.")
    options = getattr(score, "keywords", {}) | dict(options)
    if "axis" in options:
        raise TypeError("Name the dimensions with `reduce_dims` or `preserve_dims`, not `axis`.")
    name = getattr(getattr(score, "func", score), "__name__", "").strip("<>").replace("lambda", "")
    if "axis" not in inspect.signature(score).parameters:
        metrics = Metrics({"score": score}, calibration=False)
        update, mean = functools.partial(_update, metrics), functools.partial(_mean, metrics)
        return Method(name or None, update, mean, options, unlabelled=_unlabelled(metrics, options))
    labelled = tuple(each for each in options.values() if isinstance(each, xr.DataArray))
    plain = {k: v.to_numpy() if isinstance(v, xr.DataArray) else v for k, v in options.items()}
    plain = accepted_by(score, {"skip_missing": True}) | plain
    return Method(
        name or None, functools.partial(_diagnose, score), None, plain, _lists(options), labelled
    )


def _unlabelled(metrics: Metrics, options: Mapping[str, Any]) -> tuple[str, ...]:
    followed = {"key", *(name for name, value in options.items() if is_labelled(value))}
    given = [options, *(getattr(score, "keywords", {}) for score in metrics._scores.values())]
    names = {name for each in given for name, value in each.items() if not np.isscalar(value)}
    return tuple(sorted(names - followed))


def _lists(options: Mapping[str, Any]) -> tuple[xr.DataArray, ...]:
    return tuple(
        values if isinstance(values, xr.DataArray) else xr.DataArray(np.array(values), dims=[name])
        for name, values in options.items()
        if name != "key" and np.ndim(values) == 1
    )


def _update(metrics: Metrics, block: Block) -> PyTree:
    options = block.options
    # Each chunk needs draws of its own, even if it holds the same numbers as another.
    if "key" in options or metrics._tallies is not None:
        key = jax.random.fold_in(options.get("key", jax.random.key(0)), block.number)
        options = options | {"key": key}
    state = metrics.init(block.y.shape[: len(block.kept)])
    return metrics.update(
        state, block.forecast, block.y, weights=block.weights, axis=block.reduced, **options
    )


def _mean(metrics: Metrics, state: PyTree) -> jax.Array:
    return metrics.compute(state)["score"]


def _diagnose(diagnostic: Callable[..., Any], block: Block) -> PyTree:
    weights = {} if block.weights is None else {"weights": block.weights}
    # A test of consecutive cases takes no tuple of axes.
    axis = block.reduced[0] if len(block.reduced) == 1 else block.reduced
    return diagnostic(block.forecast, block.y, axis=axis, **weights, **block.options)
