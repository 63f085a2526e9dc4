"""Forecasts as dated tables. pandas is imported only to make one."""

from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.labels import is_dated_frame, is_frame
from jaxscore._core.options import check_probability
from jaxscore._xla import jit_arrays
from jaxscore.calibration.transform import pit
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import in_size_class
from jaxscore.distributions.empirical.single_quantile import SingleQuantile
from jaxscore.risk.measures import expected_shortfall, value_at_risk

if TYPE_CHECKING:
    import pandas as pd


class Labels(NamedTuple):
    """What the rows and the series of some outcomes are called.

    Attributes:
        rows: A pandas index, or else the positions.
        names: A DataFrame's columns, or a Series' name.
    """

    rows: Any = None
    names: Any = None

    @classmethod
    def of(cls, y: Any, rows: int) -> Self:
        """Those of `y` as the user gave it, which has so many `rows`."""
        names = y.columns if is_frame(y) else getattr(y, "name", None)
        return cls(y.index if hasattr(y, "iloc") else range(rows), names)

    @classmethod
    def of_many(cls, y: Any, days: int) -> Self:
        """Those of the series of many fits, which are the rows of `y` unless it is dated."""
        if is_frame(y) and not is_dated_frame(y):
            y = y.T if hasattr(y, "iloc") else None
        return cls.of(y, days)

    def picked(self, series: np.ndarray) -> Self:
        """Those of some of the series, or of one."""
        return self if self.names is None else self._replace(names=self.names[series[()]])

    def last(self, count: int) -> Self:
        """Those of the last rows."""
        return (
            self if self.rows is None else self._replace(rows=self.rows[len(self.rows) - count :])
        )

    def describe(self, number: int) -> str:
        """A series of a panel, for a message."""
        return f"series {number}" + ("" if self.names is None else f" ({self.names[number]})")


@jit_arrays
def _summaries(forecast: Forecast, y: Array, key: Array) -> tuple[Array, ...]:
    mean, std = forecast.mean(), forecast.stddev()
    return mean, std, (y - mean) / std, pit(forecast, y, key=key)


@jit_arrays
def _margins(joint: Any) -> Forecast:
    return joint[..., None]._project(jnp.eye(joint.event_shape[0], dtype=joint.dtype))


def margins(forecast: Any) -> Any:
    """A joint forecast as one of each variable, on a new last axis. Others stay as they are."""
    is_joint = forecast.event_shape and hasattr(forecast, "_project")
    return _margins(forecast) if is_joint else forecast


def _columns(forecast: Forecast, y: Array, level: float, key: Array) -> dict[str, Array]:
    var = {"value_at_risk": value_at_risk(forecast, level=level)}
    if isinstance(forecast, SingleQuantile):
        return var
    summaries = in_size_class(_summaries, forecast, y, key)
    columns = dict(zip(("mean", "std", "residual", "pit"), summaries, strict=True))
    return columns | var | {"expected_shortfall": expected_shortfall(forecast, level=level)}


def forecast_frame(
    forecast: Any, y: Any, labels: Labels, level: float, key: Array | None
) -> "pd.DataFrame":
    """The table of `Fit.to_frame`, for outcomes of shape (days,) or (days, series)."""
    import pandas as pd

    check_probability("level", level)
    forecast = margins(forecast)
    if y.ndim > 2 or not isinstance(forecast, Forecast):
        raise TypeError(
            "A table needs one number a day for each series, but the outcomes have shape "
            f"{y.shape} and the forecast is a {forecast.name}."
        )
    columns = {"y": y} | _columns(forecast, y, level, jax.random.key(0) if key is None else key)
    values = {name: np.broadcast_to(column, y.shape) for name, column in columns.items()}
    if y.ndim == 1:
        return pd.DataFrame(values, labels.rows).rename_axis(columns=labels.names)
    return pd.concat({name: pd.DataFrame(v, *labels) for name, v in values.items()}, axis=1)
