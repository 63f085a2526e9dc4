"""Ordering rows that have no dates, by times of day, months, weeks or a count of days."""

import contextlib
import re
from typing import Any

import numpy as np

from jaxscore._core.warnings import warn
from jaxscore.io.column import ReadError, listing, quote
from jaxscore.io.dates import ignoring, seconds_of_day, trend
from jaxscore.io.layout import SAMPLE_ROWS, is_label, mostly
from jaxscore.io.numbers import is_number
from jaxscore.io.table import Table
from jaxscore.io.vocabulary import MONTHS, TIMES, WEEKDAYS, fold, hints_at_time, is_missing

# A year beside another number, or a day and a month.
_LIKE_A_DATE = re.compile(
    r"(?=.*(?<!\d)(?:19|20)\d\d(?!\d))\D*\d+\D+\d.*|\d\d?[/.]\d\d?\.?|\d\d-\d\d"
)
# The likes of W5 and 2024_01_31, whose numbers sort as their times do.
_LARGEST_UNIT_FIRST = re.compile(r"[^\W\d]+ ?\d+|\D*(?:19|20)\d\d(?:\D+\d+)+")


def by_other_times(table: Table, skipped: str, kept: np.ndarray, notes: list[str]) -> np.ndarray:
    """The indices `kept`, oldest first by any column but `skipped` that looks like time."""
    ordered, wrapping, unclear = [], [], []
    for name in sorted(table.names, key=lambda name: fold(name) not in TIMES):
        if fold(name) in TIMES:
            table._check_calculated(name)
        is_time = name != skipped and _is_time(table, name)
        if not is_time and (name == skipped or not hints_at_time(name)):
            continue
        times = _ordinals(table, name, kept)
        # A single step may be a return to the start, as from December to January.
        if times is not None and np.count_nonzero(np.diff(times)) < min(2, len(kept) - 1):
            times = None
        if times is not None and (way := trend(times, 1)):
            ordered.append((name, way))
        elif is_time and times is not None and (way := trend(times)):
            wrapping.append((name, way))
        elif is_time:
            unclear.append(name)
    if ordered or wrapping:
        name, way = (ordered or wrapping)[0]
        return one_way(name, kept, way, notes, is_sure=bool(ordered))
    for name in unclear:
        cells = table._sample(name)
        problem = f"Column {quote(name)} looks like time, but {listing(cells, 3)} give no order."
        # Mere words, such as "before" and "after", are more likely labels than times.
        if any(re.search(r"\d", cell) or _calendar_place(cell) for cell in cells):
            raise ReadError(f"{problem} Correct them, or {ignoring(kept[:0])}.")
        warn(f"{problem} The rows were taken as oldest first. Check that, and pass --row-order.")
    return kept


def one_way(name: str, kept: np.ndarray, way: int, notes: list[str], is_sure: bool) -> np.ndarray:
    """Keep or reverse the rows, as the times in a column run forward or backward."""
    order = "oldest first" if way > 0 else "newest first"
    notes.append(f"By column {quote(name)}, the file is {order}{' and was reversed' * (way < 0)}.")
    if not is_sure:
        warn(
            f"The times in column {quote(name)} start again or are out of order. Most of them run "
            f"{order}, so the rows were taken that way. Check that, and pass --row-order."
        )
    return kept[::way]


def _is_time(table: Table, name: str) -> bool:
    """Whether a column changes and has the name, or else the values, of a time."""
    cells = table._sample(name)
    if len(set(cells)) < 2 or 2 * len(cells) < min(len(table.rows), SAMPLE_ROWS):
        return False
    if fold(name) in TIMES:
        return True
    if mostly(lambda cell: seconds_of_day(cell) is not None, cells):
        return True
    if len(set(cells)) > 2 and all(map(_calendar_place, cells)):
        return True
    is_like = mostly(lambda cell: is_label(cell) and bool(_LIKE_A_DATE.fullmatch(cell)), cells)
    return is_like and (hints_at_time(name) or 2 * len(set(cells)) > len(cells))


def _ordinals(table: Table, name: str, kept: np.ndarray) -> np.ndarray | None:
    """Numbers that grow with the times in a column, if it has a form that gives them."""
    if mostly(is_number, table._sample(name)):
        with contextlib.suppress(ReadError):
            numbers = table.numbers(name)[kept]
            return numbers[~np.isnan(numbers)]
    cells = [cell for cell in table.text(name)[kept].tolist() if not is_missing(cell)]
    readers: list[Any] = [seconds_of_day, _calendar_place]
    if len(set(map(fold, cells))) == 1:
        readers.append(_numbers_in)
    for read in readers:
        if None not in (keys := [*map(read, cells)]):
            ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
            return np.array([ranks[key] for key in keys])
    return None


def _calendar_place(cell: str) -> int | None:
    """The number of the month or weekday that `cell` names."""
    is_word = cell.rstrip(".").isalpha()
    return MONTHS.get(fold(cell), WEEKDAYS.get(fold(cell))) if is_word else None


def _numbers_in(cell: str) -> tuple[int, ...] | None:
    is_sortable = _LARGEST_UNIT_FIRST.fullmatch(cell)
    return tuple(map(int, re.findall(r"\d+", cell))) if is_sortable else None
