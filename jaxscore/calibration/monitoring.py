"""Watching calibration as observations arrive."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, is_readable
from jaxscore._core.axes import Axis, check_dates, check_in_order, pooled_shape
from jaxscore._core.options import check_probability
from jaxscore._core.warnings import warn
from jaxscore._core.weights import as_weights
from jaxscore._xla import jit_arrays
from jaxscore.calibration.sample import case_shape
from jaxscore.calibration.transform import pit_sample
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import as_cases

# The bound is tightest at about ten times this many observations, and flat around there.
_PRIOR_CASES = 25.0


class Cusum(NamedTuple):
    """Running sums of the PIT values, each with time on the last axis.

    Attributes:
        location: Rises while the outcomes lie above the forecasts, and falls while below.
        scale: Rises while the forecasts are too narrow, and falls while too wide.
        bound: Both sums should stay between -`bound` and `bound`.
        alarm: Whether either has left the band, or become NaN, so far.
        size: The number of observations so far.
    """

    location: Array
    scale: Array
    bound: Array
    alarm: Array
    size: Array


@jit_arrays
def _cusum(
    forecast: Forecast,
    y: Array,
    previous: Cusum | None,
    alpha: float,
    key: Array | None,
    skip_missing: bool,
    weights: Array | None,
    axis: Axis,
) -> Cusum:
    sample = pit_sample(forecast, jnp.atleast_1d(y), key, skip_missing, weights, axis)
    centred = 2 * sample.values - 1
    # The bound needs the variance of the sums, to which a case adds the square of its weight.
    terms = 3**0.5 * centred, 3**0.5 * (2 * jnp.abs(centred) - 1), sample.weighted(1.0)
    sums = jnp.cumsum(jnp.stack([*map(sample.weighted, terms)]), -1)
    alarmed = jnp.asarray(False)
    if previous is not None:
        sums += jnp.stack([previous.location, previous.scale, previous.size])[..., -1:]
        alarmed = previous.alarm[..., -1:]
    location, scale, size = sums
    spread = size + _PRIOR_CASES
    bound = jnp.sqrt(spread * jnp.log(spread / (_PRIOR_CASES * (alpha / 2) ** 2)))
    inside = (jnp.abs(location) <= bound) & (jnp.abs(scale) <= bound)
    return Cusum(location, scale, bound, alarmed | (jnp.cumsum(~inside, -1) > 0), size)


def cusum(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    previous: Cusum | None = None,
    alpha: float = 0.05,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
) -> Cusum:
    """Monitor forecasts for a drift in location or scale.

    The sums are of √3 (2z - 1) and √3 (2 |2z - 1| - 1), which are uniform with variance one for a
    calibrated forecast. The bound is Robbins' (1970) normal-mixture boundary. It holds at all
    times at once, so the monitor can be read after every observation, for ever.

    Args:
        forecast: One-step forecasts in time order, or a single one.
        y: The observations, or a single one.
        previous: An earlier result to carry on from.
        alpha: The most that the chance of ever raising a false alarm can be.
        key: Randomises the PIT of a forecast with point masses. Use a new one for each call.
        skip_missing: Hold the sums where `y` is NaN. Otherwise that raises the alarm.
        weights: A non-negative weight for each case, chosen without sight of `y`. Only their
            ratios within this call matter, and it adds its effective size to `size`.
        axis: The axis of time. The results have it last.

    Returns:
        The sums, bound and alarm after each of these observations.

    Examples:
        >>> state = js.calibration.cusum(js.Normal(0, 1), jnp.full(11, 3.0))
        >>> later = js.calibration.cusum(js.Normal(0, 1), 3.0, previous=state)
        >>> print(state.alarm[-3:], later.size)
        [False  True  True] [12.]
    """
    check_probability("alpha", alpha)
    check_dates("cusum", axis, y)
    forecast, observed = as_cases(forecast, y)
    shape = case_shape(forecast, observed) or (1,)
    check_in_order("cusum", shape, axis)
    *series, length = pooled_shape(shape, axis)
    if length == 0:
        raise ValueError(f"cusum needs at least one observation, but the cases have shape {shape}.")
    if previous is not None and previous.size.shape[:-1] != tuple(series):
        raise ValueError(
            f"`previous` has shape {previous.size.shape} and the new cases have shape {shape}. "
            "They may differ only on the axis of time."
        )
    weights = as_weights(weights, shape, axis, y)
    if (
        length == 1
        and weights is not None
        and is_readable(weights)
        and not np.isin(weights, (0, 1)).all()
    ):
        warn(
            "Only the ratios of `weights` within one call of cusum matter, so a single case counts "
            "fully unless its weight is zero. Pass several cases at a time."
        )
    return _cusum(forecast, observed, previous, float(alpha), key, skip_missing, weights, axis)
