"""Split conformal intervals, which cover at their level whatever the forecast's faults."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, is_readable
from jaxscore._core.axes import Axis, Shape, case_axes
from jaxscore._core.options import check_probability
from jaxscore._core.warnings import warn
from jaxscore._xla import jit_arrays
from jaxscore.calibration.sample import Sample, as_sample, case_shape, statistic
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast


class Interval(NamedTuple):
    """One interval a case, to which both ends belong.

    Attributes:
        lower: The lower ends.
        upper: The upper ends.
    """

    lower: Array
    upper: Array


def _central(forecast: Forecast, alpha: float) -> Interval:
    return Interval(forecast.quantile(alpha / 2), forecast.quantile(1 - alpha / 2))


def _conformal_quantile(scores: Sample, alpha: float) -> tuple[Array, Array]:
    """The lowest score with at most `alpha` of the weight above it, and whether there is none.

    The new case counts as a score of infinity, with the largest weight.
    """
    weights = scores.weighted(1.0)
    weights /= jnp.max(weights, -1, keepdims=True)
    values = jnp.where(scores.present, scores.values, jnp.inf)
    values, weights = lax.sort((values, weights), num_keys=1)
    above = 1 + lax.cumsum(weights, weights.ndim - 1, reverse=True) - weights
    # The slack keeps 0.29 of 100 cases from rounding down to 28.
    allowed = alpha * (1 + 4 * jnp.finfo(values.dtype).eps) * (1 + jnp.sum(weights, -1))
    lowest = jnp.min(values, -1, where=above <= allowed[..., None], initial=jnp.inf)
    return scores.spoil(lowest), allowed < 1


@statistic
def _conformal_interval(
    forecast: Forecast,
    y: Array,
    *,
    alpha: float,
    scaled: bool,
    weights: Array | None = None,
    axis: Axis,
    skip_missing: bool,
) -> tuple[Array, Array]:
    """The margin of each series, and whether it has too few cases."""
    lower, upper = _central(forecast, alpha)
    miss = jnp.maximum(lower - y, y - upper)
    if scaled:  # A hit on an interval of no width is a hit on its middle.
        miss = jnp.where((miss == 0) & (upper == lower), -0.5, miss / (upper - lower))
    return _conformal_quantile(as_sample(miss, y, skip_missing, weights, axis), alpha)


def _aligned(past: Shape, axis: Axis, new: Shape) -> Shape:
    """The shape in which each series' margin meets that series' new cases."""
    axes = case_axes(axis, past)
    first = next((each for each in range(len(past)) if each not in axes), len(past))
    shape = tuple(1 if each in axes else past[each] for each in range(first, len(past)))
    pairs = zip(shape[::-1], new[::-1], strict=False)
    if new and (len(shape) > len(new) or any(size not in (1, wanted) for size, wanted in pairs)):
        raise ValueError(
            f"The past cases have shape {past}, which along axis {axis} gives margins of shape "
            f"{shape}, but the forecast has batch shape {new}. Give it the same series on the same "
            "axes, or pass `axis=None` for one margin."
        )
    return shape


@jit_arrays
def _widened(forecast: Forecast, margin: Array, alpha: float, scaled: bool) -> Interval:
    lower, upper = _central(forecast, alpha)
    if scaled:
        margin = jnp.where(jnp.isinf(margin), margin, margin * (upper - lower))
    # An interval that would be empty keeps its middle.
    margin = jnp.maximum(margin, (lower - upper) / 2)
    # Outcomes on a grid tie with the ends, and rounding must not shut all of those out.
    slack = 2 * jnp.finfo(margin.dtype).eps
    below, above = (margin + slack * (jnp.abs(end) + jnp.abs(margin)) for end in (lower, upper))
    return Interval(lower - below, upper + above)


def conformal_interval(
    forecast: ForecastLike,
    past_forecast: ForecastLike,
    past_y: ArrayLike,
    *,
    alpha: float = 0.1,
    scaled: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
    skip_missing: bool = False,
) -> Interval:
    """Intervals that hold the outcome with probability at least 1 - `alpha`, from any forecast.

    Both ends of the central interval [l, u] move out by the ⌈(n + 1)(1 - alpha)⌉-th smallest of
    the n past misses max(l - y, y - u), or in if it is negative, from Romano, Patterson and Candès
    (2019). The promise is for the average over cases, and needs past and new ones to be
    exchangeable. With under 1 / `alpha` - 1 past cases the intervals are infinite, with a warning.

    Args:
        forecast: Any univariate forecast of the new cases. For a plain array, l = u.
        past_forecast: The same forecaster's, for cases that it was not trained on.
        past_y: Their observations.
        alpha: The most that the probability outside an interval may be.
        scaled: Measure misses and margins in widths u - l, so that wide intervals move more.
        weights: One non-negative weight a past case, such as more for the recent ones, as in
            Barber, Candès, Ramdas and Tibshirani (2023). A new case counts as the largest.
        axis: The axis of the past cases, several to pool, or None for all. Each series on the
            other axes gets a margin of its own.
        skip_missing: Leave out past cases whose `y` is NaN. Otherwise they make the result NaN.

    Returns:
        The `lower` and `upper` end for each new case.

    Examples:
        >>> lower, upper = js.calibration.conformal_interval(10, 0, [1, -2, 3, -4], alpha=0.4)
        >>> print(f"{lower:.1f} {upper:.1f}")
        7.0 13.0
    """
    check_probability("alpha", alpha)
    forecast, past_forecast = as_univariate(forecast), as_univariate(past_forecast)
    cases: dict[str, Any] = {"weights": weights, "axis": axis, "skip_missing": skip_missing}
    margin, too_few = _conformal_interval(
        past_forecast, past_y, alpha=alpha, scaled=scaled, **cases
    )
    past = case_shape(past_forecast, as_float(past_y, "past_y"))
    shape = _aligned(past, axis, forecast.batch_shape)
    if is_readable(margin) and np.any(too_few):
        warn(
            f"The conformal intervals are infinite: `alpha={alpha:g}` needs at least "
            f"{math.ceil(1 / alpha - 1)} past cases a series, or more if their weights differ. "
            "Give more cases, pool the series with `axis=None`, or raise `alpha`."
        )
    elif is_readable(margin) and np.isinf(margin).any():
        warn(
            "The conformal intervals are infinite, as many past misses are. With `scaled=True`, "
            "any miss of an interval of no width is; pass `scaled=False`."
        )
    return _widened(forecast, margin.reshape(shape), float(alpha), bool(scaled))
