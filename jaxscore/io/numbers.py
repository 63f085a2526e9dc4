"""Numbers as people write them: either decimal mark, grouped digits, currency and percent signs."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from jaxscore.io.column import Column, quote


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last group of three are the Indian style.
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{group} ']\d{{3}})+|(?:,\d\d)+,\d{{3}}(?!,))"
    whole = rf"(?:\d+|{grouped})" if decimal == "." else rf"(?:\d+|(?!.*,.*,){grouped})"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}

_BARE = re.compile(r"-?[\d.,]+")
_UNIT = (
    r"%|[A-Z]{0,2}[$¢-¥₠-₿]|kr\.?|zł|Kč|Ft|S?Fr\.?|Rs\.?|руб\.?|円|元|원|GBp|USDT?|EUR|GB[PX]|JPY|CHF"
    r"|CAD|AUD|NZD|CNY|RMB|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|RUB|TRY|BRL|MXN|ZAR"
)
_DRESSED = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<before>{_UNIT})? ?(?P<inner>[+(-]?)"
    rf"(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?(?:[eE][+-]?\d+)?)"
    rf"(?P<trailing>[)-]?) ?(?P<after>{_UNIT})?"
)
_TYPOGRAPHY = str.maketrans("−–’", "--'")


def _undress(cell: str) -> tuple[str, str]:
    """Split a cell into a signed number and its unit. Other text comes back as it is."""
    if _BARE.fullmatch(cell):
        return cell, ""
    text = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _DRESSED.fullmatch(text)
    if not match:
        return cell, ""
    signs = match["sign"] + match["inner"] + match["trailing"]
    if signs not in ("", "+", "-", "()"):
        return cell, ""
    sign = "-" if signs in ("-", "()") else ""
    return sign + match["digits"], match["before"] or match["after"] or ""


def _marks(cell: str) -> list[str]:
    """The decimal marks with which `cell` is a number."""
    digits, _ = _undress(cell)
    return [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(digits)]


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    return bool(_marks(cell))


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of `cells` need, if any needs one."""
    needed = [marks[0] for marks in map(_marks, cells) if len(marks) == 1]
    return max(_PATTERNS, key=needed.count) if needed else None


def parse_numbers(column: Column, decimal: str | None, fallback: str | None) -> np.ndarray:
    """Read a column with one decimal mark: `decimal`, or the one it needs, or `fallback`."""
    digits = _without_unit(column)
    fitting = [
        mark
        for mark in ([decimal] if decimal else _PATTERNS)
        if all(map(_PATTERNS[mark].fullmatch, digits))
    ]
    if not fitting:
        mark = decimal or evident_mark(digits[:1000]) or fallback or "."
        index = next(i for i, text in enumerate(digits) if not _PATTERNS[mark].fullmatch(text))
        cell = column.cells[index]
        if is_number(cell):
            raise column.fault(
                index,
                f"does not have the decimal mark {mark!r} that the column is read with. "
                "Correct the cell, or set the mark with --decimal.",
            )
        garbled = "" if cell.isascii() else " If it is garbled, name the file's --encoding."
        raise column.fault(
            index,
            f"is not a number. If it marks a missing value, pass --missing {quote(cell)}.{garbled}",
        )
    mark = fitting[0]
    if len(fitting) > 1:
        marked = next((i for i, text in enumerate(digits) if "." in text or "," in text), None)
        if marked is not None and fallback is None:
            raise column.fault(
                marked,
                "could have a decimal mark or a thousands separator, and no other cell tells "
                "which. Pass --decimal . or --decimal , to name the decimal mark.",
            )
        mark = fallback or mark
    digits = "\n".join(digits).translate(_TO_PYTHON[mark]).splitlines()
    values = np.fromiter(map(float, digits), float, len(digits))
    if np.isinf(values).any():
        raise column.fault(int(np.isinf(values).argmax()), "is too large. Correct the cell.")
    return values


def _without_unit(column: Column) -> list[str]:
    """Strip the currency or percent signs, which must not change down the column."""
    if all(map(_BARE.fullmatch, column.cells)):
        return column.cells
    digits: list[str] = []
    first_with: dict[str, int] = {}
    for index, cell in enumerate(column.cells):
        text, unit = _undress(cell)
        digits.append(text)
        # Zero is the same in every unit.
        if unit not in first_with and is_number(cell) and text.strip("-0.,"):
            first_with[unit] = index
    # A currency may be left off, but 0.05 among percentages could mean 5%.
    units = [index for unit, index in first_with.items() if unit or "%" in first_with]
    if len(units) > 1:
        raise column.fault(
            units[1],
            f"is not in the unit of {quote(column.cells[units[0]])} in row "
            f"{column.rows[units[0]]}. Give the column one unit, or choose another with --column.",
        )
    return digits
