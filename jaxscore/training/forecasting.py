"""Forecasting from fitted parameters, in programs that inputs of many lengths share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import PyTree, is_float
from jaxscore._core.missing import may_be_missing
from jaxscore._core.ownership import is_own
from jaxscore._core.padding import can_pad, or_unpadded, pad, size_class, trim
from jaxscore._xla import jit_arrays
from jaxscore.distributions.adapters.conversion import as_forecast
from jaxscore.distributions.empirical.scaled import ScaledEnsemble
from jaxscore.models.ahead import look_ahead
from jaxscore.models.base import Model
from jaxscore.models.series import SeriesModel
from jaxscore.training.objective import filter_series


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Forecaster:
    """The part of a fit on which its forecasts depend. Its score is no part of their programs."""

    model: Model = field(metadata={"static": True})
    params: PyTree
    stats: PyTree

    def _padding(self, inputs: PyTree) -> int:
        """How many rows to add to `inputs`."""
        arrays = jax.tree.leaves(inputs)
        if not (arrays and all(array.ndim and len(array) for array in arrays)):
            return 0
        rows = len(arrays[0])
        may_pad = self.model._trainee._padding and can_pad(self) and can_pad(inputs, rows)
        return size_class(rows) - rows if may_pad and is_own((self.model, inputs)) else 0

    def each_case(self, *inputs: PyTree) -> Any:
        """The forecast of each row of `x`, or of each day of `y` and its regressors."""
        has_gaps = self.model.is_time_series and may_be_missing(inputs)
        if extra := self._padding(inputs):
            with or_unpadded():
                rows = len(jax.tree.leaves(inputs)[0])
                return trim(_each_case(self, pad(inputs, extra), has_gaps), slice(rows))
        return _each_case(self, inputs, has_gaps)

    def ahead(self, view: Callable[..., Any], y: Array, x: PyTree, *options: Any) -> Any:
        """`look_ahead`, from the end of `y`."""
        if extra := self._padding((y, x)):
            with or_unpadded():
                # The filter begins at the first day that is known.
                early = pad(y, extra, fill=np.nan, before=True), pad(x, extra, before=True)
                return _ahead(self, view, *early, *options)
        return _ahead(self, view, y, x, *options)


@jit_arrays
def _each_case(fitted: Forecaster, inputs: tuple[PyTree, ...], has_gaps: bool) -> Any:
    model, params, stats = fitted.model, fitted.params, fitted.stats
    if model.is_time_series:
        forecast = as_forecast(filter_series(model, params, stats, inputs[0], inputs[1], has_gaps))
    else:
        forecast = as_forecast(model.apply(params, stats, *inputs))
    if isinstance(forecast, ScaledEnsemble):  # A copy of its sample for each day would be vast.
        return forecast
    return forecast.broadcast_to(forecast.batch_shape)


@jit_arrays
def _ahead(fitted: Forecaster, view: Callable[..., Any], y: Array, x: PyTree, *options: Any) -> Any:
    assert isinstance(fitted.model, SeriesModel)
    if not y.size:  # An empty list has no say in the precision.
        y = y.astype(jnp.result_type(*filter(is_float, jax.tree.leaves(fitted)), float))
    return look_ahead(view, fitted.model, fitted.params, fitted.stats, y, x, *options)
