"""Elementary scores, of which every consistent score of a quantile or an expectile is a mixture."""

import functools
from typing import Any, Literal, TypeAlias, get_args

import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore._core.axes import Axis, pooled
from jaxscore._core.options import check_choice, check_probability
from jaxscore.calibration.events import check_event, event_probability
from jaxscore.calibration.sample import as_sample, case_shape, statistic, without_gradient
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.empirical.quantiles import check_levels

Functional: TypeAlias = Literal["mean", "quantile", "expectile", "probability"]

# Each step towards a far expectile cuts the tail's probability by about e.
_NEWTON_STEPS = 30
_NO_GRADIENT = (
    "js.compare.murphy is a step function of the forecast and has no gradient. Train on a mixture "
    "of its scores, such as js.quantile_score or js.brier_score."
)


def _expectile(forecast: Forecast, level: float) -> Array:
    """The root of level E(X - x)⁺ = (1 - level) E(x - X)⁺.

    The difference of the two sides is convex or concave, so Newton's method never overshoots.
    """
    mean = forecast.mean()

    def newton(_: int, x: Array) -> Array:
        excess = level * (mean - x) + (2 * level - 1) * forecast._shortfall(x)
        return x + excess / (level + (1 - 2 * level) * forecast.cdf(x))

    return mean if level == 0.5 else lax.fori_loop(0, _NEWTON_STEPS, newton, mean)


def point_forecast(forecast: Forecast, y: Array, functional: Functional, level: float) -> Array:
    """The number that `murphy` scores in each case."""
    if functional == "probability":
        return event_probability(forecast, y)
    return forecast.quantile(level) if functional == "quantile" else _expectile(forecast, level)


def check_functional(
    forecast: Forecast, y: Array, functional: str = "mean", level: float = 0.5, **_: Any
) -> None:
    """Refuse a functional that the level, the forecast or the outcomes do not suit."""
    check_choice("functional", functional, get_args(Functional))
    check_probability("level", level)
    if level != 0.5 and functional in ("mean", "probability"):
        raise ValueError(
            f'A {functional} has no `level`. Pass `functional="quantile"` or "expectile" with it.'
        )
    if functional == "probability":
        check_event(forecast, y)
    elif functional == "quantile":
        check_levels(forecast, level)


@functools.partial(statistic, check=check_functional)
def _murphy(
    forecast: Forecast,
    y: Array,
    thresholds: Array,
    *,
    functional: Functional,
    level: float,
    weights: Array | None = None,
    axis: Axis,
    skip_missing: bool,
) -> Array:
    thresholds, shape = thresholds.astype(y.dtype), case_shape(forecast, y)
    x = point_forecast(*lax.stop_gradient((forecast, y)), functional, level)
    sample = as_sample(jnp.where(jnp.isnan(y), jnp.nan, x), y, skip_missing, weights, axis)
    x, outcomes = sample.values, pooled(jnp.broadcast_to(y, shape), axis)
    cost = 1.0 if functional == "probability" else jnp.where(outcomes < x, 1 - level, level)

    def mean_score(threshold: Array) -> Array:
        regret = cost if functional == "quantile" else cost * jnp.abs(outcomes - threshold)
        between = (threshold < x) != (threshold < outcomes)
        return jnp.where(jnp.isnan(threshold), jnp.nan, sample.mean(jnp.where(between, regret, 0)))

    # One threshold at a time, so that memory does not grow with their number.
    means = jnp.moveaxis(lax.map(mean_score, thresholds.ravel()), 0, -1)
    means = means.reshape(sample.size.shape + thresholds.shape)
    return without_gradient(means, forecast, _NO_GRADIENT)


def murphy(
    forecast: ForecastLike,
    y: ArrayLike,
    thresholds: ArrayLike,
    *,
    functional: Functional = "mean",
    level: float = 0.5,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
    skip_missing: bool = False,
) -> Array:
    """The mean elementary score at each threshold, which a Murphy diagram draws.

    Someone who acts when the forecast x is above θ loses only if θ lies between x and y, in
    [min(x, y), max(x, y)). From Ehm, Gneiting, Jordan and Krüger (2016), the loss is then

    - |1{y < x} - level| for a quantile, whose integral over θ is the quantile score;
    - |1{y < x} - level| |y - θ| for an expectile. At level 1/2, which is the mean, the integral is
      a quarter of the squared error;
    - |y - θ| for a probability, whose integral is half the Brier score.

    Every consistent score is such an integral with some weight on θ. So a forecaster whose curve
    is nowhere above another's wins on all of them.

    Args:
        forecast: Any univariate forecast. A plain array is read as x itself.
        y: The observations; 0 or 1 for a probability.
        thresholds: The values of θ.
        functional: "mean", "quantile", "expectile", or "probability" of an event.
        level: That of the quantile or the expectile.
        weights: One non-negative weight a case.
        axis: The axis of the cases, several to pool, or None for all.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.

    Returns:
        One mean score a series, followed by the axes of `thresholds`; lower is better.

    Examples:
        >>> print(js.compare.murphy([1, 4], [3, 3], [0, 2, 3.5], functional="quantile", level=0.75))
        [0.    0.375 0.125]
    """
    cases: dict[str, Any] = {"weights": weights, "axis": axis, "skip_missing": skip_missing}
    thresholds = as_float(thresholds, "thresholds")
    return _murphy(forecast, y, thresholds, functional=functional, level=level, **cases)
