"""The plots of the reports and the demo, laid out on figures that need no screen."""

import itertools
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from jax import Array
from matplotlib.figure import Figure, FigureBase

import jaxscore as js
from jaxscore.cli.kinds import pit_key
from jaxscore.plot.canvas import GUIDE, time_axis

Forecasts = Mapping[str, js.Forecast]

_WIDTH = 10.0
_MOST_COLUMNS = 5
_MOST_TABLES = 12
_MOST_ROWS = 10  # As many as there are colours.


def _figure(height: float) -> Figure:
    return Figure((_WIDTH, height), layout="constrained")


def _draw_histograms(figure: FigureBase, forecasts: Forecasts, y: np.ndarray) -> None:
    columns = min(len(forecasts), _MOST_COLUMNS)
    rows = -(-len(forecasts) // columns)
    axes = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    tallest = 0.0
    for ax, (name, forecast) in zip(axes, forecasts.items(), strict=False):
        js.plot.pit_histogram(forecast, y, key=pit_key(forecast), ax=ax)
        tallest = max(tallest, ax.dataLim.y1)
        # One caption explains the band better than a legend on each small panel.
        ax.legend().remove()
        ax.set(ylim=(0, 1.05 * tallest), xticks=[0, 0.5, 1], xticklabels=["0", "0.5", "1"])
        ax.set_title(textwrap.fill(name, 110 // columns), fontsize="medium")
        ax.set_ylabel(ax.get_ylabel(), visible=ax in axes[::columns])
    for ax in axes[len(forecasts) :]:
        ax.remove()


def pit_histograms(forecasts: Forecasts, y: np.ndarray) -> dict[str, Figure]:
    """One histogram a model."""
    figure = _figure(2.6 * -(-len(forecasts) // _MOST_COLUMNS))
    _draw_histograms(figure, forecasts, y)
    return {"PIT histograms, with 95% bands for a calibrated forecast": figure}


def var_paths(
    forecasts: Forecasts, y: np.ndarray, level: float, dates: np.ndarray | None
) -> dict[str, Figure]:
    """A figure of the Value-at-Risk and its breaches on the last `dates`, for each caption."""
    figures = {caption: _figure(3.2) for caption in forecasts}
    dates = None if dates is None else dates[-len(y) :]
    for caption, forecast in forecasts.items():
        ax = figures[caption].subplots()
        js.plot.value_at_risk(forecast, y, level=level, times=dates, ax=ax)
    return figures


def diagnostics(
    forecast: js.Forecast, y: np.ndarray, key: Array | None = None, lags: int = 20
) -> dict[str, Figure]:
    """The PIT histogram and reliability curve, and correlograms if there are lags to show."""
    figures = {"Calibration": _figure(3.6)}
    left, right = figures["Calibration"].subplots(1, 2, width_ratios=(3, 2))
    js.plot.pit_histogram(forecast, y, key=key, ax=left)
    js.plot.reliability(forecast, y, key=key, ax=right)
    if lags := min(lags, len(y) // 10):
        figure = figures["Dependence in the PIT"] = _figure(4.6)
        axes = figure.subplots(2, 2, sharex=True, sharey=True)
        js.plot.correlogram(forecast, y, lags=lags, key=key, ax=axes)
    return figures


def interval_scores(tables: Mapping[str, Mapping[str, Any]], parts: list[str]) -> dict[str, Figure]:
    """For the first few tables, the parts of the best rows' scores beside their coverage."""
    figures = {}
    for title, table in itertools.islice(tables.items(), _MOST_TABLES):
        rows = dict(itertools.islice(table.items(), _MOST_ROWS))
        first = f"the first {len(rows)} rows" if len(rows) < len(table) else ""
        figure = _figure(3.4)
        figures[", ".join(filter(None, ["Scores and coverage", title, first]))] = figure
        bars, curves = figure.subplots(1, 2, width_ratios=(3, 2))
        places, left = np.arange(len(rows)), np.zeros(len(rows))
        for part, shade in zip(parts, ("0.2", "0.5", "0.8"), strict=True):
            widths = [row[part] for row in rows.values()]
            bars.barh(places, widths, 0.6, left, color=shade, label=part.capitalize())
            left = left + widths
        bars.set_yticks(places, [name[:40] for name in rows], parse_math=False)
        bars.set(xlabel="Weighted interval score", ylim=(len(rows) - 0.4, -0.6))
        bars.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
        curves.plot([0, 1], [0, 1], "--", color=GUIDE)
        # Each name has the colour of its curve, which spares a legend.
        for label, row in zip(bars.get_yticklabels(), rows.values(), strict=True):
            (line,) = curves.plot(list(row["coverage"]), list(row["coverage"].values()), ".-")
            label.set_color(line.get_color())
        curves.set(xlabel="Central interval", ylabel="Coverage")
    return figures


def overview(title: str, forecasts: Forecasts, y: np.ndarray, dates: np.ndarray | None) -> Figure:
    """Every forecaster's PIT histogram, above its running lead over the first in log score."""
    figure = _figure(6.2)
    figure.suptitle(title, fontweight="bold")
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(1, 1.3)).ravel()
    top.suptitle("PIT histograms: flat when calibrated (dashes: 95% band)", fontsize="medium")
    _draw_histograms(top, forecasts, y)
    ax, scores = bottom.subplots(), {name: js.log_score(f, y) for name, f in forecasts.items()}
    times, (first, baseline) = time_axis(ax, dates, y, len(y)), next(iter(scores.items()))
    for name, values in scores.items():
        ax.plot(
            times, np.cumsum(baseline - values), label=name, color=GUIDE if name == first else None
        )
    ax.set_title(f"Log-likelihood gained over “{first}”: higher is better", fontsize="medium")
    ax.set_ylabel("Running total")
    ax.legend()
    return figure
