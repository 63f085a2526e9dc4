"""Sums and maxima with many results, kept from the library to which XLA would hand them."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._xla.primitives.dataflow import Step

_REDUCTIONS = {
    "reduce_sum": (lax.add, 0.0),
    "reduce_max": (lax.max, -np.inf),
    "reduce_min": (lax.min, np.inf),
}
# With a larger result, the library takes about 30 times as long over any axis but the last.
_MOST_BYTES = 2**16
_IS_MENDED = jax.__version_info__ >= (0, 11, 2)
# Over so few numbers it is slow on any axis.
_SHORT = range(1, 9)


def opaque(array: Array) -> Array:
    """The array unchanged, by a step that XLA's rewrites cannot see through."""
    info = jnp.finfo(array.dtype)
    return lax.reduce_precision(array, info.nexp, info.nmant)


def faster_reduction(step: Step, array: Array) -> Array | None:
    """The result of `step` on `array`, if it is a reduction that the library is slow at."""
    is_known = all(isinstance(size, int) for size in np.shape(array))
    if step.name not in _REDUCTIONS or step.kind != "f" or not is_known:
        return None
    if math.prod(step.shape) * array.dtype.itemsize <= _MOST_BYTES:
        return None
    (combine, start), axes = _REDUCTIONS[step.name], step.equation.params["axes"]
    if len(axes) == 1 and array.shape[axes[0]] in _SHORT:
        return functools.reduce(combine, jnp.unstack(array, axis=axes[0]))
    if _IS_MENDED or array.ndim - 1 in axes:
        return None
    return lax.reduce(array, np.array(start, array.dtype), lambda a, b: combine(a, opaque(b)), axes)
