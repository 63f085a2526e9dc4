"""What the plots share: axes, colours and the checks of their input."""

from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.transforms import Bbox

from jaxscore._core.arrays import ArrayLike
from jaxscore._core.axes import Axis, pooled_shape
from jaxscore._core.weights import as_weights
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import as_cases

# The first colours of the user's cycle, so that the plots follow their style sheet.
MAIN, SECOND, WARNING, GUIDE = "C0", "C1", "C3", "0.45"


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6.0, 4.0)) -> Axes:
    """`ax`, or the axes of a new figure."""
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def one_series(forecast: ForecastLike, y: ArrayLike) -> tuple[Forecast, np.ndarray]:
    """The forecast and one observation a case, refusing anything but a single series."""
    forecast, observed = as_cases(forecast, y)
    shape = np.broadcast_shapes(forecast.batch_shape, observed.shape)
    if len(shape) != 1 or not shape[0]:
        raise ValueError(f"A plot shows one series of cases, but these have shape {shape}.")
    return forecast, np.broadcast_to(observed, shape)


def one_sample(forecast: ForecastLike, y: ArrayLike, axis: Axis) -> tuple[Forecast, np.ndarray]:
    """Like `one_series`, for a plot that may pool its cases along `axis`."""
    forecast, observed = as_cases(forecast, y)
    shape = np.broadcast_shapes(forecast.batch_shape, observed.shape)
    if not shape or not all(shape) or len(pooled_shape(shape, axis)) != 1:
        remedy = " Pass `axis=None` to pool them." if len(shape) > 1 and all(shape) else ""
        raise ValueError(f"A plot shows one series of cases, but these have shape {shape}.{remedy}")
    return forecast, np.broadcast_to(observed, shape)


def case_weights(weights: ArrayLike | None, y: np.ndarray, axis: Axis) -> np.ndarray:
    """One weight for each entry of `y`, which is zero where that is missing."""
    given = np.asarray(1.0 if weights is None else as_weights(weights, y.shape, axis), float)
    return np.where(np.isnan(y), 0.0, given)


def drawable(values: ArrayLike) -> np.ndarray:
    """Refuse NaN, which would leave an empty plot that shows no fault."""
    if np.isnan(values).any():
        raise ValueError(
            "There is nothing to plot: the forecast is invalid, `y` does not vary, or `y` is "
            "missing. For missing values, pass `skip_missing=True`."
        )
    return np.asarray(values)


def time_axis(ax: Axes, times: Any, y: Any, length: int) -> np.ndarray:
    """Set `ax` up for `times`, which default to the index of a pandas `y`, and return them."""
    if times is None:
        times = y.index if hasattr(y, "iloc") and len(y) == length else np.arange(length)
    times = np.asarray(times.to_timestamp() if hasattr(times, "to_timestamp") else times)
    if times.shape != (length,):
        raise ValueError(f"`times` has shape {times.shape}, but there are {length} cases.")
    if times.dtype.kind == "M" or hasattr(times[0], "toordinal"):
        locator = AutoDateLocator()
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    else:
        ax.set_xlabel("Time")
    ax.margins(x=0)
    return times


def legend_above(ax: Axes) -> None:
    """Put the legend in one row, over a strip that the data leave free."""
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.14 * (high - low))
    style = {"frameon": False, "fontsize": "small", "columnspacing": 1.2}
    for text in ax.legend(loc="upper center", ncols=6, **style).get_texts():
        text.set_parse_math(False)


def legend_of(ax: Axes, lines: Sequence[Artist], names: Iterable[Any]) -> None:
    """A legend of users' names, in which dollar signs and leading underscores are only text."""
    legend = ax.legend(lines, [""] * len(lines), loc="best", frameon=False, fontsize="small")
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=str(name), parse_math=False)


def band_label(alpha: float) -> str:
    """The legend's name for a band of probability 1 - `alpha`."""
    return f"{100 * (1 - alpha):.4g}% band"


def label_points(ax: Axes, labels: Sequence[str], points: np.ndarray) -> None:
    """Write each label in the nearest free place beside its point."""
    places = [
        (6 * side, rise * distance, "left" if side > 0 else "right")
        for distance in range(6, 60, 11)
        for side, rise in ((1, 1), (1, -1), (-1, 1), (-1, -1))
    ]
    ax.autoscale_view()
    taken = [Bbox([xy - 3, xy + 3]) for xy in ax.transData.transform(points)]
    for label, point in zip(labels, points, strict=True):
        text = ax.annotate(
            label, point, (0, 0), textcoords="offset points", fontsize="small", va="center"
        )
        text.set_parse_math(False)
        for across, up, alignment in (*places, places[0]):
            text.set(position=(across, up), horizontalalignment=alignment)
            box = text.get_window_extent()
            if not box.count_overlaps(taken):
                break
        taken.append(box)
