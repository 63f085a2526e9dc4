"""The primitives, and the only code that uses JAX's extension interfaces.

Only `switch.py` imports this package, so that the library outlives a change to those interfaces.
"""

from typing import Any

import jax
import numpy as np
from jax import Array, lax

from jaxscore._xla.primitives.fusing import constant, fused
from jaxscore._xla.primitives.platforms import by_platform, closed
from jaxscore._xla.primitives.shards import per_shard
from jaxscore._xla.primitives.sums import sum_over, widest_sum

__all__ = [
    "by_platform",
    "closed",
    "constant",
    "fused",
    "per_shard",
    "probe",
    "sum_over",
    "widest_sum",
]


def probe() -> None:
    """Raise unless JAX can batch, differentiate and lower the primitives. Nothing is compiled."""

    def loss(x: Array, count: Array) -> Any:
        y = fused(lax.exp, casewise=True)(by_platform(x, cpu=lax.neg, default=lax.neg))
        return fused(lambda: sum_over(lambda _: lax.mul(y, y), count, 1))()

    def gradient(x: Array, count: Array) -> Array:
        value, pull_back = jax.vjp(lambda x: jax.vmap(per_shard(loss), (0, None))(x, count), x)
        return pull_back(value)[0]

    kinds = jax.ShapeDtypeStruct((2,), np.float32), jax.ShapeDtypeStruct((), np.int32)
    with jax.disable_jit(False):
        jax.jit(gradient).trace(*kinds).lower(lowering_platforms=("cpu",))
