"""Matching labelled arrays by their coordinates, with nothing dropped and nothing filled in."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import xarray as xr

K = TypeVar("K")


def by_variable(inputs: Mapping[K, Any]) -> dict[Hashable, dict[K, xr.DataArray]] | None:
    """The inputs for each variable of the first Dataset among them; None if there is no Dataset."""
    datasets = {name: data for name, data in inputs.items() if isinstance(data, xr.Dataset)}
    if not datasets:
        return None
    first, leader = next(iter(datasets.items()))
    if not leader.data_vars:
        raise ValueError(f"{first} is a Dataset with no variables.")
    for name, dataset in datasets.items():
        if absent := [each for each in leader.data_vars if each not in dataset.data_vars]:
            raise ValueError(
                f"{first} has the variables {absent}, which {name} lacks. Select or rename them."
            )
    return {
        each: {name: data[each] if name in datasets else data for name, data in inputs.items()}
        for each in leader.data_vars
    }


def aligned(arrays: Mapping[K, xr.DataArray]) -> dict[K, xr.DataArray]:
    """The arrays with their labels in the order of the first that has them."""
    dims = {dim for array in arrays.values() for dim in array.dims}
    done: dict[K, xr.DataArray] = {}
    for name, array in arrays.items():
        # What `sel` leaves of a dimension says nothing about another array's cases along it.
        array = array.drop_vars([c for c in array.coords if c in dims and not array[c].ndim])
        for other, reference in done.items():
            array = _in_order_of(array, reference, f"{other} and {name}")
        done[name] = array
    _check_other_coordinates(done)
    return done


def _in_order_of(array: xr.DataArray, reference: xr.DataArray, pair: str) -> xr.DataArray:
    for dim in (dim for dim in array.dims if dim in reference.dims):
        ours, theirs = array.indexes.get(dim), reference.indexes.get(dim)
        if ours is None or theirs is None:
            if array.sizes[dim] != reference.sizes[dim]:
                sizes = f"{reference.sizes[dim]} and {array.sizes[dim]}"
                raise ValueError(f"{pair} have lengths {sizes} along {dim!r}.")
        elif not ours.equals(theirs):
            if len(unshared := theirs.symmetric_difference(ours, sort=False)):
                raise ValueError(
                    f"{pair} have different labels along {dim!r}: {len(unshared)} are in only one "
                    f"of them, such as {unshared[0]}. To keep the cases that they share, pass them "
                    'through `xr.align(..., join="inner")` first.'
                )
            if not (ours.is_unique and theirs.is_unique):
                raise ValueError(f"{pair} cannot be matched along {dim!r}, whose labels repeat.")
            array = array.isel({dim: ours.get_indexer(theirs)})
    return array


def _check_other_coordinates(arrays: Mapping[K, xr.DataArray]) -> None:
    """Refuse a clash in a coordinate with no index, which xarray's arithmetic would just drop."""
    seen: dict[Hashable, tuple[K, xr.Variable]] = {}
    for name, array in arrays.items():
        for coordinate, values in array.coords.variables.items():
            other, theirs = seen.setdefault(coordinate, (name, values))
            if not values.broadcast_equals(theirs):
                raise ValueError(
                    f"{other} and {name} disagree on the coordinate {coordinate!r}. If they are "
                    f"the same cases all the same, remove it with `.drop_vars({coordinate!r})`."
                )


def coordinates(arrays: Mapping[K, xr.DataArray], dims: tuple[Hashable, ...]) -> xr.Coordinates:
    """Those coordinates of aligned arrays that lie along `dims` alone."""
    parts = [array.coords.to_dataset() for array in arrays.values()]
    merged = xr.merge(parts, compat="override", join="exact")
    return merged.drop_dims([dim for dim in merged.dims if dim not in dims]).coords
