"""How often quantiles and intervals hold the outcome, and how wide the intervals are."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore._core.axes import Axis, check_series, pooled
from jaxscore._core.options import check_probability
from jaxscore._core.weights import as_weights, weighted_mean
from jaxscore._xla import jit_arrays
from jaxscore.calibration.sample import Sample, diagnostic
from jaxscore.calibration.transform import pit_sample
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.empirical.quantiles import check_levels
from jaxscore.distributions.masking import with_stand_ins


def _as_probabilities(name: str, value: ArrayLike, dtype: jnp.dtype) -> Array:
    """Check the numbers that can be seen; a JAX array gets NaN where it is out of range."""
    if not any(isinstance(leaf, Array) for leaf in jax.tree.leaves(value)):
        for probability in np.ravel(value):
            check_probability(name, probability)
    array = as_float(value, name).astype(dtype)
    return jnp.where((array > 0) & (array < 1), array, jnp.nan)


def _share_up_to(sample: Sample, level: Array) -> Array:
    """The share of the values at or below each level, on new last axes."""
    shares = jax.vmap(lambda a: sample.mean(sample.values <= a), out_axes=-1)(level.ravel())
    return jnp.where(jnp.isnan(level), jnp.nan, shares.reshape(sample.size.shape + level.shape))


@diagnostic("coverage")
def hit_rate(
    forecast: Forecast,
    y: Array,
    *,
    level: ArrayLike,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: Array | None = None,
    axis: Axis = -1,
) -> Array:
    """The share of outcomes at or below the forecast's quantile, which should be `level`.

    It counts PIT values, so a calibrated forecast with point masses also gives `level`.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        level: The level of the quantile, or several.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        One share a series, followed by the axes of `level`.

    Examples:
        >>> print(js.calibration.hit_rate(js.Normal(0, 1), [-2, -1, 1, 2], level=[0.05, 0.5]))
        [0.25 0.5 ]
    """
    level = _as_probabilities("level", level, y.dtype)
    return _share_up_to(pit_sample(forecast, y, key, skip_missing, weights, axis), level)


@diagnostic("coverage")
def coverage(
    forecast: Forecast,
    y: Array,
    *,
    alpha: ArrayLike = 0.1,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: Array | None = None,
    axis: Axis = -1,
) -> Array:
    """The share of outcomes inside the central interval, which should be 1 - `alpha`.

    It counts PIT values, so a calibrated forecast with point masses also gives 1 - `alpha`.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        alpha: The probability outside the interval, as in `js.interval_score`, or several.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        One share a series, followed by the axes of `alpha`.

    Examples:
        >>> print(js.calibration.coverage(js.Normal(0, 1), [-2, -1, 0, 1], alpha=0.1))
        0.75
    """
    alpha = _as_probabilities("alpha", alpha, y.dtype)
    sample = pit_sample(forecast, y, key, skip_missing, weights, axis)
    return _share_up_to(sample._replace(values=jnp.abs(2 * sample.values - 1)), 1 - alpha)


def widths(forecast: Forecast, alpha: Array) -> Array:
    """Those of the central intervals: the flattened `alpha`, and then the cases."""
    levels = jnp.stack([alpha / 2, 1 - alpha / 2]).reshape(2, -1, *(1,) * len(forecast.batch_shape))
    low, high = forecast.quantile(levels)
    return high - low


@jit_arrays
def _mean_width(forecast: Forecast, alpha: Array, weights: Array | None, axis: Axis) -> Array:
    shape = forecast.batch_shape or (1,)
    if weights is not None:
        counted = jnp.broadcast_to(weights != 0, shape)
        forecast, _ = with_stand_ins(forecast, weights, counted)
        weights = pooled(weights, axis, shape)

    def mean(width: Array) -> Array:
        width = pooled(width, axis, shape)
        return weighted_mean(width, jnp.ones(width.shape, bool), weights)

    means = jax.vmap(mean, out_axes=-1)(widths(forecast, alpha))
    return means.reshape(means.shape[:-1] + alpha.shape)


def sharpness(
    forecast: ForecastLike,
    *,
    alpha: ArrayLike = 0.1,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
) -> Array:
    """The mean width of the central interval. Of two calibrated forecasts, prefer the narrower.

    Args:
        forecast: Any univariate forecast.
        alpha: The probability outside the interval, or several.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        One width a series, followed by the axes of `alpha`. It is differentiable.

    Examples:
        >>> print(f"{js.calibration.sharpness(js.Normal(0, [1, 3]), alpha=0.05):.2f}")
        7.84
    """
    forecast = as_univariate(forecast)
    alpha = _as_probabilities("alpha", alpha, forecast.dtype)
    check_levels(forecast, (alpha / 2, 1 - alpha / 2))
    shape = forecast.batch_shape or (1,)
    check_series("sharpness", shape, axis, None)
    return _mean_width(forecast, alpha, as_weights(weights, shape, axis), axis)
