"""Pictures of forecasts and outcomes through time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array
from matplotlib.axes import Axes

from jaxscore import calibration, risk
from jaxscore._core.arrays import ArrayLike
from jaxscore._core.options import check_probability
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.empirical.points import as_point
from jaxscore.plot.canvas import (
    GUIDE,
    MAIN,
    SECOND,
    WARNING,
    axes_or_new,
    band_label,
    drawable,
    legend_above,
    one_series,
    time_axis,
)

_WIDE = (9.0, 4.0)


def _dot_size(cases: int) -> float:
    return float(np.clip(50 / cases**0.5, 1.5, 5))


def fan_chart(
    forecast: ForecastLike,
    y: ArrayLike | None = None,
    *,
    alpha: float | Sequence[float] = (0.5, 0.2, 0.05),
    times: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the median and central intervals of a series of forecasts.

    Args:
        forecast: One univariate forecast a time.
        y: The observations, if any; NaN leaves a gap.
        alpha: The probability outside each interval.
        times: One number or date a case; by default the index of a pandas `y`, or 0, 1, 2, ...
        ax: Where to draw; a new figure by default.

    Returns:
        The axes.

    Examples:
        >>> js.plot.fan_chart(js.Normal(0, [1, 2, 3])).get_ylabel()
        'Outcome'
    """
    forecast, observed = one_series(forecast, np.nan if y is None else y)
    outside = np.sort(np.ravel(alpha))
    for each in outside:
        check_probability("alpha", each)
    levels = np.concatenate([outside / 2, [0.5], 1 - outside[::-1] / 2])
    quantiles = np.broadcast_to(forecast.quantile(levels[:, None]), (levels.size, observed.size))
    ax = axes_or_new(ax, _WIDE)
    x = time_axis(ax, times, y, observed.size)
    for i, each in enumerate(outside):
        shade, label = 0.4 * (i + 1) / outside.size, f"{100 * (1 - each):.4g}%"
        ax.fill_between(
            x, quantiles[i], quantiles[-1 - i], facecolor=MAIN, alpha=shade, label=label
        )
    ax.plot(x, quantiles[outside.size], color=MAIN, label="Median")
    if y is not None:
        ax.plot(x, observed, "o", color="0.15", markersize=_dot_size(x.size), label="Observed")
    ax.set_ylabel("Outcome")
    legend_above(ax)
    return ax


def value_at_risk(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    level: float = 0.01,
    times: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the returns, minus the Value-at-Risk beneath them, and the breaches.

    Args:
        forecast: One forecast of the return a time, or an array of Value-at-Risk, with losses
            positive.
        y: The returns; NaN leaves a gap.
        level: The probability of the lower tail.
        times: One number or date a case; by default the index of a pandas `y`, or 0, 1, 2, ...
        ax: Where to draw; a new figure by default.

    Returns:
        The axes.

    Examples:
        >>> ax = js.plot.value_at_risk(js.Normal(0, 1), [-3, -2, 3, 0], level=0.05)
        >>> ax.get_legend_handles_labels()[1][-1]
        'Breaches: 2 (0.2 expected)'
    """
    _, returns = one_series(forecast, y)
    loss = as_point(forecast)
    loss = risk.value_at_risk(forecast, level=level) if loss is None else loss
    hits = np.asarray(risk.breaches(loss, returns, level=level))
    breached, expected = hits == 1, level * np.sum(~np.isnan(hits))
    ax = axes_or_new(ax, _WIDE)
    x, size = time_axis(ax, times, y, returns.size), _dot_size(returns.size)
    ax.plot(x, returns, "o", color=GUIDE, markersize=size, alpha=0.7, label="Return")
    edge = -np.broadcast_to(loss, returns.shape)
    ax.plot(x, edge, color=MAIN, linewidth=1, label=f"−VaR at {100 * level:.4g}%")
    label = f"Breaches: {breached.sum()} ({expected:.1f} expected)"
    ax.plot(x[breached], returns[breached], "v", color=WARNING, markersize=size + 3, label=label)
    ax.set_ylabel("Return")
    legend_above(ax)
    return ax


def cusum(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    alpha: float = 0.05,
    times: Any = None,
    key: Array | None = None,
    skip_missing: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw the running sums of `js.calibration.cusum`, their band and the first alarm.

    Args:
        forecast: One-step forecasts in time order.
        y: The observations, on one axis.
        alpha: The most that the chance of ever raising a false alarm can be.
        times: One number or date a case; by default the index of a pandas `y`, or 0, 1, 2, ...
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Hold the sums where `y` is NaN. Otherwise that raises an error.
        ax: Where to draw; a new figure by default.

    Returns:
        The axes.

    Examples:
        >>> js.plot.cusum(js.Normal(0, 1), jnp.full(11, 3.0)).get_legend_handles_labels()[1][-1]
        'Alarm'
    """
    result = calibration.cusum(
        *one_series(forecast, y), alpha=alpha, key=key, skip_missing=skip_missing
    )
    location, scale, bound, alarm, _ = map(drawable, result)
    ax = axes_or_new(ax, _WIDE)
    x = time_axis(ax, times, y, bound.size)
    ax.plot(x, location, color=MAIN, label="Location (up: biased low)")
    ax.plot(x, scale, color=SECOND, label="Scale (up: too narrow)")
    ax.fill_between(x, -bound, bound, color=GUIDE, alpha=0.2, linewidth=0, label=band_label(alpha))
    if alarm.any():
        ax.axvline(x[alarm.argmax()], ymax=0.88, color=WARNING, linestyle="dashed", label="Alarm")
    ax.set_ylabel("Cumulative sum")
    legend_above(ax)
    return ax
