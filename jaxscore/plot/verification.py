"""The diagrams of forecast verification: reliability, elementary scores, and spread."""

from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np
from jax import Array
from matplotlib.axes import Axes

from jaxscore import calibration, compare
from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore._core.axes import Axis
from jaxscore._core.labels import is_frame
from jaxscore._core.options import check_count, check_probability
from jaxscore.calibration.isotonic import isotonic_fit
from jaxscore.calibration.reliability import paired_cases
from jaxscore.calibration.spread import expected_squared_error
from jaxscore.compare.elementary import Functional, check_functional, point_forecast
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.plot.canvas import (
    GUIDE,
    MAIN,
    SECOND,
    axes_or_new,
    band_label,
    case_weights,
    drawable,
    legend_of,
    one_sample,
)

_SQUARE = (4.8, 4.8)
_POINTS = 401
# Forecasts with at most this many values are drawn as points, and counted one value a bar.
_FEW_VALUES = 25


def _consistency_band(
    x: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    level: float | None,
    alpha: float,
    resamples: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Some values of `x`, and the range of the curves there if the forecasts were calibrated."""
    rng = np.random.default_rng(seed)
    values, firsts = np.unique(x, return_index=True)
    shown = np.unique(np.searchsorted(values, np.linspace(values[0], values[-1], _POINTS)))
    if level is not None:
        errors = y - x - np.quantile(y - x, level, method="inverted_cdf")
    curves = []
    for _ in range(resamples):
        drawn = rng.random(x.size) < x if level is None else x + rng.choice(errors, x.size)
        curves.append(isotonic_fit(x, drawn, weights, level)[firsts[shown]])
    return values[shown], np.quantile(curves, [alpha / 2, 1 - alpha / 2], 0)


def _draw_distribution(ax: Axes, x: np.ndarray, weights: np.ndarray) -> None:
    """A histogram of the forecasts along the foot of the axes."""
    places, groups = np.unique(x, return_inverse=True)
    if places.size <= _FEW_VALUES:
        totals, width = np.bincount(groups, weights), np.ptp(ax.get_xlim()) / 60
    else:
        totals, edges = np.histogram(x, _FEW_VALUES, weights=weights)
        places, width = (edges[:-1] + edges[1:]) / 2, 0.9 * (edges[1] - edges[0])
    heights = 0.12 * totals / totals.max()
    ax.bar(places, heights, width, color=MAIN, alpha=0.25, transform=ax.get_xaxis_transform())
    # The bars would end the axis at zero, and hide a curve that runs along it.
    ax.use_sticky_edges = False


def corp(
    probability: ForecastLike,
    outcome: ArrayLike,
    *,
    level: float | None = None,
    score: Callable[..., Array] | None = None,
    alpha: float = 0.05,
    resamples: int = 200,
    seed: int = 0,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
    skip_missing: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw the curve of `js.calibration.corp`, its split of the score, and a consistency band.

    The band holds the curves of independent outcomes for which the forecasts are calibrated.
    Events are drawn with the forecast probabilities. For quantiles the errors are resampled, as in
    Gneiting and Resin (2023), which takes them to have one distribution in all the cases.

    Args:
        probability: The probabilities of an event. With `level`, quantiles or any forecast.
        outcome: 1 where the event happened and 0 where not. With `level`, the observations.
        level: Judge the quantile at this level.
        score: The score to split, as for `js.calibration.corp`.
        alpha: How often a calibrated forecast leaves the band at any one point.
        resamples: How many curves make the band, or 0 for none.
        seed: Of the resampling.
        weights: One non-negative weight a case.
        axis: None pools cases that lie on several axes.
        skip_missing: Leave out cases whose outcome is NaN. Otherwise they raise an error.
        ax: Where to draw; a new figure by default.

    Returns:
        The axes.

    Examples:
        >>> js.plot.corp([0.25, 0.5, 0.75, 1], [0, 1, 0, 1]).get_xlabel()
        'Forecast probability'
    """
    check_probability("alpha", alpha)
    check_count("resamples", resamples, 0)
    one_sample(probability, outcome, axis)
    cases: dict[str, Any] = {"weights": weights, "axis": axis, "skip_missing": skip_missing}
    result = calibration.corp(probability, outcome, level=level, score=score, **cases)
    drawable(result.score)
    sample, y = paired_cases(probability, outcome, level, **cases)
    x, observed, shares = (
        np.asarray(each, float)[np.asarray(sample.present)]
        for each in (sample.values, y, sample.weighted(1.0))
    )
    values, firsts = np.unique(np.asarray(result.forecast)[: x.size], return_index=True)

    ax = axes_or_new(ax, _SQUARE)
    style = "o-" if values.size <= _FEW_VALUES else "-"
    curve = values, np.asarray(result.recalibrated)[firsts]
    ax.plot(*curve, style, color=MAIN, markersize=4, label="Forecast", zorder=3)
    ends = [0, 1] if level is None else values[[0, -1]]
    ax.plot(ends, ends, color=GUIDE, linewidth=1, label="Calibrated")
    if resamples:
        at, band = _consistency_band(x, observed, shares, level, alpha, resamples, seed)
        ax.fill_between(at, *band, color=GUIDE, alpha=0.2, linewidth=0, label=band_label(alpha))
    _draw_distribution(ax, x, shares)
    if level is None:
        ax.set(xlabel="Forecast probability", ylabel="Share of events")
    else:
        quantile = f"{100 * level:.4g}% quantile"
        ax.set(xlabel=f"Forecast {quantile}", ylabel=f"Observed {quantile}")
    ax.set_title(
        f"Score {result.score:.3g} = miscalibration {result.miscalibration:.3g}\n"
        f"− discrimination {result.discrimination:.3g} + uncertainty {result.uncertainty:.3g}",
        fontsize="medium",
    )
    ax.legend(loc="upper left", frameon=False, fontsize="small")
    return ax


def _default_thresholds(points: list[np.ndarray]) -> np.ndarray:
    """Evenly spaced over all but the most extreme forecasts and outcomes, and a little beyond."""
    finite = [values[np.isfinite(values)] for values in points]
    if not all(values.size for values in finite):
        drawable(np.nan)
    ends = np.array([np.quantile(values, [0.001, 0.999]) for values in finite])
    low, high = ends.min(), ends.max()
    return np.linspace(low - (high - low) / 50, high + (high - low) / 50, _POINTS)


def murphy(
    forecasts: Mapping[Any, ForecastLike] | ForecastLike,
    y: ArrayLike,
    thresholds: ArrayLike | None = None,
    *,
    functional: Functional = "mean",
    level: float = 0.5,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
    skip_missing: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw each forecaster's `js.compare.murphy` scores. The lowest curve is the best there.

    Args:
        forecasts: The forecasters by name, as a dict or a DataFrame's columns; or just one.
        y: The observations; 0 or 1 for a probability.
        thresholds: By default 401, evenly spaced across the forecasts and the observations.
        functional: "mean", "quantile", "expectile", or "probability" of an event.
        level: That of the quantile or the expectile.
        weights: One non-negative weight a case.
        axis: None pools cases that lie on several axes.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they raise an error.
        ax: Where to draw; a new figure by default.

    Returns:
        The axes.

    Examples:
        >>> ax = js.plot.murphy({"Ours": [1, 2], "Theirs": js.Normal(0, 1)}, [1, 3])
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['Ours', 'Theirs']
    """
    is_named = isinstance(forecasts, Mapping) or (is_frame(forecasts) and np.ndim(y) == 1)
    named: dict[Any, Any] = dict(cast(Any, forecasts)) if is_named else {"Forecast": forecasts}
    if not named:
        raise ValueError("`forecasts` is empty; give at least one forecaster.")
    pairs: list[tuple[Any, Any]] = [one_sample(forecast, y, axis) for forecast in named.values()]
    for pair in pairs:
        check_functional(*pair, functional, level)
    if thresholds is not None:
        x = np.sort(as_float(thresholds, "thresholds"), None)
    elif functional == "probability":
        x = np.linspace(0, 1, _POINTS)
    else:
        points = [np.asarray(point_forecast(*pair, functional, level)) for pair in pairs]
        x = _default_thresholds([pairs[0][1], *points])
    options: dict[str, Any] = {"weights": weights, "axis": axis, "skip_missing": skip_missing}
    curves = [
        drawable(compare.murphy(forecast, y, x, functional=functional, level=level, **options))
        for forecast, _ in pairs
    ]
    ax = axes_or_new(ax)
    lines = [ax.plot(x, curve, linewidth=1.3)[0] for curve in curves]
    has_level = functional in ("quantile", "expectile")
    subject = f"{100 * level:.4g}% {functional}" if has_level else functional
    ax.set(xlabel=f"Threshold for the {subject}", ylabel="Mean elementary score", ylim=(0, None))
    ax.margins(x=0)
    legend_of(ax, lines, named)
    return ax


def spread_skill(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    bins: int = 10,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
    skip_missing: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw the error against the spread, for groups of cases of like spread.

    A calibrated distribution gives the diagonal. A small ensemble's spread is partly noise, which
    flattens its curve even if it is calibrated; the point for all the cases is free of that.

    Args:
        forecast: An ensemble, or any univariate forecast with a variance.
        y: The observations.
        bins: The number of groups, of equally many cases. Equal spreads stay together.
        weights: One non-negative weight a case.
        axis: None pools cases that lie on several axes.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they raise an error.
        ax: Where to draw; a new figure by default.

    Returns:
        The axes.

    Examples:
        >>> js.plot.spread_skill(js.Normal(0, [1, 1, 2, 2]), [1, -1, 3, -3], bins=2).get_xlabel()
        'Spread'
    """
    check_count("bins", bins)
    forecast, observed = one_sample(forecast, y, axis)
    options: dict[str, Any] = {"weights": weights, "axis": axis, "skip_missing": skip_missing}
    whole = calibration.spread_skill(forecast, y, **options)
    if np.isinf(drawable(whole)).any():
        raise ValueError("There is nothing to plot: the variance is infinite, or the error zero.")
    shares = case_weights(weights, observed, axis)
    variance = np.broadcast_to(expected_squared_error(forecast), observed.shape)
    edges = np.quantile(variance[shares > 0], np.arange(1, bins) / bins, method="inverted_cdf")
    groups = np.searchsorted(edges, variance)
    parts = [
        calibration.spread_skill(forecast, observed, **options | {"weights": shares * chosen})
        for chosen in (groups == group for group in np.unique(groups[shares > 0]))
    ]
    _, spread, rmse = np.transpose(parts)
    top = 1.08 * max(spread.max(), rmse.max())
    ax = axes_or_new(ax, _SQUARE)
    ax.plot(spread, rmse, "o-", color=MAIN, markersize=4, label="By spread", zorder=3)
    label = f"All cases: ratio {whole.ratio:.2f}"
    ax.plot(whole.spread, whole.rmse, "*", color=SECOND, markersize=13, label=label, zorder=4)
    ax.plot([0, top], [0, top], color=GUIDE, linewidth=1, label="Calibrated")
    ax.set(xlim=(0, top), ylim=(0, top), xlabel="Spread", ylabel="Root mean squared error")
    ax.legend(loc="best", frameon=False, fontsize="small")
    return ax
