"""Outcomes on a standard scale, one number a case."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike
from jaxscore.calibration.transform import score_sample
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import as_cases


@jax.jit
def _normal_scores(forecast: Forecast, y: Array, key: Array | None) -> Array:
    return score_sample(forecast, jnp.atleast_1d(y), key, False).values


def normal_scores(forecast: ForecastLike, y: ArrayLike, *, key: Array | None = None) -> Array:
    """The PIT on the normal scale, which is standard normal for a calibrated forecast.

    Φ⁻¹(F(y)), the quantile residual of Dunn and Smyth (1996). It is computed from the log of the
    smaller tail, so it stays exact where a stored PIT would round to 0 or 1. Keep the scores of
    each batch, and any diagnostic of the PIT on `(js.Normal(0, 1), scores)` gives what it would
    on all the forecasts at once.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        key: Randomises the PIT of a forecast with point masses. Use a new one for each batch.

    Returns:
        One score a case; NaN for a missing `y` or an invalid forecast, and infinite for an
        outcome beyond the forecast's support.

    Examples:
        >>> scores = js.calibration.normal_scores(js.Normal(1, 2), [-1, 1, 13])
        >>> print(f"{js.calibration.anderson_darling(js.Normal(0, 1), scores).statistic:.3f}")
        6.200
    """
    forecast, y = as_cases(forecast, y)
    return _normal_scores(forecast, y, key).reshape(
        jnp.broadcast_shapes(forecast.batch_shape, y.shape)
    )
