"""From labelled inputs to labelled results."""

import functools
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import jax
import numpy as np
import xarray as xr

from jaxscore._core.arrays import PyTree, namespace
from jaxscore._core.warnings import warn
from jaxscore.metrics import Metrics
from jaxscore.xarray.chunks import Reduction
from jaxscore.xarray.inputs import FORECAST, WEIGHTS, Dims, Input, Reader, Y, gather, is_labelled
from jaxscore.xarray.labels import aligned, by_variable, coordinates
from jaxscore.xarray.methods import Block, Method, method_of

Named: TypeAlias = str | Iterable[Hashable] | None


def evaluate_inputs(
    score: Callable[..., Any] | Metrics,
    reader: Reader,
    forecast: Any,
    y: Any,
    weights: Any,
    options: Mapping[str, Any],
    reduce_dims: Named,
    preserve_dims: Named,
) -> PyTree:
    """`js.xarray.evaluate`."""
    method = method_of(score, options)
    inputs = gather(forecast, y, weights, method.options)
    labelled = {name: data for name, data in inputs.items() if is_labelled(data)}
    numbers = {name: data for name, data in inputs.items() if name not in labelled}
    reduced = _reduced(labelled, reader.own_dims, reduce_dims, preserve_dims)
    evaluate = functools.partial(_evaluate, method, reader, numbers, reduced, reduce_dims is None)
    if (variables := by_variable(labelled)) is None:
        return evaluate(labelled)
    results = []
    for variable, arrays in variables.items():
        try:
            results.append(evaluate(arrays))
        except (TypeError, ValueError) as error:
            error.add_note(f"This is for the variable {variable!r}.")
            raise
    return jax.tree.map(
        lambda *each: xr.Dataset(dict(zip(variables, each, strict=True))),
        *results,
        is_leaf=is_labelled,
    )


def _reduced(inputs: dict[Input, Any], own: Dims, reduce_dims: Named, preserve_dims: Named) -> Dims:
    """The dimensions to average over. One that only an option has is kept unless it is listed."""
    if reduce_dims is not None and preserve_dims is not None:
        raise ValueError("Give `reduce_dims` or `preserve_dims`, not both.")
    dims = tuple(dict.fromkeys(d for data in inputs.values() for d in data.dims if d not in own))
    cases = {dim for name, data in inputs.items() if name.role != "option" for dim in data.dims}
    given = preserve_dims if reduce_dims is None else reduce_dims
    named = [] if given is None else [given] if isinstance(given, str) else list(given)
    if named == ["all"] and "all" not in dims:
        named = [dim for dim in dims if dim in cases]
    if unknown := [dim for dim in named if dim not in dims]:
        raise ValueError(f"{unknown} are not among the dimensions of the cases, {dims}.")
    if reduce_dims is not None:
        return tuple(named)
    return tuple(dim for dim in dims if dim in cases and dim not in named)


def _evaluate(
    method: Method,
    reader: Reader,
    numbers: dict[Input, float],
    reduced: Dims,
    is_implicit: bool,
    arrays: dict[Input, xr.DataArray],
) -> PyTree:
    """Evaluate one variable."""
    dims = reader.case_dims(arrays)
    method.check_lists(dims)
    kept, reduced = (tuple(d for d in dims if (d in reduced) == flag) for flag in (False, True))
    if reader.reads_points and is_implicit and FORECAST in arrays:
        _check_points([d for d in reduced if d in arrays[FORECAST].dims], arrays[Y].dims)
    if (levels := reader.quantile_dim) is not None:
        arrays = {k: a.sortby(levels) if levels in a.indexes else a for k, a in arrays.items()}
        reader = reader.with_levels(arrays)
    arrays = aligned(arrays)

    shared = {name: value for name, value in method.options.items() if not is_labelled(value)}
    summarise = functools.partial(
        _summarise, method.summarise, reader, numbers, shared, len(kept), len(dims)
    )
    reduction = Reduction(
        kept, reduced, reader.own_dims, summarise, method.finish, _is_double(arrays)
    )
    if method.unlabelled:
        _check_shared(method.unlabelled, reduction, arrays)
    label = functools.partial(_labelled, method, kept, coordinates(arrays, kept))
    return jax.tree.map_with_path(label, reduction(arrays))


def _check_points(averaged: list[Hashable], observed: Dims) -> None:
    if extra := [dim for dim in averaged if dim not in observed]:
        warn(
            f"`y` lacks {extra}, so the forecast is read as many point forecasts, whose scores are "
            "averaged. For an ensemble, pass `member_dim`. If this is meant, list the dimensions "
            "in `reduce_dims`."
        )


def _check_shared(
    options: tuple[str, ...], reduction: Reduction, arrays: Mapping[Input, xr.DataArray]
) -> None:
    """Refuse `options` that would broadcast against the cases, as scoring a single one shows."""
    try:
        reduction.form(arrays, dict.fromkeys(reduction.kept + reduction.reduced, 1))
    except ValueError as error:
        raise ValueError(
            f"Options without labels, here {list(options)}, must suit every case alike. To vary "
            "one between the cases, or to score several of its values, give it to `evaluate` as a "
            f"DataArray. On a single case, the error was: {error}"
        ) from None


def _is_double(arrays: Mapping[Input, xr.DataArray]) -> bool:
    types = (array.dtype for name, array in arrays.items() if name.role in ("forecast", "y"))
    return jax.enable_x64.value or any(dtype == np.float64 for dtype in types)


def _summarise(
    summarise: Callable[[Block], PyTree],
    reader: Reader,
    numbers: dict[Input, float],
    shared: dict[str, Any],
    kept: int,
    rank: int,
    blocks: dict[Input, Any],
    number: int,
) -> PyTree:
    """Summarise the blocks of one chunk, whose first `rank` axes are the cases'."""
    cases, y = np.broadcast_shapes(*(block.shape[:rank] for block in blocks.values())), blocks[Y]
    block = Block(
        forecast=reader.forecast(numbers | blocks),
        y=namespace(y).broadcast_to(y, cases + y.shape[rank:]),
        weights=blocks.get(WEIGHTS),
        options=shared | {k.name: values for k, values in blocks.items() if k.role == "option"},
        kept=tuple(range(kept)),
        reduced=tuple(range(kept, rank)),
        number=number,
    )
    return summarise(block)


def _labelled(
    method: Method, kept: Dims, coords: xr.Coordinates, path: jax.tree_util.KeyPath, values: Any
) -> xr.DataArray:
    name = jax.tree_util.keystr(path, simple=True, separator="_") or method.name
    new = {}
    for axis in method.new_dims(name, values.shape[len(kept) :]):
        (dim,) = axis.dims
        is_taken = dim in kept or dim in coords
        new[f"{method.name or name}_{dim}" if is_taken else dim] = axis.to_numpy()
    return xr.DataArray(values, coords, (*kept, *new), name).assign_coords(new)
