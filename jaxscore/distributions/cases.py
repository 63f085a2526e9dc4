"""Pairing forecasts with their observations."""

import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast


def check_cases(batch_shape: tuple[int, ...], y_shape: tuple[int, ...]) -> None:
    """Refuse shapes that would pair each forecast with other cases' observations."""
    try:
        matched = jnp.broadcast_shapes(batch_shape, y_shape) in (batch_shape, y_shape)
    except ValueError:
        matched = False
    if not matched:
        raise ValueError(
            f"The forecast has batch shape {batch_shape} and `y` has shape {y_shape}. One must "
            "broadcast to the other: reshape them to give one observation a forecast."
        )


def as_cases(forecast: ForecastLike, y: ArrayLike) -> tuple[Forecast, Array]:
    """Convert a univariate forecast and its observations to one precision, checking shapes."""
    forecast, y = as_univariate(forecast), as_float(y, "y")
    check_cases(forecast.batch_shape, y.shape)
    return common_precision((forecast, y))
