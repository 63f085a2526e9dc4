"""Pictures of calibration."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from jax import Array
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxscore import calibration
from jaxscore._core.arrays import ArrayLike
from jaxscore._core.axes import Axis
from jaxscore._core.options import check_probability
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.families.binomial import Binomial
from jaxscore.plot.canvas import (
    GUIDE,
    MAIN,
    WARNING,
    axes_or_new,
    band_label,
    case_weights,
    drawable,
    legend_above,
    one_sample,
    one_series,
)

_PANELS = ("Mean: z − z̄", "Variance: (z − z̄)²", "Skewness: (z − z̄)³", "Kurtosis: (z − z̄)⁴")


def pit_histogram(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    bins: int = 20,
    alpha: float = 0.05,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
    ax: Axes | None = None,
) -> Axes:
    """Draw the density of the PIT values, which should be flat.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        bins: The number of bins.
        alpha: The most often that one bar of a calibrated forecast leaves the band.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they raise an error.
        weights: One non-negative weight a case.
        axis: None pools cases that lie on several axes.
        ax: Where to draw; a new figure by default.

    Returns:
        The axes.

    Examples:
        >>> js.plot.pit_histogram(js.Normal(0, 1), [-1, 1, 2], bins=2).get_xlabel()
        'PIT'
    """
    one_sample(forecast, y, axis)
    cases: dict[str, Any] = {"weights": weights, "axis": axis, "skip_missing": skip_missing}
    result = calibration.pit_histogram(forecast, y, bins=bins, alpha=alpha, key=key, **cases)
    counts, expected, lower, upper = map(drawable, result)
    ax = axes_or_new(ax)
    ax.bar((np.arange(bins) + 0.5) / bins, counts / expected, 0.94 / bins, color=MAIN, alpha=0.75)
    ax.axhline(1, color=GUIDE, linewidth=1, label="Calibrated")
    band = lower / expected, upper / expected
    ax.hlines(band, 0, 1, WARNING, "dashed", linewidth=1, label=band_label(alpha))
    ax.set(xlim=(0, 1), xlabel="PIT", ylabel="Density")
    legend_above(ax)
    return ax


def correlogram(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    lags: int = 20,
    alpha: float = 0.05,
    key: Array | None = None,
    skip_missing: bool = False,
    ax: Sequence[Axes] | np.ndarray | None = None,
) -> np.ndarray:
    """Draw the autocorrelations of the first four powers of the centred PIT.

    Args:
        forecast: One-step forecasts in time order.
        y: The observations, on one axis.
        lags: The longest lag.
        alpha: How often one autocorrelation of a calibrated forecast leaves the band.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave gaps where `y` is NaN. Otherwise they raise an error.
        ax: Four axes, one a power; a new figure by default.

    Returns:
        The four axes, in a flat array.

    Examples:
        >>> len(js.plot.correlogram(js.Normal(0, 1), [1, -1, 2, -2] * 25, lags=2))
        4
    """
    result = calibration.correlogram(
        *one_series(forecast, y), lags=lags, alpha=alpha, key=key, skip_missing=skip_missing
    )
    autocorrelations, bound = map(drawable, result)
    if ax is None:
        ax = plt.subplots(2, 2, figsize=(8, 5), sharex=True, sharey=True, layout="constrained")[1]
    panels = np.asarray(ax, object).ravel()
    if panels.size != len(_PANELS):
        raise ValueError(f"`ax` must hold four axes, one a power, but it holds {panels.size}.")
    limits = 0.3 - lags / 50, lags + 0.7  # The frame must not hide a thin first bar.
    for panel, title, values in zip(panels, _PANELS, autocorrelations, strict=True):
        panel.axhspan(-bound, bound, color=GUIDE, alpha=0.2, linewidth=0)
        panel.axhline(0, color=GUIDE, linewidth=1)
        colours = np.where(np.abs(values) > bound, WARNING, MAIN).tolist()
        panel.bar(np.arange(1, lags + 1), values, 0.6, color=colours)
        panel.set(title=title, xlabel="Lag", ylabel="Autocorrelation", xlim=limits)
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return panels


def reliability(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    alpha: float = 0.05,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
    ax: Axes | None = None,
) -> Axes:
    """Draw the hit rate of each quantile against its level, which should give the diagonal.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        alpha: The most often that a calibrated forecast leaves the band at any one level.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they raise an error.
        weights: One non-negative weight a case.
        axis: None pools cases that lie on several axes.
        ax: Where to draw; a new figure by default.

    Returns:
        The axes.

    Examples:
        >>> js.plot.reliability(js.Normal(0, 1), [-1, 1, 2]).get_xlabel()
        'Quantile level'
    """
    check_probability("alpha", alpha)
    observed, levels = one_sample(forecast, y, axis)[1], np.arange(1, 100) / 100
    cases: dict[str, Any] = {"weights": weights, "axis": axis, "skip_missing": skip_missing}
    rates = drawable(calibration.hit_rate(forecast, y, level=levels, key=key, **cases))
    shares = case_weights(weights, observed, axis)
    size = np.rint(1 / np.sum((shares / shares.sum()) ** 2))
    band = np.asarray(Binomial(size, levels).quantile([[alpha / 2], [1 - alpha / 2]])) / size
    ax = axes_or_new(ax, (4.5, 4.5))
    ax.plot(levels, rates, color=MAIN, label="Forecast", zorder=3)
    ax.plot([0, 1], [0, 1], color=GUIDE, linewidth=1, label="Calibrated")
    ax.fill_between(levels, *band, color=GUIDE, alpha=0.2, linewidth=0, label=band_label(alpha))
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="Quantile level", ylabel="Share of outcomes below")
    ax.legend(loc="best", frameon=False, fontsize="small")
    return ax
