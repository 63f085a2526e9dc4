"""Reducing named dimensions: at once for arrays in memory, and chunk by chunk for dask's."""

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxscore._core.arrays import PyTree
from jaxscore.xarray.inputs import Dims, Input


@dataclasses.dataclass(frozen=True)
class Reduction:
    """A function of blocks whose axes are the `kept` dimensions, the `reduced`, and their own."""

    kept: Dims
    reduced: Dims
    own: Dims
    #: Of the blocks and the number of their chunk. Its arrays have the kept axes first.
    summarise: Callable[[dict[Input, Any], Any], PyTree]
    #: If summaries of chunks add up, what turns their sum into the result.
    finish: Callable[[PyTree], PyTree] | None
    #: JAX's own setting would not reach dask's threads and processes.
    in_float64: bool

    def __call__(self, arrays: Mapping[Input, xr.DataArray]) -> PyTree:
        """The result, as NumPy or dask arrays."""
        dims = {name: array.dims for name, array in arrays.items()}
        with jax.enable_x64(self.in_float64):
            if any(array.chunks for array in arrays.values()):
                return self._lazily(arrays, dims)
            summary = self._summary(dims, 0, *(array.to_numpy() for array in arrays.values()))
            return jax.tree.map(np.array, summary if self.finish is None else self.finish(summary))

    def form(self, arrays: Mapping[Input, xr.DataArray], sizes: Mapping[Hashable, int]) -> PyTree:
        """The shapes of the summary of a chunk with these `sizes`, found by tracing alone."""
        dims = {name: array.dims for name, array in arrays.items()}
        blocks = (
            jax.ShapeDtypeStruct([sizes.get(*each) for each in array.sizes.items()], array.dtype)
            for array in arrays.values()
        )
        with jax.enable_x64(self.in_float64):
            return jax.eval_shape(functools.partial(self._summary, dims, 0), *blocks)

    def _summary(self, dims: Mapping[Input, Dims], number: Any, *blocks: Any) -> PyTree:
        pairs = zip(dims.items(), blocks, strict=True)
        return self.summarise({name: self._arranged(b, own) for (name, own), b in pairs}, number)

    def _arranged(self, block: Any, dims: Dims) -> Any:
        """`block`, with its axes in order, and one of length 1 for each of the cases' it lacks."""
        order = [*self.kept, *self.reduced, *(dim for dim in self.own if dim in dims)]
        block = block.transpose([dims.index(dim) for dim in order if dim in dims])
        return block[tuple(slice(None) if dim in dims else None for dim in order)]

    def _lazily(self, arrays: Mapping[Input, xr.DataArray], dims: Mapping[Input, Dims]) -> PyTree:
        import dask.array as da

        # Dask sorts its indices, which the names of dimensions need not allow.
        order, rank = (*self.kept, *self.reduced, *self.own), len(self.kept)
        indices = [tuple(map(order.index, own)) for own in dims.values()]
        lazy = (da.asarray(array.data) for array in arrays.values())
        chunks, data = da.unify_chunks(*_interleaved(lazy, indices))
        # Dask joins the chunks along the other dimensions.
        split = tuple(range(rank if self.finish is None else rank + len(self.reduced)))
        counts = [len(chunks[index]) for index in split]
        numbers = da.from_array(np.arange(math.prod(counts)).reshape(counts), chunks=1)
        # Tracing one chunk also raises any error now.
        form = self.form(arrays, {order[index]: max(chunks[index]) for index in split})

        rows = da.blockwise(
            functools.partial(self._summary_row, dims, len(split) - rank),
            (*split, len(order)),
            *_interleaved([numbers, *data], [split, *indices]),
            new_axes={len(order): _width(form, rank)},
            adjust_chunks={index: chunks[index] for index in range(rank)},
            align_arrays=False,
            concatenate=True,
            meta=np.empty((0,) * (len(split) + 1)),
            token="jaxscore",
        )
        if self.finish is None:
            return _unpacked(rows, form, rank)
        sums = rows.sum(split[rank:])
        results = jax.eval_shape(self.finish, form)
        rows = sums.map_blocks(
            functools.partial(self._result_row, self.finish, form),
            chunks=(*sums.chunks[:rank], _width(results, rank)),
            meta=np.empty((0,) * (rank + 1)),
        )
        return _unpacked(rows, results, rank)

    def _summary_row(
        self, dims: Mapping[Input, Dims], summed: int, number: np.ndarray, *blocks: np.ndarray
    ) -> np.ndarray:
        with jax.enable_x64(self.in_float64):
            row = _packed(self._summary(dims, number.item(), *blocks), len(self.kept))
        return row[..., *[None] * summed, :]

    def _result_row(
        self, finish: Callable[[PyTree], PyTree], form: PyTree, row: np.ndarray
    ) -> np.ndarray:
        with jax.enable_x64(self.in_float64):
            return _packed(finish(_unpacked(row, form, len(self.kept))), len(self.kept))


def _interleaved(arrays: Iterable[Any], indices: Iterable[tuple[int, ...]]) -> list[Any]:
    return [part for pair in zip(arrays, indices, strict=True) for part in pair]


def _width(form: PyTree, rank: int) -> int:
    return sum(math.prod(leaf.shape[rank:]) for leaf in jax.tree.leaves(form))


def _packed(tree: PyTree, rank: int) -> np.ndarray:
    """All the numbers of each series in one row, so that a chunk is one task with one result."""
    leaves = (np.asarray(leaf, float) for leaf in jax.tree.leaves(tree))
    return np.concatenate([a.reshape(*a.shape[:rank], _width(a, rank)) for a in leaves], -1)


def _unpacked(rows: Any, form: PyTree, rank: int) -> PyTree:
    leaves, structure = jax.tree.flatten(form)
    ends = np.cumsum([0, *(_width(leaf, rank) for leaf in leaves)])
    parts = (
        rows[..., start:stop].reshape(rows.shape[:rank] + leaf.shape[rank:]).astype(leaf.dtype)
        for leaf, start, stop in zip(leaves, ends[:-1], ends[1:], strict=True)
    )
    return jax.tree.unflatten(structure, parts)
