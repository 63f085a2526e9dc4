"""Dates as people write them. The order of day and month is settled for a column as a whole."""

import contextlib
import datetime
import itertools
import re

import numpy as np
import pandas as pd

from jaxscore.io.column import Column, ReadError, quote
from jaxscore.io.vocabulary import MONTHS, fold

ORDERS = ("dmy", "mdy", "ymd")
SPREADSHEET_EPOCH = "1899-12-30"

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?", re.ASCII)
_CLOCK = re.compile(
    r"(?:T|\b)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?(?![a-z]+/))?"
    r"\s*(?:[a-z]{1,4})?\s*(?:([+-])(\d\d):?(\d\d)?)?"
    r"(?: ?\([a-z ]+\)| ?\[?[a-z]+/[a-z_/]+\]?)?(?: (\d{4}))?$",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:1[6-9]|2\d)\d\d)(0[1-9]|1[0-2])(?:([0-3]\d)(?:[T ]?((?:\d\d){1,3}))?)?")
_QUARTER = re.compile(r"(\d{4})[ -]?Q([1-4])", re.IGNORECASE)
_YEAR_MONTH = re.compile(r"\d{4}[-/M年]\d\d?月?|\d\d?/\d{4}")
_THREE_FIELDS = re.compile(r"\D*\d{1,4}(?:[-/.年月년월] ?| )\d\d?(?:[-/.年月년월] ?| )\d{1,4}\D*")

_DIGITS = re.compile(r"(\d{5,8})(?:\.0)?((?:[T ].+)?)")
_YEAR = re.compile(r"(?:FY ?)?(1[6-9]\d\d|2[01]\d\d)(?:\.0|年)?")
_QUARTER_FIRST = re.compile(r"(?:Q([1-4])[ /-]|([1-4])Q ?)(\d{4}|\d\d)", re.IGNORECASE)
_WEEK = re.compile(r"(\d{4})-?W(\d\d?)", re.IGNORECASE)
_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})")
_MONTH_AND_TWO_DIGITS = re.compile(r"([^\W\d]+)\.?[-/ ']+(\d\d)|(\d\d)[-/ ]([^\W\d]+)\.?")

# Counts since an epoch, told apart by size: spreadsheet days, then Unix times in four units.
_COUNTS = (
    (1e4, 8e4, "D"),
    (1e8, 5e9, "s"),
    (1e11, 5e12, "ms"),
    (1e14, 5e15, "us"),
    (1e17, 5e18, "ns"),
)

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
    hour, minute, second, half, sign, zone_hour, zone_minute, year = match.groups("0")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half in "pP")
    if hours > 24 or int(minute) > 59:
        return "", 0.0, 0.0
    seconds = 3600 * hours + 60 * int(minute) + float(second.replace(",", "."))
    offset = (3600 * int(zone_hour) + 60 * int(zone_minute)) * (-1 if sign == "-" else 1)
    # C and Java put the year after the time.
    day = cell[: match.start()].rstrip(" ,") + ("" if year == "0" else f" {year}")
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


def seconds_of_day(cell: str) -> float | None:
    """The seconds since midnight, if `cell` is a time of day and nothing else."""
    return _split_clock(cell)[1] if _CLOCK.match(cell) else None


def spell_out(cells: list[str]) -> list[str]:
    """Rewrite the forms that only a whole column shows to be dates, such as 26022024 or Apr-23."""
    head = cells[:100]
    if all(map(_YEAR.fullmatch, head)):
        return [_YEAR.sub(r"\1-01", cell) for cell in cells]
    numbers = [match[1] for match in map(_DIGITS.fullmatch, cells) if match]
    if numbers and all(map(_COMPACT.fullmatch, numbers)):
        return [cell.removesuffix(".0") for cell in cells]
    if numbers:
        # Spreadsheets drop a leading zero, but five digits throughout are serial numbers.
        width = max(map(len, numbers))
        split = [_split_digits(cell, width + width % 2) for cell in cells]
        as_split, as_written = (sum(map(is_date, each)) for each in (split[:100], head))
        if width > 5 and as_split > 0.9 * len(head) and as_split >= as_written:
            return split
    return cells if all(map(is_date, head)) else list(map(_spell_period, cells))


def _split_digits(cell: str, width: int) -> str:
    if not (match := _DIGITS.fullmatch(cell)):
        return cell
    digits = match[1].zfill(width)
    if width == 8 and digits[4:6] not in ("18", "19", "20"):
        return cell
    return f"{digits[:2]}/{digits[2:4]}/{digits[4:]}{match[2]}"


