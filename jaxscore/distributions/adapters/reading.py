"""Reading whatever a user passes as a forecast. Outside `derived`, import `conversion` instead."""

from typing import Any, TypeAlias

import distrax

from jaxscore._core.arrays import as_float
from jaxscore.distributions.adapters.custom import Custom
from jaxscore.distributions.adapters.density import Density, has_method
from jaxscore.distributions.adapters.foreign import from_library
from jaxscore.distributions.adapters.from_distrax import from_distrax
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.empirical.ensemble import Ensemble

#: One of our forecasts, another library's distribution, an object with a density, or an array.
ForecastLike: TypeAlias = Any


def as_forecast(forecast: ForecastLike) -> Batched:
    """Read `forecast` as one of our distributions, as every score does.

    Args:
        forecast: One of our forecasts, which is returned as it is; a distribution of distrax,
            NumPyro or TensorFlow Probability; an object with `cdf` and either `log_prob` or
            `prob`, written in `jax.numpy`; or an array, which is a point forecast.

    Returns:
        A forecast with the whole interface, quantiles and moments included. If only the density
        is known, it has `log_prob` alone, which is enough for `log_score`.

    Examples:
        >>> import distrax
        >>> print(f"{js.as_forecast(distrax.Gamma(1.0, 2.0)).quantile(0.5):.4f}")
        0.3466
    """
    if isinstance(forecast, Batched):
        return forecast
    if isinstance(forecast, distrax.Distribution):
        return from_distrax(forecast)
    if (ours := from_library(forecast)) is not None:
        return ours
    if has_method(forecast, "log_prob") and not has_method(forecast, "cdf"):
        return Density(forecast)
    if has_method(forecast, "cdf") or has_method(forecast, "prob"):
        return Custom(forecast)
    return Ensemble(as_float(forecast, "forecast")[..., None])


def as_univariate(forecast: ForecastLike) -> Forecast:
    """Like `as_forecast`, for scores that need outcomes on the real line."""
    forecast = as_forecast(forecast)
    if isinstance(forecast, Density):
        raise forecast.refusal()
    if not isinstance(forecast, Forecast):
        raise TypeError(
            f"{forecast.name} is not a forecast of one real number, which is needed here."
        )
    return forecast
