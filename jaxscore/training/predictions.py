"""What a fit says of the cases and days that it is given, and of the days after them."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import (
    ArrayLike,
    PyTree,
    as_float,
    is_traced,
    join_arrays,
    split_arrays,
    take_rows,
)
from jaxscore._core.labels import is_dated_frame
from jaxscore._core.options import check_count
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.multivariate.ensemble import MultivariateEnsemble
from jaxscore.models.ahead import FilteredState
from jaxscore.models.base import Model
from jaxscore.models.inputs import as_inputs
from jaxscore.models.series import SeriesModel
from jaxscore.models.volatility.moments import Moments, moments
from jaxscore.training.checks import check_returns
from jaxscore.training.columns import Schema, read_inputs
from jaxscore.training.dataset import Dataset
from jaxscore.training.diagnosis import warn_if_runs_away
from jaxscore.training.forecasting import Forecaster
from jaxscore.training.frames import Labels, forecast_frame
from jaxscore.training.inference import InferenceData
from jaxscore.training.panel import Panel, series_first

if TYPE_CHECKING:
    import pandas as pd


class Given(NamedTuple):
    """Outcomes and inputs that have been read, with their labels.

    Attributes:
        is_each: Whether each of many fits has its own, on the first axis.
    """

    y: Any
    x: PyTree
    labels: Labels
    is_each: bool

    @classmethod
    def of(cls, y: Any, data: Dataset | Panel) -> Self:
        """The training `data`, whose outcomes came as `y`."""
        if isinstance(data, Dataset):
            return cls(data.y, data.x, Labels.of(y, data.rows), is_each=False)
        return cls(data.y, data.x, Labels.of_many(y, data.y.shape[1]), is_each=True)

    def picked(self, index: Any) -> Self | None:
        """Those of some of many fits."""
        if not self.is_each:
            return self
        if is_traced(index):
            return None
        chosen = np.asarray(np.arange(len(self.y))[index])
        y, x = take_rows((self.y, self.x), chosen)
        return type(self)(y, x, self.labels.picked(chosen), is_each=bool(chosen.ndim))


class Predictions:
    """The forecasts of a `Fit`."""

    model: Model
    params: PyTree
    stats: PyTree
    loss: Array
    _inference: InferenceData
    _schema: Schema
    _given: Given | None

    def _each(self, function: Callable[..., Any], *batched: PyTree) -> Any:
        """Apply a function of one fit to every fit held here."""
        if not self.loss.ndim:
            return function(self, *batched)
        arrays, skeleton = split_arrays(self)
        return jax.vmap(lambda a, *b: join_arrays(a, skeleton)._each(function, *b))(
            arrays, *batched
        )

    def _on(self, function: Callable[..., Any], *inputs: PyTree) -> Any:
        """`function(forecaster, *inputs)` of every fit, on shared inputs or on its own."""
        leaves = jax.tree.leaves(inputs)
        if leaves and self._is_each(leaves[0]):
            return self._each(lambda fit, *own: function(fit._forecaster, *own), *inputs)
        return self._each(lambda fit: function(fit._forecaster, *inputs))

    def _is_each(self, first_input: Array) -> bool:
        return bool(self.loss.ndim) and first_input.ndim > self._inference.input_rank

    @property
    def _forecaster(self) -> Forecaster:
        return Forecaster(self.model, self.params, self.stats)

    def _read_inputs(self, x: Any) -> PyTree:
        return as_inputs(read_inputs(self._schema, x))

    def _training_data(self) -> Given:
        if self._given is None:
            raise TypeError(
                "Pass the data: a fit has its own only as `fit` or `fit_many` returned it, and not "
                "once it is loaded from a file or has been through `jit`, `vmap` or `jax.tree.map`."
            )
        return self._given

    def _read(self, y: Any, x: Any, name: str = "y") -> Given:
        """Outcomes and their inputs; without `y`, those of training."""
        if y is None:
            given = self._training_data()
            return given if x is None else given._replace(x=self._read_inputs(x))
        x, is_turned = self._read_inputs(x), bool(self.loss.ndim) and is_dated_frame(y)
        if is_turned or self.model._is_joint:
            y = read_inputs(self._schema, y, "y")
        values = as_float(y, name)
        values, x = series_first((values, x)) if is_turned else (values, x)
        is_each = self._is_each(values) if self.model.is_time_series else is_turned
        check_returns(self.model, values, x, axis=int(is_each))
        days = values.shape[is_each] if values.ndim else 0
        return Given(values, x, (Labels.of_many if is_each else Labels.of)(y, days), is_each)

    def _forecast(self, *inputs: PyTree) -> Forecast:
        forecast = self._on(Forecaster.each_case, *inputs)
        warn_if_runs_away(self.model, self.stats, forecast)
        return forecast

    def forecast(self, inputs: Any = None, x: Any = None) -> Forecast:
        """Forecast each case; with no argument, those that the model was fitted to.

        Args:
            inputs: The rows of `x` for a regression; a DataFrame's columns are matched by name.
                For a time series, the series itself from its first day, with any new days
                appended: forecast t uses the days before t, and steps over missing ones.
                Many fits take shared inputs, or one set each on a leading axis.
            x: The regressors of a time series, if it has any.
        """
        if self.model.is_time_series:
            return self._forecast(*self._read(inputs, x, "inputs")[:2])
        if inputs is not None and x is not None:
            raise TypeError("Pass the inputs of a regression once, as `fit.forecast(x)`.")
        if inputs is None and x is None and self._given is not None:
            return self._forecast(self._given.x)
        return self._forecast(self._read_inputs(x if inputs is None else inputs))

    def to_frame(
        self, y: Any = None, x: Any = None, *, level: float = 0.01, key: Array | None = None
    ) -> "pd.DataFrame":
        """Each day's forecast as a row of a table, with the dates and names of a pandas `y`.

        The columns are `y`, `mean`, `std`, `residual` = (y - mean) / std, `pit`, `value_at_risk`
        and `expected_shortfall`. For a panel, or for many fits, each has one column a series.

        Args:
            y: The series, or the outcomes of a regression; by default, those of training.
            x: Their regressors or inputs.
            level: The probability of the loss tail, for the last two columns.
            key: Seeds the PIT of a forecast with point masses; the default is seed 0.

        Examples:
            >>> given = {"omega": 0.1, "alpha": 0.1, "beta": 0.8}
            >>> garch = js.Fit.from_coefficients(js.GARCH(mean="zero"), given)
            >>> print(garch.to_frame([-2, 0.5])[["std", "residual", "value_at_risk"]].round(2))
                std  residual  value_at_risk
            0  1.00     -2.00           2.33
            1  1.14      0.44           2.65
        """
        y, x, labels, is_each = self._read(y, x)
        forecast = self._forecast(y, x) if self.model.is_time_series else self._forecast(x)
        if self.loss.ndim:
            if not is_each:
                y = jnp.broadcast_to(y, self.loss.shape + y.shape)
                labels = labels._replace(names=None)
            if len(forecast.batch_shape) < 2:
                forecast = forecast[:, None]
            y, forecast = series_first((y, forecast))
        return forecast_frame(forecast, y, labels, level, key)

    def _look_ahead(
        self, view: Callable[..., Any], y: Any, x: Any, horizon: int, *options: Any
    ) -> Any:
        if not isinstance(self.model, SeriesModel):
            raise TypeError(
                "This needs a volatility model, such as GARCH, or another `js.models.SeriesModel`, "
                f"but the model is {self.model}."
            )
        check_count("horizon", horizon, 1)
        return self._on(
            lambda fitted, y, x: fitted.ahead(view, y, x, horizon, *options), *self._read(y, x)[:2]
        )

    def forecast_next(self, y: ArrayLike | None = None, x: Any = None) -> Forecast:
        """The distribution of the day after the series `y`, by default the training series.

        Regressors need a row for each day of the series, and one for that day.
        """
        forecast = self._look_ahead(FilteredState.next_day, y, x, 1)
        warn_if_runs_away(self.model, self.stats, forecast)
        return forecast

    def forecast_moments(
        self, y: ArrayLike | None = None, x: Any = None, *, horizon: int
    ) -> Moments:
        """The `mean`, `variance` and `shock_variance` of each of the `horizon` days after `y`.

        They are exact. EGARCH, APARCH and empirical shocks have them for one day only: use
        `forecast_paths`. By default, `y` is the training series.
        """
        return self._look_ahead(moments, y, x, horizon)

    def forecast_paths(
        self,
        y: ArrayLike | None = None,
        x: Any = None,
        *,
        horizon: int,
        key: Array,
        paths: int = 10_000,
        bootstrap: bool = False,
        cumulative: bool = False,
    ) -> Ensemble | MultivariateEnsemble:
        """Simulate the days after `y`, as an ensemble with one case a day.

        Args:
            y: The series so far; by default, the training series. Those of a panel are simulated
                independently of each other, unless the model forecasts them jointly.
            x: Any regressors, with `horizon` more rows than `y`.
            horizon: How many days to simulate.
            key: The source of randomness.
            paths: The number of members.
            bootstrap: Resample the standardised residuals of `y`, rather than draw from the model.
            cumulative: Give the sum of the days so far, such as a ten-day log return.
        """
        check_count("paths", paths, 1)
        found = self._look_ahead(FilteredState.ensemble, y, x, horizon, key, paths, bootstrap)
        return type(found)(jnp.cumsum(found.members, self.loss.ndim)) if cumulative else found

    def simulate(self, key: Array, days: int, x: Any = None, *, burn: int = 500) -> Array:
        """Draw a new series, after `burn` days that are thrown away.

        Regressors need `burn + days` rows.
        """
        check_count("days", days, 1)
        check_count("burn", burn, 0)
        path = self._look_ahead(FilteredState.paths, [], x, burn + days, key, 1, False)[..., 0]
        return lax.slice_in_dim(path, burn, None, axis=self.loss.ndim)
