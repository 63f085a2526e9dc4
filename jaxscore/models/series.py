"""Models of a time series, as a state that each day moves on."""

import abc
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, common_precision, is_key
from jaxscore._core.missing import blank_rows, complete_rows, fill_forward
from jaxscore.calibration.transform import pit
from jaxscore.distributions.adapters.conversion import ForecastLike, as_forecast, as_univariate
from jaxscore.distributions.batched import Batched
from jaxscore.models.base import Model
from jaxscore.models.inputs import as_inputs


class SeriesModel(Model):
    """A time series model, given as a start state and one step.

    A subclass writes `init`, `initial_state`, `predict` and `step`. Filtering, gaps, backtests,
    `forecast_next`, paths and simulation follow. A state is any pytree of arrays, and `x` is one
    day's row of the regressors, or None.

    A day is a gap if `y` or a regressor is missing (NaN). The filter begins at the first day that
    is not, and calls `skip` for each later gap.
    """

    is_time_series: ClassVar[bool] = True

    @property
    def _takes_panels(self) -> bool:
        """Whether `y` may be (days, series), with each series filtered by itself."""
        return False

    def coefficients(self, params: PyTree, stats: PyTree) -> PyTree:
        """What the other methods are given: by default, `params` as they are."""
        return params

    @abc.abstractmethod
    def initial_state(self, coefficients: PyTree, stats: PyTree) -> PyTree:
        """The state before the first day."""

    @abc.abstractmethod
    def predict(self, coefficients: PyTree, state: PyTree, x: PyTree) -> ForecastLike:
        """The forecast of a day, from the state before it."""

    @abc.abstractmethod
    def step(self, coefficients: PyTree, state: PyTree, y: Array, x: PyTree) -> PyTree:
        """The state after a day whose outcome was `y`."""

    def skip(self, coefficients: PyTree, state: PyTree, x: PyTree) -> PyTree:
        """The state after a gap: by default, unchanged. Missing regressors repeat the last."""
        return state

    def apply(self, params: PyTree, stats: PyTree, y: ArrayLike, /, x: Any = None) -> ForecastLike:
        """The forecast of each y[t], from the values before it."""
        coefficients, stats, y, x = self._prepare(params, stats, y, x)
        states = self._filter(coefficients, stats, y, x)[1]

        def one(state: PyTree, x: PyTree) -> Batched:
            forecast = as_forecast(self.predict(coefficients, state, x))
            return forecast.broadcast_to(forecast.batch_shape)

        return blank_unknown(jax.vmap(one, axis_size=len(y))(states, fill_forward(x)), x)

    def _prepare(
        self, params: PyTree, stats: PyTree, y: ArrayLike, x: Any, horizon: int = 0
    ) -> tuple[PyTree, PyTree, Array, PyTree]:
        """The coefficients, `stats`, series and regressors, in one precision."""
        y, x = as_float(y, "y"), as_inputs(x)
        if not y.ndim:
            raise ValueError("`y` must be a series, with its days on the first axis.")
        for array in jax.tree.leaves(x):
            check_days(array, len(y) + horizon)
        params, stats, y, x = common_precision((params, stats, y, x))
        return self.coefficients(params, stats), stats, y, x

    def _filter(
        self, coefficients: PyTree, stats: PyTree, y: Array, x: PyTree
    ) -> tuple[PyTree, PyTree]:
        """The state after the last day, and the state before each day."""

        def day(state: PyTree, given: tuple[Any, ...]) -> tuple[PyTree, PyTree]:
            observed, begun, y, x = given
            skipped = optax.tree.where(begun, self.skip(coefficients, state, x), state)
            return optax.tree.where(observed, self.step(coefficients, state, y, x), skipped), state

        start = self.initial_state(coefficients, stats)
        if not len(y):
            return start, None
        observed = complete_rows((y, x), len(y))
        # A gap's step is thrown away, but a NaN in it would still reach the gradient.
        return lax.scan(day, start, (observed, has_begun(observed), *fill_forward((y, x))))

    # Simulation turns independent innovations into outcomes. By default they are PIT values, or
    # random keys if the outcome is a vector.

    def _innovations(self, coefficients: PyTree, key: Array, like: Array) -> Array:
        return jax.random.uniform(key, like.shape, like.dtype, jnp.finfo(like.dtype).epsneg / 2)

    def _residual(
        self, coefficients: PyTree, state: PyTree, y: Array, x: PyTree, key: Array
    ) -> Array:
        """The innovation that gave the outcome `y`."""
        forecast, margin = as_forecast(self.predict(coefficients, state, x)), jnp.finfo(y.dtype).eps
        if forecast.event_shape:
            raise ValueError(
                f"`bootstrap` resamples PIT values, which a {forecast.name} lacks: drop it."
            )
        return jnp.clip(pit(forecast, y, key=key), margin, 1 - margin)

    def _outcome(self, coefficients: PyTree, state: PyTree, innovation: Array, x: PyTree) -> Array:
        forecast = self.predict(coefficients, state, x)
        if is_key(innovation):
            return as_forecast(forecast).sample(seed=innovation)
        return as_univariate(forecast).quantile(innovation)

    def _revealed(
        self, coefficients: PyTree, state: PyTree, y: Array, x: PyTree, key: Array
    ) -> PyTree:
        """The `x` that `step` takes on a simulated day, with draws of what is known only after."""
        return x


def has_begun(observed: Array) -> Array:
    """Which days are the first observed one, or later."""
    return (jnp.arange(len(observed)) >= jnp.argmax(observed)) & observed.any()


def blank_unknown(forecasts: Any, x: PyTree) -> Any:
    """The forecasts, made NaN on the days that lack a regressor."""
    if not (arrays := jax.tree.leaves(x)):
        return forecasts
    known = complete_rows(x, len(arrays[0]))
    return blank_rows(forecasts.broadcast_to(forecasts.batch_shape), known)


def check_days(x: Array, days: int) -> None:
    """Raise unless the regressors `x` have a row for each of `days` days."""
    if x.shape[:1] != (days,):
        raise ValueError(
            f"`x` has shape {x.shape} but needs {days} rows: one for each day of `y` and for "
            "each day to be forecast beyond it."
        )
