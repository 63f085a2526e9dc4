"""A user's own function as a model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxscore._core.arrays import PyTree, is_float
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.models.base import Coefficients, Model


@dataclass(frozen=True)
class FunctionModel(Model):
    """`function(params, x) -> forecast`, from Flax, Equinox or anywhere else."""

    function: Callable[[PyTree, Any], ForecastLike]

    def init(self, key: Array | None, y: Any, x: Any = None) -> tuple[PyTree, PyTree]:
        return None, {}

    def apply(self, params: PyTree, stats: PyTree, x: Any, /) -> ForecastLike:
        return self.function(params, x)

    def coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        return {
            jax.tree_util.keystr(path, simple=True, separator=".") or "params": leaf
            for path, leaf in jax.tree.leaves_with_path(params)
            if is_float(leaf)
        }

    def check(self, y: np.ndarray, x: PyTree) -> None:
        """Any finite data may suit the function."""