def _spell_period(cell: str) -> str:
    """The first day of a week, a month or a quarter, or a day of the year."""
    with contextlib.suppress(ValueError, KeyError):
        if match := _WEEK.fullmatch(cell):
            # Other calendars than ISO's have a week 0, or a week 53 in any year.
            first = datetime.date.fromisocalendar(int(match[1]), 1, 1)
            return str(first + datetime.timedelta(weeks=int(match[2]) - 1))
        if _DAY_OF_YEAR.fullmatch(cell):
            return str(datetime.datetime.strptime(cell, "%Y-%j").date())
        if match := _QUARTER_FIRST.fullmatch(cell):
            month = 3 * int(match[1] or match[2]) - 2
            return f"1 {_month_name(month)} {match[3]}"
        if match := _MONTH_AND_TWO_DIGITS.fullmatch(cell):
            return f"1 {_month_name(MONTHS[fold(match[1] or match[4])])} {match[2] or match[3]}"
    return cell


def _month_name(month: int) -> str:
    return next(name for name, number in MONTHS.items() if number == month)


def parse_counts(cells: list[str], epoch: str = SPREADSHEET_EPOCH) -> np.ndarray | None:
    """Read serial numbers of days from `epoch`, or Unix times, if every cell is one."""
    try:
        counts = np.array([cell.replace(",", ".") for cell in cells], dtype=float)
    except ValueError:
        return None
    for low, high, unit in _COUNTS:
        if counts.size and low <= counts.min() and counts.max() < high:
            dates = pd.to_datetime(counts, unit=unit, origin=epoch if unit == "D" else "unix")
            return dates.round("us" if unit in ("us", "ns") else "ms").to_numpy("M8[us]")
    return None


def parse_dates(column: Column, order: str | None, epoch: str) -> np.ndarray:
    """Read a column of dates, in `order` or else in the only order that fits them all."""
    if all(map(_ISO.fullmatch, column.cells)):
        dates = pd.to_datetime(column.cells, format="ISO8601", errors="coerce")
        if not dates.hasnans:
            return dates.to_numpy("M8[us]")
    cells = spell_out(column.cells)
    if not all(map(is_date, cells[:100])) and (counted := parse_counts(cells, epoch)) is not None:
        return counted
    is_monthly = bool(_MONTH_AND_TWO_DIGITS.fullmatch(column.cells[0]))
    if is_monthly or _QUARTER_FIRST.fullmatch(column.cells[0]):
        order = "dmy"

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
    if is_monthly:
        _check_years(column, days)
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
        raise _unreadable(column, readings[best], best)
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


def _unreadable(column: Column, days: np.ndarray, order: str) -> ReadError:
    """The error about the first cell that gave none of `days`."""
    faulty = np.isnat(days)
    index = int(faulty.argmax())
    cell = column.cells[index]
    problem = f"does not fit the --date-order {order}" if is_date(cell) else "is not a date"
    # Dropping rows is a remedy only where one spelling is at fault.
    is_alone = len(set(itertools.compress(column.cells, faulty))) == 1 and not faulty.all()
    drop = f"drop its row with --missing {quote(cell)}, " if is_alone else ""
    return column.fault(index, f"{problem}. Correct it, {drop}or {ignoring(days[~faulty])}.")


def _check_years(column: Column, months: np.ndarray) -> None:
    """Refuse the likes of Apr-23 unless the rows step by months, which days of a month do not."""
    steps = np.abs(np.diff(months.astype("M8[M]").astype(int)))
    is_past_31 = (months.astype("M8[Y]").astype(int) + 1970) % 100 > 31
    if not is_past_31.any() and 2 * (steps >= 11).sum() > np.count_nonzero(steps):
        raise column.fault(
            0, f"could hold a day or a year. Write the years in full, or {ignoring(months[:0])}."
        )


def ignoring(times: np.ndarray) -> str:
    """How to do without the dates, given those of them that could be read."""
    return {
        1: "ignore the dates with --date-column none, since the rows run oldest first",
        -1: "ignore the dates with --row-order newest-first",
        0: "say which way the rows run with --row-order (oldest-first or newest-first)",
    }[trend(times)]


def trend(times: np.ndarray, share: float = 0.75) -> int:
    """1 if that share of the steps between `times` go forward, -1 if backward, and else 0."""
    forward, backward = (times[1:] > times[:-1]).sum(), (times[1:] < times[:-1]).sum()
    is_clear = max(forward, backward) >= share * (forward + backward)
    return int(np.sign(forward - backward)) if is_clear else 0


def _in_sequence(days: np.ndarray) -> bool:
    return bool((days[1:] >= days[:-1]).all() or (days[1:] <= days[:-1]).all())


def format_dates(dates: np.ndarray) -> np.ndarray:
    """ISO 8601 text, as short as the dates allow."""
    units = ("D", "s", "ms", "us")
    unit = next(unit for unit in units if (dates == dates.astype(f"M8[{unit}]")).all())
    return dates.astype(f"M8[{unit}]").astype(str)
