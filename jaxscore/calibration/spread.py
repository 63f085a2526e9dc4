"""Whether a forecast's spread matches the error of its mean."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxscore._core.axes import Axis, pooled
from jaxscore.calibration.sample import as_sample, diagnostic
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.empirical.quantiles import check_levels


class SpreadSkill(NamedTuple):
    """The error that a forecast expects, beside the error that it makes.

    Attributes:
        ratio: `spread` / `rmse`. It is below 1 for a forecast that is too narrow or biased.
        spread: The root of the mean variance, corrected for the size of an ensemble.
        rmse: The root mean squared error of the forecast's mean.
    """

    ratio: Array
    spread: Array
    rmse: Array


def expected_squared_error(forecast: Forecast) -> Array:
    """That of the forecast's mean, if it is calibrated."""
    if not isinstance(forecast, Ensemble):
        return forecast.variance()
    # The members' variance falls short by Σ w², and their mean adds as much to the error.
    shares = forecast._probabilities()
    distinct = jnp.sum(shares * (1 - shares), -1)
    factor = jnp.where(distinct > 0, 2 / distinct - 1, jnp.nan)
    return factor * forecast.variance() / forecast._pair_correction()


def _check_spread(forecast: Forecast, y: Array, **_: Any) -> None:
    if isinstance(forecast, Ensemble) and forecast.size == 1:
        raise ValueError(
            "A point forecast has no spread. Pass `js.Ensemble(members)` with two members or "
            "more, or a distribution."
        )
    check_levels(forecast, [[0.0, 1.0]], "The spread needs both tails")


@diagnostic("coverage", check=_check_spread)
def spread_skill(
    forecast: Forecast,
    y: Array,
    *,
    weights: Array | None = None,
    axis: Axis = -1,
    skip_missing: bool = False,
) -> SpreadSkill:
    """The spread-skill ratio, which is 1 for a calibrated forecast.

    √(mean variance / mean (y - mean)²). For M members the variance is (M + 1) / M times their
    unbiased one, from Fortin, Abaza, Anctil and Turcotte (2014), so the ratio is 1 however few
    they are, whatever `fair` is. Members with shares w count as M = 1 / Σ w².

    Args:
        forecast: An ensemble, or any univariate forecast with a variance.
        y: The observations.
        weights: One non-negative weight a case.
        axis: The axis of the cases, several to pool, or None for all.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.

    Returns:
        The `ratio`, the `spread` and the `rmse` of each series.

    Examples:
        >>> print(*js.calibration.spread_skill(js.Normal(0, 1), [-2, 2]))
        0.5 1.0 2.0
    """
    variance = expected_squared_error(forecast)
    squares = jnp.where(jnp.isnan(variance), jnp.nan, (y - forecast.mean()) ** 2)
    sample = as_sample(squares, y, skip_missing, weights, axis)
    spread = jnp.sqrt(sample.mean(pooled(jnp.broadcast_to(variance, squares.shape), axis)))
    rmse = jnp.sqrt(sample.mean(sample.values))
    return SpreadSkill(spread / rmse, spread, rmse)
