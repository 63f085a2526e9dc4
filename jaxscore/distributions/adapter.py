"""Reading whatever a user passes as a forecast."""

from typing import Any, TypeAlias

import distrax

from jaxscore.distributions.base import Forecast
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.ensemble import Ensemble
from jaxscore.distributions.normal import Normal
from jaxscore.numerics.arrays import as_float

#: One of our forecasts, a distrax distribution, an object with a density and a CDF, or an array.
ForecastLike: TypeAlias = Any


def as_forecast(forecast: ForecastLike) -> Batched:
    """Read `forecast` as one of our distributions; a plain array is a point forecast."""
    if isinstance(forecast, Batched):
        return forecast
    if isinstance(forecast, distrax.Normal):
        return Normal(forecast.loc, forecast.scale)
    return Ensemble(as_float(forecast, "forecast")[..., None])


def as_univariate(forecast: ForecastLike) -> Forecast:
    """Like `as_forecast`, for scores that need outcomes on the real line."""
    forecast = as_forecast(forecast)
    if not isinstance(forecast, Forecast):
        raise TypeError(
            f"{forecast.name} is not a forecast of one real number, which is needed here."
        )
    return forecast
