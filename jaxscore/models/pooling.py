"""The weights of a pool as a model, whose inputs are the forecasts."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import PyTree
from jaxscore.distributions.derived.pool import Pool
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients


@dataclass(frozen=True)
class Pooling(Model):
    """What `fit` makes of `js.Pool`. Its `params` are the logits, less the last one."""

    def init(self, key: Array | None, y: Any, x: Any = None) -> tuple[PyTree, PyTree]:
        if not isinstance(x, tuple) or len(x) < 2:
            raise TypeError("To fit a pool, pass a list of two or more forecasts as `x`.")
        return jnp.zeros(len(x) - 1, jnp.promote_types(y.dtype, jnp.float32)), {}

    def apply(self, params: PyTree, stats: PyTree, x: Any, /) -> Pool:
        return Pool(jnp.pad(params, (0, 1)), x)

    def coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        return {"weights": jax.nn.softmax(jnp.pad(params, (0, 1)))}
