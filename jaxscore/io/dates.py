"""Dates as people write them. The order of day and month is settled for a column as a whole."""

import datetime
import re

import numpy as np
import pandas as pd

from jaxscore.io.column import Column, quote
from jaxscore.io.vocabulary import MONTHS, fold

ORDERS = ("dmy", "mdy", "ymd")

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?", re.ASCII)
_CLOCK = re.compile(
    r"(?:T|\b)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:[a-z]{1,4})?\s*(?:([+-])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:1[6-9]|2\d)\d\d)(0[1-9]|1[0-2])(?:([0-3]\d)(?:[T ]?((?:\d\d){1,3}))?)?")
_QUARTER = re.compile(r"(\d{4})[ -]?Q([1-4])", re.IGNORECASE)
_YEAR_MONTH = re.compile(r"\d{4}[-/M年]\d\d?月?|\d\d?/\d{4}")
_THREE_FIELDS = re.compile(r"\D*\d{1,4}(?:[-/.年月년월] ?| )\d\d?(?:[-/.年月년월] ?| )\d{1,4}\D*")

# Counts since an epoch, told apart by size: spreadsheet days, then Unix seconds and milliseconds.
_EPOCHS = ((1e4, 8e4, "D", "1899-12-30"), (1e8, 5e9, "s", "unix"), (1e11, 5e12, "ms", "unix"))

_Day = tuple[int, int, int]
_NO_DAY = (0, 0, 0)


def _split_clock(cell: str) -> tuple[str, float, float]:
    """The day's text, the seconds since midnight, and the seconds ahead of UTC."""
    if compact := _COMPACT.fullmatch(cell):
        year, month, day, clock = compact.groups("")
        clock = clock.ljust(6, "0")
        cell = f"{year}-{month}-{day or 1} {clock[:2]}:{clock[2:4]}:{clock[4:]}"
    match = _CLOCK.search(cell)
    if not match:
        return cell, 0.0, 0.0
    hour, minute, second, half, sign, zone_hour, zone_minute = match.groups("0")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half in "pP")
    if hours > 24 or int(minute) > 59:
        return "", 0.0, 0.0
    seconds = 3600 * hours + 60 * int(minute) + float(second.replace(",", "."))
    offset = (3600 * int(zone_hour) + 60 * int(zone_minute)) * (-1 if sign == "-" else 1)
    day = cell[: match.start()].rstrip(" ,")
    return _split_clock(day)[0] if day.isdigit() else day, seconds, offset


def _read_day(text: str, order: str) -> _Day:
    """The year, month and day in `text`. `order` decides only what the text leaves open."""
    fields = re.findall(r"\d+", text)
    if not fields or max(map(len, fields)) > 4:
        return _NO_DAY
    if quarter := _QUARTER.fullmatch(text):
        return int(quarter[1]), 3 * int(quarter[2]) - 2, 1
    if _YEAR_MONTH.fullmatch(text):
        month, year = sorted(fields, key=len)
        day = "1"
    elif _THREE_FIELDS.fullmatch(text):
        if len(fields[0]) == 4:
            order = "ymd"
        year, month, day = (fields[order.index(part)] for part in "ymd")
    else:
        # The last name counts, since a weekday such as "mar." can precede it.
        months = [MONTHS[word] for word in fold(text).split() if word in MONTHS]
        if not months or len(fields) > 2 or (len(fields) == 1 and len(fields[0]) != 4):
            return _NO_DAY
        month, fields = str(months[-1]), [*fields, "1"][:2]
        year_first = len(fields[0]) == 4 or (order == "ymd" and len(fields[1]) < 4)
        year, day = fields if year_first else reversed(fields)
    if len(year) not in (2, 4) or not (1 <= int(month) <= 12 and 1 <= int(day) <= 31):
        return _NO_DAY
    return int(year), int(month), int(day)


def is_date(cell: str) -> bool:
    """Whether `cell` can be read as a date, in any order of its fields."""
    text = _split_clock(cell)[0]
    return any(_read_day(text, order) != _NO_DAY for order in ORDERS)


