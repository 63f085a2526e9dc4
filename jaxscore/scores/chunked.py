"""Scoring more cases than fit in memory."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import distrax
import jax
import numpy as np
from jax import Array

from jaxscore._core.arrays import PyTree, as_float
from jaxscore.distributions.adapters.conversion import as_forecast

# By default a chunk holds about this many numbers.
_NUMBERS = 2**22


def chunked(score: Callable[..., Array], *data: Any, size: int | None = None) -> np.ndarray:
    """Apply a score to `size` cases at a time, compiling it once.

    Building a forecast reads all of its parameters into memory, so pass memory-mapped arrays
    as they are, and build the forecast inside `score`.

    Args:
        score: A function of the data that gives one result a case, each from that case alone.
        *data: Its arguments, with the cases on the first axis: forecasts, or arrays that can be
            sliced, such as NumPy memmaps. Or else one iterable that yields tuples of them, in
            pieces of any length.
        size: The number of cases in a chunk. By default a chunk holds about four million
            numbers, or the first piece if that is smaller.

    Returns:
        The scores of all the cases, as a NumPy array.

    Examples:
        >>> pieces = [([[0, 1], [1, 3]], [0, 2]), ([[2, 2]], [5])]
        >>> print(js.chunked(lambda members, y: js.crps(js.Ensemble(members), y), pieces))
        [0.25 0.5  3.  ]
    """
    if size is not None and not (isinstance(size, int | np.integer) and size > 0):
        raise ValueError(f"`size` must be a whole number from 1 up, but it is {size}.")
    streamed = len(data) == 1 and isinstance(data[0], Iterable) and not hasattr(data[0], "shape")
    pieces = filter(_cases, map(_as_piece, data[0] if streamed else [data]))
    first = next(pieces, None)
    if first is None:
        raise ValueError("`data` holds no cases.")
    if size is None:
        numbers = sum(math.prod(leaf.shape[1:]) for leaf in jax.tree.leaves(first))
        size = min(_cases(first), max(1, _NUMBERS // numbers))

    compiled, results = jax.jit(score), []
    for chunk in _chunks(itertools.chain([first], pieces), size):
        cases = _cases(chunk)
        # Repeating the last case gives a short chunk the compiled shape.
        full = chunk if cases == size else _take(chunk, np.minimum(np.arange(size), cases - 1))
        result = np.asarray(compiled(*full))
        if result.shape[:1] != (size,):
            raise ValueError(
                f"`score` must give one result a case, but for {size} cases it gave shape "
                f"{result.shape}. Take means afterwards."
            )
        results.append(result[:cases])
    return np.concatenate(results)


def _as_piece(arguments: Any) -> PyTree:
    """The arguments as a tree of arrays that all have the cases first, reading none of them."""

    def convert(argument: Any) -> PyTree:
        if isinstance(argument, distrax.Distribution):
            forecast = as_forecast(argument)
            return forecast.broadcast_to(forecast.batch_shape) if forecast.batch_shape else 0.0
        return argument if hasattr(argument, "shape") else np.asarray(argument)

    if not isinstance(arguments, tuple):
        raise TypeError("Each piece of `data` must be a tuple of the arguments of `score`.")
    piece = tuple(map(convert, arguments))
    lengths = [np.shape(leaf)[:1] for leaf in jax.tree.leaves(piece)]
    if len(set(lengths)) != 1 or () in lengths:
        raise ValueError(
            f"All of `data` must have the same cases on the first axis, but the lengths are "
            f"{lengths}. Put whatever all cases share inside `score`."
        )
    return piece


def _cases(piece: PyTree) -> int:
    return jax.tree.leaves(piece)[0].shape[0]


def _take(piece: PyTree, index: slice | np.ndarray) -> PyTree:
    def read(leaf: Any) -> np.ndarray:
        part = leaf[index]
        return np.asarray(as_float(part, "data") if np.ma.isMaskedArray(part) else part)

    return jax.tree.map(read, piece)


def _chunks(pieces: Iterable[PyTree], size: int) -> Iterator[PyTree]:
    """Cut and join pieces into chunks of `size` cases, and a last one that may be shorter."""

    def join(parts: list[PyTree]) -> PyTree:
        return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)

    parts, room = [], size
    for piece in pieces:
        start = 0
        while start < _cases(piece):
            part = _take(piece, slice(start, start + room))
            start, room = start + _cases(part), room - _cases(part)
            # A reader may fill the same buffer with its next piece.
            parts.append(jax.tree.map(np.copy, part) if room else part)
            if not room:
                yield join(parts)
                parts, room = [], size
    if parts:
        yield join(parts)
