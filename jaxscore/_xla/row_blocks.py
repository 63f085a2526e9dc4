"""Work on large arrays a block of cases at a time, so that its temporaries stay in the cache.

An accelerator wants whole arrays, and takes blocks only to bound its memory. Nothing is cut where
there are several devices, since slicing a sharded array would move it between them.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxscore._core.arrays import PyTree, is_array, replace_leaves
from jaxscore._core.modes import custom_jvp
from jaxscore._xla import fusion
from jaxscore._xla.partials import Inputs, maskable
from jaxscore._xla.platforms import by_platform
from jaxscore._xla.switch import is_plain

T = TypeVar("T")

#: Enough to fill a CPU's vector lanes several times over.
FEWEST_ROWS = 16
# A block of rows and its two copies fit in a core's own cache.
_BLOCK_BYTES = 2**17


def _loop(function: Callable[..., T], *arrays: Array, rows: int) -> T:
    total, function = len(arrays[0]), jax.jit(function)  # So that it is traced once.

    def fill(block: Array, results: Any) -> Any:
        # The last block overlaps. Unlike `minimum`, a sort keeps JAX 0.12 from taking this for a
        # small loop, which it would run on one core.
        start = lax.sort(jnp.stack([block * rows, total - rows]))[0]
        parts = function(*(lax.dynamic_slice_in_dim(a, start, rows) for a in arrays))
        return jax.tree.map(
            lambda whole, part: lax.dynamic_update_slice_in_dim(whole, part, start, 0),
            results,
            parts,
        )

    parts = jax.eval_shape(function, *(lax.slice_in_dim(a, 0, rows) for a in arrays))
    empty = jax.tree.map(lambda part: jnp.zeros_like(part, shape=(total, *part.shape[1:])), parts)
    return lax.fori_loop(0, -(-total // rows), fill, empty)


def in_blocks(function: Callable[..., T], *arrays: Array, rows: int) -> T:
    """Apply a row-wise `function`, which closes over no traced array, to `rows` rows at a time."""
    if not fusion.exceeds(arrays[0].shape[0], rows) or fusion.may_be_sharded() or is_plain():
        return function(*arrays)
    return by_platform(*arrays, cpu=partial(_loop, function, rows=rows), default=function)


def rows_to_sort(array: Array) -> int:
    """How many of its rows make a block that sorts fast."""
    in_cache = _BLOCK_BYTES // array.dtype.itemsize >> (array.shape[-1] - 1).bit_length()
    return max(in_cache, FEWEST_ROWS)


def by_blocks(function: Callable[..., T], *arrays: Array, rows: int | None = None) -> T:
    """`in_blocks` for any number of axes of cases. The first array has one more axis."""
    cases = arrays[0].shape[:-1]
    matrices = (array.reshape(math.prod(cases), *array.shape[len(cases) :]) for array in arrays)
    results = in_blocks(function, *matrices, rows=rows or rows_to_sort(arrays[0]))
    return jax.tree.map(lambda result: result.reshape((*cases, *result.shape[1:])), results)


def is_worth_cutting(cases: tuple[int, ...], most: int) -> bool:
    """Whether there are more than `most` cases, on a lone device and the tuned path."""
    return fusion.exceeds(math.prod(cases), most) and not fusion.may_be_sharded() and not is_plain()


def equal_rows(count: int, most: int) -> int:
    """The rows of the fewest equal blocks of up to `most`, so that the last repeats few."""
    return math.ceil(count / math.ceil(count / most))


def by_blocks_of_cases(
    function: Callable[..., Array],
    *inputs: PyTree,
    cases: tuple[int, ...],
    own_ranks: Sequence[int],
    rows: int,
    accelerator_rows: int | None = None,
    fewest_blocks: int = 1,
) -> Array:
    """`function(*inputs)`, through `reduce_by_blocks` if the `cases` fill over `fewest_blocks`.

    `own_ranks` has an entry for each array among the leaves of `inputs`.
    """
    if not is_worth_cutting(cases, fewest_blocks * rows):
        return function(*inputs)

    def of_arrays(*arrays: Array) -> Array:
        return function(*replace_leaves(inputs, arrays))

    arrays = filter(is_array, jax.tree.leaves(inputs))
    return reduce_by_blocks(
        of_arrays, *arrays, own_ranks=own_ranks, rows=rows, accelerator_rows=accelerator_rows
    )


def reduce_by_blocks(
    function: Callable[..., Array],
    *arrays: Array,
    own_ranks: Sequence[int],
    rows: int,
    accelerator_rows: int | None = None,
) -> Array:
    """`function(*arrays)`, which is one number a case from that case alone, `rows` cases at a time.

    Each array has as many last axes of its own as `own_ranks` says. The others broadcast to the
    cases, of which there must be `rows` or more. The derivatives are found block by block too,
    where JAX would store every block's temporaries between a forward loop and a backward one.
    An accelerator takes `accelerator_rows` at a time, and by default all.
    """
    shapes = [(1,) * (own - a.ndim) + a.shape for a, own in zip(arrays, own_ranks, strict=True)]
    leading = [shape[: len(shape) - own] for shape, own in zip(shapes, own_ranks, strict=True)]
    owns = [shape[len(first) :] for shape, first in zip(shapes, leading, strict=True)]
    cases = jnp.broadcast_shapes(*leading)
    function = jax.jit(function)  # So that the value and the derivatives can share one tracing.

    def loop(on_block: Callable[[list[Array]], T], arrays: Sequence[Array], also: list[int]) -> T:
        """What all the cases share stays shared, unless its position is in `also`."""
        cut = [i for i, first in enumerate(leading) if math.prod(first) > 1 or i in also]
        matrices = (jnp.broadcast_to(arrays[i], cases + owns[i]).reshape(-1, *owns[i]) for i in cut)
        shared = {i: a.reshape(owns[i]) for i, a in enumerate(arrays) if i not in cut}

        def run(rows: int | None, shared: Inputs, *matrices: Array) -> T:
            def of_rows(*block: Array) -> T:
                given = shared | dict(zip(cut, block, strict=True))
                return on_block([given[i] for i in range(len(given))])

            if rows is None or rows >= math.prod(cases):
                return of_rows(*matrices)
            return _loop(of_rows, *matrices, rows=rows)

        results = by_platform(
            shared, *matrices, cpu=partial(run, rows), default=partial(run, accelerator_rows)
        )
        return jax.tree.map(lambda result: result.reshape(cases + result.shape[1:]), results)

    def jvp(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        moving = [i for i, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]

        def with_derivatives(block: list[Array]) -> tuple[Array, Inputs]:
            point = {i: block[i] for i in moving}
            value, pull_back = jax.vjp(lambda point: function(*_replaced(block, point)), point)
            return value, *pull_back(jnp.ones_like(value))

        # With a copy of each moving array for each case, one backward pass gives every derivative.
        value, derivatives = loop(with_derivatives, primals, moving)
        change = jnp.zeros_like(value)
        for i, derivative in derivatives.items():
            own = range(value.ndim, derivative.ndim)
            change += jnp.sum(maskable(derivative, jnp.expand_dims(value, own)) * tangents[i], own)
        return value, change

    looped = custom_jvp(lambda *arrays: loop(lambda block: function(*block), arrays, []))
    looped.defjvp(jvp, symbolic_zeros=True)
    return looped(*arrays)


def _replaced(arrays: list[Array], some: Inputs) -> list[Array]:
    return [some.get(i, array) for i, array in enumerate(arrays)]
