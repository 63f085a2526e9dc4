"""A user's own function as a model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from jaxscore._core.arrays import PyTree, with_floats, without_settings
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients, by_name, shaped_like


@dataclass(frozen=True)
class FunctionModel(Model):
    """`function(params, x) -> forecast`, from Flax, Equinox or anywhere else."""

    function: Callable[[PyTree, Any], ForecastLike]

    def init(self, key: Array | None, y: Any, x: Any = None) -> tuple[PyTree, PyTree]:
        return None, {}

    def apply(self, params: PyTree, stats: PyTree, x: Any, /) -> ForecastLike:
        return self.function(params, x)

    def coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        return dict(by_name(without_settings(params)))

    def _hold(self, params: PyTree, stats: PyTree, values: Coefficients, *, far: bool) -> PyTree:
        known = self.coefficients(params, stats)
        return with_floats(params, [*(known | shaped_like(values, known)).values()])

    def check(self, y: np.ndarray, x: PyTree) -> None:
        """Any finite data may suit the function."""
