"""The days of a backtest, whose forecasts overlap if they reach more than one day ahead."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import is_readable
from jaxscore._core.axes import Shape, case_axes, check_series
from jaxscore._core.labels import series_labels
from jaxscore._core.options import check_count
from jaxscore._core.warnings import warn
from jaxscore.distributions.empirical.ensemble import Ensemble


def check_days(name: str, shape: Shape, y: Any, axis: int, horizon: int, least: int = 2) -> Any:
    """Refuse fewer than `least` days that do not overlap, and give the names of `y`'s series."""
    check_count("horizon", horizon)
    if axis is None or isinstance(axis, tuple | list):
        raise ValueError(f"{name} takes each series in time order: give one `axis`, not {axis}.")
    if not shape or shape[case_axes(axis, shape)[0]] < least * horizon:
        apart = f" at a `horizon` of {horizon}" if horizon > 1 else ""
        raise ValueError(
            f"{name} needs {least * horizon} or more cases{apart} along axis {axis}, but they "
            f"have shape {shape}."
        )
    check_series(name, shape, axis, y)
    return series_labels(y, case_axes(axis, shape)) if getattr(y, "shape", ()) == shape else None


def warn_of_overlap(forecast: Any, y: Array, axis: int, horizon: int) -> None:
    """Warn if simulated forecasts of sums over several days seem to be tested as one day's."""
    if horizon > 1 or not isinstance(forecast, Ensemble) or not is_readable(y):
        return
    days = np.ma.masked_invalid(np.moveaxis(np.asarray(y), axis, 0)).anom(0).filled(0)
    # Sums over h days have an autocorrelation of 1 - 1 / h, and daily returns next to none.
    if len(days) >= 50 and np.sum(days[1:] * days[:-1]) > 0.4 * np.sum(days**2):
        warn(
            "Each return is much like the one before, as sums over overlapping days are. Pass "
            "`horizon=` for the number of days in each, or the test rejects far too often."
        )


def title(test: str, level: float, horizon: int) -> str:
    """The name under which a result prints."""
    return f"{test} at {100 * level:g}%" + (f" over {horizon} days" if horizon > 1 else "")


def sub_series(series: Array, horizon: int, fill: float = jnp.nan) -> Array:
    """Every `horizon`-th day, from each of the first `horizon`: the last axis becomes two.

    Within a sub-series no forecasts overlap. The shorter ones end in `fill`.
    """
    spare = [(0, 0)] * (series.ndim - 1) + [(0, -series.shape[-1] % horizon)]
    whole = jnp.pad(series, spare, constant_values=fill)
    return whole.reshape(*series.shape[:-1], -1, horizon).mT
