"""Keeping the cases that do not count out of a gradient.

A zero cotangent is not enough, since zero times a NaN derivative is NaN. So those cases borrow the
numbers of one that counts. Nothing is broadcast, and a shared parameter stays shared.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import is_array, is_float, replace_leaves
from jaxscore._xla import jit_arrays
from jaxscore.distributions.adapters.wrapper import Wrapper
from jaxscore.distributions.batched import Batched, own_ranks, parts_of


def with_stand_ins(forecast: Any, y: Array, counted: Array, own: int = 0) -> tuple[Any, Array]:
    """The forecast and `y`, with constants in the place of all that no `counted` case uses.

    The last `own` axes of `y` are one outcome's. A forecast from outside the library is left as it
    is, because nothing says for sure which of its arrays follow the cases.
    """
    if isinstance(forecast, Batched):
        is_laid_out = not any(isinstance(part, Wrapper) for part in parts_of(forecast))
        ranks = [*own_ranks(forecast)] if is_laid_out else []
    else:
        is_by_case = is_array(forecast) and forecast.shape[: counted.ndim] == counted.shape
        ranks = [forecast.ndim - counted.ndim] if is_by_case else []
    arrays = [*filter(is_array, jax.tree.leaves(forecast))] if ranks else []
    y, *arrays = _borrowed([y, *arrays], [own, *ranks], counted)
    return replace_leaves(forecast, arrays) if ranks else forecast, y


@jit_arrays
def _borrowed(arrays: list[Array], ranks: list[int], counted: Array) -> list[Array]:
    if not counted.size:
        return arrays
    # A masked sum picks the case out, where an index would gather sharded arrays.
    places = jnp.arange(counted.size).reshape(counted.shape)
    first = places == jnp.min(places, where=counted, initial=counted.size - 1)

    def borrow(array: Array, own: int) -> Array:
        cases = array.shape[: array.ndim - own]
        if not is_float(array) or len(cases) > counted.ndim:
            return array
        padded = (1,) * (counted.ndim - len(cases)) + cases
        shared = tuple(axis for axis, size in enumerate(padded) if size == 1)
        used, chosen = (mask.any(shared).reshape(cases + (1,) * own) for mask in (counted, first))
        lent = jnp.where(chosen, lax.stop_gradient(array), 0.0)
        # Unlike `jnp.sum`, this leaves a weak type weak, so the score keeps its precision.
        lent = lax.reduce_sum(lent, tuple(range(len(cases))))
        return jnp.where(used, array, lax.broadcast_to_rank(lent, array.ndim))

    return [*map(borrow, arrays, ranks)]