def parse_counts(cells: list[str]) -> np.ndarray | None:
    """Read spreadsheet serial numbers or Unix times, if every cell is one."""
    try:
        counts = np.array(cells, dtype=float)
    except ValueError:
        return None
    for low, high, unit, origin in _EPOCHS:
        if counts.size and low <= counts.min() and counts.max() < high:
            return pd.to_datetime(counts, unit=unit, origin=origin).round("ms").to_numpy("M8[us]")
    return None


def parse_dates(column: Column, order: str | None) -> np.ndarray:
    """Read a column of dates, in `order` or else in the only order that fits them all."""
    cells = column.cells
    if all(map(_ISO.fullmatch, cells)):
        dates = pd.to_datetime(cells, format="ISO8601", errors="coerce")
        if not dates.hasnans:
            return dates.to_numpy("M8[us]")
    if not all(map(is_date, cells[:100])) and (counted := parse_counts(cells)) is not None:
        return counted

    texts: dict[str, int] = {}
    parts: np.ndarray = np.fromiter(
        ((texts.setdefault(text, len(texts)), *clock) for text, *clock in map(_split_clock, cells)),
        np.dtype((float, 3)),
        len(cells),
    )
    which = parts[:, 0].astype(int)
    readings = {
        each: _to_dates([_read_day(text, each) for text in texts])[which]
        for each in ([order] if order else ORDERS)
    }
    days = _only_reading(column, readings)
    # Daily data keeps its local dates; within a day only UTC orders times across a clock change.
    seconds = parts[:, 1] - (parts[:, 2] if len(texts) < len(cells) / 2 else 0)
    return days + np.round(1e6 * seconds).astype("m8[us]")


def _to_dates(days: list[_Day]) -> np.ndarray:
    """Dates of (year, month, day) triples, with NaT for those that the calendar lacks."""
    year, month, day = np.array(days).T
    short = (year < 100) & (month > 0)
    if short.any():
        # Two-digit years are one run, which starts after their widest gap and not in the future.
        seen = np.unique(year[short])
        first = seen[np.diff(seen, prepend=seen[-1] - 100).argmax()]
        today = datetime.date.today().year
        year = np.where(short, today - (today - first) % 100 + (year - first) % 100, year)
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    dates = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    real = (month > 0) & (dates.astype("M8[M]") == months)
    return np.where(real, dates, np.datetime64("NaT", "D")).astype("M8[us]")


def _only_reading(column: Column, readings: dict[str, np.ndarray]) -> np.ndarray:
    """The dates on which all the orders that fit every cell agree."""
    valid = {order: days for order, days in readings.items() if not np.isnat(days).any()}
    if not valid:
        best = min(readings, key=lambda order: np.isnat(readings[order]).sum())
        index = int(np.isnat(readings[best]).argmax())
        cell = column.cells[index]
        problem = f"does not fit the --date-order {best}" if is_date(cell) else "is not a date"
        raise column.fault(
            index,
            f"{problem}. Correct it, drop its row with --missing {quote(cell)}, or ignore the "
            "dates with --date-column none.",
        )
    if "ymd" in valid and len(valid) > 1:
        # Nearly any dd/mm/yy is also a yy/mm/dd, but only the true reading runs in sequence.
        others = {order: days for order, days in valid.items() if order != "ymd"}
        if not _in_sequence(valid["ymd"]):
            valid = others
        elif not any(map(_in_sequence, others.values())):
            return valid["ymd"]
    (order, days), *rivals = valid.items()
    for rival, rival_days in rivals:
        if (differs := days != rival_days).any():
            index = int(differs.argmax())
            raise column.fault(
                index,
                f"could be {days[index].astype('M8[D]')} or {rival_days[index].astype('M8[D]')}, "
                f"and no other row tells which. Pass --date-order {order} or --date-order {rival}.",
            )
    return days


def _in_sequence(days: np.ndarray) -> bool:
    return bool((days[1:] >= days[:-1]).all() or (days[1:] <= days[:-1]).all())


def format_dates(dates: np.ndarray) -> np.ndarray:
    """ISO 8601 text, as short as the dates allow."""
    units = ("D", "s", "ms", "us")
    unit = next(unit for unit in units if (dates == dates.astype(f"M8[{unit}]")).all())
    return dates.astype(f"M8[{unit}]").astype(str)
