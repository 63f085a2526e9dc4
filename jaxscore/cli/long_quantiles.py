"""Quantile forecasts with one level a row, as forecast hubs publish them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxscore.io.column import quote
from jaxscore.io.table import Table
from jaxscore.io.tickers import how_to_pick

LEVEL = "quantile|quantile_level|level|tau|output_type_id"
VALUE = "predicted|prediction|value|forecast"
_FORECASTER = ("model", "model_id", "team", "forecaster", "method")


class Stacked(NamedTuple):
    """The table's rows as cases: the levels, and each case's quantiles, outcome and first row."""

    levels: list[float]
    values: np.ndarray
    y: np.ndarray
    rows: np.ndarray


def gather(table: Table, level: str, value: str, observed: str) -> Stacked:
    """Make one case of the rows that agree in all the other columns."""
    levels = table.numbers(level)
    # Hubs give a point forecast a row with no level.
    kept = np.flatnonzero(~np.isnan(levels))
    if not kept.size or not ((levels[kept] > 0) & (levels[kept] < 1)).all():
        raise ValueError(f"Column {quote(level)} must hold levels between 0 and 1, such as 0.05.")
    keys = {name: table.text(name)[kept] for name in table.names if name not in (level, value)}
    for name, cells in keys.items():
        if name.casefold() in _FORECASTER and (cells != cells[0]).any():
            raise ValueError(f"The rows are of several forecasters. {how_to_pick(name, cells)}")
    # A column that never repeats only numbers the rows.
    frame = pd.DataFrame({name: cells.tolist() for name, cells in keys.items()})
    shared = [name for name in keys if name == observed or not frame[name].is_unique]
    case = frame.groupby(shared, sort=False).ngroup().to_numpy()
    distinct, place = np.unique(levels[kept], return_inverse=True)
    if (repeats := pd.Index(case * len(distinct) + place).duplicated()).any():
        raise ValueError(
            f"Row {table.rows[kept[repeats.argmax()]]} gives a level of its forecast again. Remove "
            "it, or add a column that tells the forecasts apart."
        )
    if len(distinct) < 2 or (case.max() + 1) * len(distinct) > 10 * len(case):
        raise ValueError(
            f"The rows do not make forecasts at shared levels of {quote(level)}. Remove any other "
            "column that changes with the level, or keep one kind of forecast with --where."
        )
    values = np.full((case.max() + 1, len(distinct)), np.nan)
    values[case, place] = table.numbers(value)[kept]
    first = kept[np.unique(case, return_index=True)[1]]
    return Stacked(distinct.tolist(), values, table.numbers(observed)[first], table.rows[first])
