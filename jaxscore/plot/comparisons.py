"""Pictures that set forecasters against each other."""

from collections.abc import Callable, Sequence

import numpy as np
from jax import Array
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter
from scipy import special

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore._core.options import check_probability
from jaxscore.compare import diebold_mariano
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.pareto.dominance import midpoint, non_dominated
from jaxscore.plot.canvas import (
    GUIDE,
    MAIN,
    SECOND,
    WARNING,
    axes_or_new,
    band_label,
    label_points,
    legend_above,
    one_series,
)
from jaxscore.regions.base import Region
from jaxscore.regions.kinds import Below
from jaxscore.scores.weighted_likelihood import censored_likelihood


def score_difference(
    forecast_a: ForecastLike,
    forecast_b: ForecastLike,
    y: ArrayLike,
    *,
    score: Callable[[ForecastLike, ArrayLike, Region], Array] = censored_likelihood,
    region: Callable[[float], Region] = Below,
    thresholds: ArrayLike | None = None,
    names: tuple[str, str] = ("A", "B"),
    horizon: int = 1,
    alpha: float = 0.05,
    skip_missing: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw the difference in a mean weighted score as the region's threshold moves.

    The band excludes zero where the Diebold-Mariano test rejects at that one threshold.

    Args:
        forecast_a: One forecaster.
        forecast_b: The other, on the same cases.
        y: The observations, on one axis.
        score: Any score that takes a region.
        region: Makes the region of a threshold, such as `js.Below` or `js.Above`.
        thresholds: By default 41, from the 1% to the 99% quantile of `y`.
        names: What to call the two forecasters.
        horizon: How many steps ahead the forecasts were made.
        alpha: The size of the test behind the band.
        skip_missing: Leave out cases with a NaN score. Otherwise they raise an error.
        ax: Where to draw; a new figure by default.

    Returns:
        The axes.

    Examples:
        >>> js.plot.score_difference(js.Normal(0, 1), js.Normal(0, 2), [-1, 1, 2]).get_ylabel()
        'Mean score: A − B'
    """
    check_probability("alpha", alpha)
    (forecast_a, y), (forecast_b, _) = one_series(forecast_a, y), one_series(forecast_b, y)
    if not np.isfinite(y).any():
        raise ValueError("There is nothing to plot: `y` has no finite value.")
    if thresholds is None:
        low, high = np.quantile(y[np.isfinite(y)], [0.01, 0.99])
        thresholds = np.linspace(low, high, 41)
    x = np.ravel(np.asarray(as_float(thresholds, "thresholds")))
    a, b = (
        np.stack([score(f, y, region(r)) for r in x.tolist()]) for f in (forecast_a, forecast_b)
    )
    missing = np.isnan(a) | np.isnan(b)
    if missing.all() or (missing.any() and not skip_missing):
        raise ValueError(
            f"{missing.any(0).sum()} cases have a NaN score, from a missing `y` or an invalid "
            "forecast. Pass `skip_missing=True` to compare the rest."
        )
    t = np.asarray(diebold_mariano(a, b, horizon, skip_missing=skip_missing).statistic)
    # Infinite scores leave a gap in the line.
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.sum(a - b, -1, where=~missing) / np.sum(~missing, -1)
        reach = -special.ndtri(alpha / 2) * np.where(t == 0, 0.0, mean / t)
    ax = axes_or_new(ax)
    ax.axhline(0, color=GUIDE, linewidth=1)
    ax.plot(x, mean, color=MAIN, label=f"Below zero: {names[0]} is better")
    ax.fill_between(
        x, mean - reach, mean + reach, facecolor=MAIN, alpha=0.2, label=band_label(alpha)
    )
    ax.set_xlabel("Threshold")
    ax.set_ylabel(f"Mean score: {names[0]} − {names[1]}", parse_math=False)
    ax.margins(x=0)
    legend_above(ax)
    return ax


def pareto(
    sharpness: ArrayLike,
    calibration: ArrayLike,
    *,
    labels: Sequence[str] | None = None,
    critical_value: float | None = 2.492,
    baseline: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw sharpness against calibration, with the Pareto front and its midpoint.

    Args:
        sharpness: One mean score a model, such as the log score.
        calibration: One A² a model. The axis is logarithmic if they span a factor over 20.
        labels: One name a model.
        critical_value: The A² above which calibration is rejected, or None for no line. The
            default is for 5%; see `js.calibration.anderson_darling_critical_value`.
        baseline: The sharpness and calibration of the unconditional forecast.
        ax: Where to draw; a new figure by default.

    Returns:
        The axes.

    Examples:
        >>> js.plot.pareto([1.0, 1.1, 1.2, 1.3], [9, 2, 3, 1]).get_legend_handles_labels()[1][:3]
        ['Dominated', 'Pareto front', 'Midpoint']
    """
    x, y = (
        np.asarray(as_float(*pair))
        for pair in ((sharpness, "sharpness"), (calibration, "calibration"))
    )
    if x.ndim != 1 or x.shape != y.shape:
        raise ValueError(
            f"`sharpness` has shape {x.shape} and `calibration` has shape {y.shape}; give one of "
            "each a model."
        )
    if labels is not None and len(labels) != x.size:
        raise ValueError(f"There are {len(labels)} `labels` for {x.size} models.")
    points = np.stack([x, y], -1)
    on_front, chosen = np.asarray(non_dominated(points)), points[int(midpoint(points))]
    front = points[on_front][np.argsort(x[on_front])]
    ax = axes_or_new(ax, (6.0, 4.5))
    if not on_front.all():
        ax.plot(*points[~on_front].T, "o", color=GUIDE, markersize=4, alpha=0.6, label="Dominated")
    ax.plot(*front.T, "o-", color=MAIN, markersize=5, label="Pareto front")
    ax.plot(*chosen, "*", color=SECOND, markersize=15, label="Midpoint")
    heights = list(y[np.isfinite(y)])
    if baseline is not None:
        ax.plot(*baseline, "s", color="C2", label="Unconditional")
        heights.append(baseline[1])
    if critical_value is not None:
        label = f"Critical value {critical_value:.3g}"
        ax.axhline(critical_value, color=WARNING, linestyle="dashed", linewidth=1, label=label)
    if 0 < 20 * min(heights) < max(heights):
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.margins(0.1)
    ax.set(xlabel="Sharpness (mean score)", ylabel="Calibration (A²)")
    if labels is not None:
        label_points(ax, labels, points)
    ax.legend(loc="best", fontsize="small")
    return ax
