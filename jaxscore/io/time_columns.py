"""Which columns tell the time, by their names and their values, and how several make one date."""

import collections
import itertools
import re
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from jaxscore.io.dates import is_date, parse_counts, seconds_of_day, spell_out, trend
from jaxscore.io.layout import is_label, mostly
from jaxscore.io.numbers import is_number
from jaxscore.io.vocabulary import (
    CLOSE,
    DATE,
    MONTHS,
    NOT_CLOSE,
    PARTS,
    PRICE,
    SERIAL,
    TIME,
    fold,
    hints_at_time,
    is_unnamed,
)

#: Some cells of each column that are not missing: the first ones, and the last.
Samples: TypeAlias = dict[str, list[str]]

_COUNT = re.compile(r"\d{4,19}(\.0)?|\d{10}\.\d+")
_NOT_TIME = (NOT_CLOSE | CLOSE | PRICE | SERIAL) - DATE
_MOST = {"quarter": 4, "month": 12, "week": 53, "day": 31, "day of year": 366}
_MOST |= {"hour": 24, "minute": 59, "second": 59}


def date_columns(samples: Samples) -> list[str]:
    """The columns that hold dates, or the years of dates in parts. The named ones come first."""
    named = [name for name in samples if DATE.intersection(fold(name).split())]
    names = list(dict.fromkeys([*named, *samples]))
    found = [name for name in names if _holds_dates(name, samples)]
    # Whole dates come before the likes of 2024 and Apr-23.
    found.sort(key=lambda name: spell_out(samples[name]) != samples[name])
    # Numbers that merely run like dates give way to dates, unless they are a second table's.
    found += [
        name
        for name in names
        if name not in found
        and (not found or is_unnamed(name) or hints_at_time(name))
        and _runs_like_dates(name, samples)
    ]
    # Dates that cannot be read must raise an error, or newest first would go unnoticed.
    return found or [
        name
        for name in named
        if fold(name) in DATE - TIME
        and mostly(lambda cell: is_label(cell) and not cell.isalpha(), samples[name])
    ]


def _holds_dates(name: str, samples: Samples) -> bool:
    cells = samples[name]
    if not mostly(is_number, cells):
        return mostly(is_date, spell_out(cells))
    if fold(name) in PARTS["year"] and "month" in date_parts(name, samples):
        return True
    if fold(name) in DATE | PARTS["year"]:
        return mostly(is_date, spell_out(cells)) or parse_counts(cells) is not None
    is_first = name == next(iter(samples))
    return is_first and all(len(cell) >= 8 and is_date(cell) for cell in cells)


def _runs_like_dates(name: str, samples: Samples) -> bool:
    """Whether numbers could be dates, and step through them as no price or volume would."""
    cells, words = samples[name], fold(name).split()
    if len(cells) < 2 or not all(map(_COUNT.fullmatch, cells)):
        return False
    if not hints_at_time(name) and _NOT_TIME.intersection(words):
        return False
    if not any(mostly(is_number, samples[other]) for other in samples if other != name):
        return False
    spelled = spell_out(cells)
    are_dates = all(map(is_date, spelled))
    if not are_dates and parse_counts(cells) is None:
        return False
    # Few other numbers are as long as these, and fewer still are all days of the calendar.
    digits = len(cells[0].partition(".")[0])
    is_leading = name == next(iter(samples)) and (is_unnamed(name) or digits >= 6)
    is_likely = hints_at_time(name) or is_leading or (are_dates and digits >= 8)
    # Neither years beside their months nor the likes of 26022024 grow evenly.
    if "month" in date_parts(name, samples) or ("/" in spelled[0] and digits > 6):
        return is_likely or len(cells) > 5
    steps = np.diff(numbers := np.array(cells, float))
    usual, count = collections.Counter(steps.tolist()).most_common(1)[0]
    is_regular = usual != 0 and count >= max(2, len(cells) / 3)
    is_relentless = min(digits, len(cells)) >= 10 and bool(steps.all())
    return (is_likely or is_regular or is_relentless) and trend(numbers, 0.95) != 0


def holds_years(cells: list[str]) -> bool:
    """Whether a column of dates holds nothing finer than years."""
    return all(re.fullmatch(r"\d\d(\d\d)?(\.0)?", cell) for cell in cells)


