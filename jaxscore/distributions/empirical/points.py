"""Telling plain arrays from distributions, where an array means more than a point forecast."""

from jax import Array

from jaxscore._core.arrays import as_float, is_array
from jaxscore.distributions.adapters.conversion import ForecastLike, as_forecast
from jaxscore.distributions.empirical.ensemble import Ensemble


def as_point(forecast: ForecastLike) -> Array | None:
    """The values of a plain array; None for a distribution."""
    if is_array(forecast):  # Making an ensemble of it would compile for each new length.
        return as_float(forecast, "forecast")
    read = as_forecast(forecast)
    # Only a plain array becomes an ensemble without having been one.
    return read.members[..., 0] if read is not forecast and isinstance(read, Ensemble) else None
