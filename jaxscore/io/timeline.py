"""Putting the rows of one series in the order of their dates."""

import contextlib
from typing import Any

import numpy as np

from jaxscore._core.warnings import warn
from jaxscore.io.column import ReadError, quote
from jaxscore.io.dates import ORDERS, format_dates, trend
from jaxscore.io.layout import is_label
from jaxscore.io.table import Table
from jaxscore.io.tickers import how_to_pick, key_column
from jaxscore.io.time_columns import holds_years
from jaxscore.io.undated import by_other_times, one_way
from jaxscore.io.vocabulary import DATE, fold, is_unnamed

ROW_ORDERS = ("oldest-first", "newest-first")


def own_dates(
    table: Table, column: str, kept: np.ndarray, order: Any, may_repeat: bool = False
) -> str | None:
    """The column that dates the rows `kept` of `column`: a fine one, unless dates `may_repeat`."""
    names = [name for name in table._date_columns if name != column]
    if len(names) < 2:
        return next(iter(names), None)
    # Tables side by side each have their own dates, all on the same side of their values.
    place, numeric = table.names.index, {column, *table.numeric_columns}
    are_on_right = min(map(place, numeric)) < min(map(place, names))
    names = names if may_repeat else table._finest(names, kept)
    side = [name for name in names if (place(name) > place(column)) == are_on_right]
    first = names[0]
    nearest = min(side or names, key=lambda name: abs(place(name) - place(column)))
    left, right = sorted([place(first), place(nearest)])
    between, words = table.names[left + 1 : right], fold(nearest)
    # A heading that comes again starts a table, even if the one before holds no series.
    if numeric.isdisjoint(between) and not (between and words == fold(first)):
        return table._first_readable(names, order)
    if (
        words in DATE | {fold(first)}
        or is_unnamed(nearest)
        or fold(column) in words.replace("date", " ").split()
    ):
        return nearest
    if _way(table, first, kept, order) * _way(table, nearest, kept, order) < 0:
        raise ReadError(
            f"The dates of column {quote(column)} could be those in {quote(first)} or in "
            f"{quote(nearest)}, which run opposite ways. Choose with --date-column."
        )
    return table._first_readable(names, order)


def _way(table: Table, name: str, kept: np.ndarray, order: Any) -> int:
    """1 if the dates run forward, -1 if backward, and 0 if neither or they cannot be read."""
    with contextlib.suppress(ReadError):
        return trend(table.dates(name, order=order)[kept])
    return 0


def as_told(table: Table, column: str, kept: np.ndarray, row_order: str) -> np.ndarray:
    """Take the rows to run as the user says, with a warning if the dates disagree."""
    way = 1 if row_order == ROW_ORDERS[0] else -1
    with contextlib.suppress(ReadError):
        if (name := own_dates(table, column, kept, None)) and _way(table, name, kept, None) == -way:
            warn(
                f"The rows are taken as {row_order.replace('-', ' ')}, but the dates in column "
                f"{quote(name)} run the other way. Leave out --date-column none and --row-order."
            )
    return kept[::way]


def by_dates(
    table: Table, name: str, kept: np.ndarray, order: Any, duplicates: str | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray | None]:
    """The indices `kept`, sorted by the dates in a column and one for each, with those dates."""
    if order is None and (way := _either_way(table, name)):
        warn(
            f"The dates in column {quote(name)} can be read in more than one way, so they only "
            "order the rows. Name the --date-order: dmy, mdy or ymd."
        )
        return one_way(name, kept, way, notes, is_sure=True), None
    # To keep one row a date is to do without the columns that are read only to tell rows apart.
    dates = table._dates(name, order, adds_times=duplicates is None)
    kept = kept[~np.isnat(dates[kept])]
    steps = np.diff(dates[kept]).astype(np.int64)
    is_sorted = not ((steps < 0).any() and (steps > 0).any())
    # Months beside daily rows do not date them, and a fiscal year's months are out of order.
    is_rough = ((steps == 0).any() or not is_sorted) and _are_periods(table, name)
    if is_rough and duplicates is None and not key_column(table, dates, kept):
        if way := trend(dates[kept]):
            return one_way(name, kept, way, notes, is_sure=is_sorted), None
        if is_sorted:
            return by_other_times(table, name, kept, notes), None
    if not is_sorted:
        against = steps > 0 if (steps < 0).mean() > 0.5 else steps < 0
        row = table.rows[kept[against.argmax() + 1]]
        notes.append(f"The dates are out of order, first at row {row}, and were sorted.")
    elif (steps < 0).any():
        notes.append("The file is newest first and was reversed.")
    kept = _once_a_date(table, dates, kept[np.argsort(dates[kept], kind="stable")], duplicates)
    return kept, dates[kept]


def _either_way(table: Table, name: str) -> int:
    """The way that the likes of 010224 run, if several orders fit them and agree only on that."""
    if not all(cell.isdigit() and 5 <= len(cell) <= 8 for cell in table._sample(name)):
        return 0
    readings = []
    for order in (None, *ORDERS):
        with contextlib.suppress(ReadError):
            readings.append(table._dates(name, order, adds_times=True))
            if order is None:
                return 0
    ways = {trend(dates, 1) for dates in readings}
    return ways.pop() if len(ways) == 1 else 0


def _are_periods(table: Table, name: str) -> bool:
    """Whether a column holds the likes of 2024, Apr-23 or 2024-W05, with no days beside it."""
    cells = table._sample(name)
    if holds_years(cells):
        return not table._parts(name).keys() & {"day", "day of year"}
    return all(map(is_label, cells))


def _once_a_date(
    table: Table, dates: np.ndarray, kept: np.ndarray, duplicates: str | None
) -> np.ndarray:
    repeats = dates[kept[1:]] == dates[kept[:-1]]
    if not repeats.any():
        return kept
    if duplicates is not None:
        return np.delete(kept, np.flatnonzero(repeats) + (duplicates == "first"))
    pair = kept[repeats.argmax() :][:2]
    problem = "Rows {} and {} have the same date, {}.".format(
        *table.rows[pair], format_dates(dates[pair])[0]
    )
    if key := key_column(table, dates, kept):
        raise ReadError(f"{problem} {how_to_pick(key, table.text(key)[kept])}")
    if repeats.mean() > 0.5:
        problem += " Most dates repeat, as in a table of several series: pick one with --where."
    raise ReadError(
        f"{problem} If the file holds one series, pass --duplicates first or --duplicates last."
    )