def date_parts(name: str, samples: Samples) -> dict[str, str]:
    """The columns that go with a column of dates, by what they hold, such as the month."""
    names = list(samples)
    place = names.index(name)
    # Of two tables side by side, the right one is the nearest.
    near = sorted(names, key=lambda other: abs(names.index(other) - place - 0.5))[:50]
    near.remove(name)
    parts = {}
    for part in _MOST if holds_years(samples[name]) else ("hour", "minute", "second"):
        fitting = (n for n in near if fold(n) in PARTS[part] and _fits(part, samples[n]))
        if found := next(fitting, None):
            parts[part] = found
    if holds_years(samples[name]) and is_unnamed(name):
        for part, other in zip(("month", "day"), names[place + 1 : -1], strict=False):
            if not _fits(part, samples[other]):
                break
            parts[part] = other
    if "month" not in parts and "day" in parts:
        del parts["day"]
    if "hour" not in parts:
        parts = {part: n for part, n in parts.items() if part not in ("minute", "second")}
    if holds_years(samples[name]) and not parts.keys() & {"day", "day of year"}:
        return parts
    named = [other for other in near if fold(other) in TIME]
    if clock := next((n for n in named if mostly(_is_clock, samples[n])), None):
        return parts | {"clock": clock}
    times = [n for n in named if mostly(is_number, samples[n])]
    times += [n for n in names[place + 1 : place + 2] if mostly(_is_clock, samples[n])]
    return parts | {"time": times[0]} if times else parts


def _is_clock(cell: str) -> bool:
    return seconds_of_day(cell) is not None


def _part_number(cell: str) -> int | None:
    """The number in the likes of 3, 3.0, Q3 or March."""
    match = re.fullmatch(r"[QMW]?(\d{1,3})(?:\.0)?", cell, re.IGNORECASE)
    return int(match[1]) if match else MONTHS.get(fold(cell))


def _fits(part: str, cells: list[str]) -> bool:
    least = 0 if part in ("hour", "minute", "second") else 1
    return mostly(lambda cell: _part_number(cell) in range(least, _MOST[part] + 1), cells)


def join_date(cells: np.ndarray, parts: dict[str, np.ndarray]) -> np.ndarray:
    """Write dates and their further columns as one text each."""

    def numbered(part: str, write: Callable[[int], str] = "{:02}".format) -> np.ndarray:
        numbers = {cell: _part_number(cell) for cell in set(parts[part].tolist())}
        texts = {cell: cell if n is None else write(n) for cell, n in numbers.items()}
        return np.array([texts[cell] for cell in parts[part].tolist()], cells.dtype)

    if parts.keys() & {"quarter", "month", "week", "day of year"}:
        cells = np.strings.replace(cells, ".0", "")
    if "day of year" in parts:
        cells = cells + "-" + numbered("day of year", "{:03}".format)
    elif "week" in parts and "day" not in parts:
        cells = cells + "-W" + numbered("week")
    elif "month" in parts:
        cells = (
            cells + "-" + numbered("month") + "-" + (numbered("day") if "day" in parts else "01")
        )
    elif "quarter" in parts:
        cells = cells + numbered("quarter", "Q{}".format)
    if "clock" in parts and not any(":" in cell for cell in itertools.islice(cells, 200)):
        cells = cells + " " + parts["clock"]
    return cells


def time_of_day(parts: dict[str, np.ndarray]) -> np.ndarray | None:
    """The seconds since midnight that columns give as hours and minutes, as 930 or as 9:30."""
    if "time" in parts and None not in (clocks := [*map(seconds_of_day, parts["time"].tolist())]):
        return np.array(clocks)
    try:
        if "hour" in parts:
            units = {"hour": 3600, "minute": 60, "second": 1}
            return np.sum([parts[p].astype(float) * units[p] for p in units if p in parts], axis=0)
        times = parts["time"].astype(float)
    except (KeyError, ValueError):
        return None
    if times.max() <= 24:
        return times * (86400 if times.max() < 1 else 3600)
    times = times * 100 if times.max() <= 2400 else times
    hours, minutes, seconds = times // 10000, times // 100 % 100, times % 100
    is_valid = ((hours <= 24) & (minutes < 60) & (seconds < 60)).all()
    return 3600 * hours + 60 * minutes + seconds if is_valid else None
