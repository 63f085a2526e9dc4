"""Finding the header among the titles, notes and data at the top of a file."""

import collections
import itertools
import re
from collections.abc import Callable, Iterable
from typing import TypeAlias

from jaxscore.io.column import ReadError
from jaxscore.io.dates import is_date
from jaxscore.io.numbers import is_number
from jaxscore.io.vocabulary import DATE, count_headings, fold, hints_at_time, is_missing

#: A row's number in the file, from 1, and its cells.
Row: TypeAlias = tuple[int, list[str]]

#: How many rows the layout and the kinds of the columns are judged from.
SAMPLE_ROWS = 200


def is_value(cell: str) -> bool:
    """Whether `cell` is a number or a date."""
    return is_number(cell.strip()) or is_date(cell.strip())


def is_label(cell: str) -> bool:
    """Whether `cell` is text: neither a value nor the mark of a missing one."""
    return not (is_missing(cell) or is_value(cell))


def mostly(test: Callable[[str], bool], cells: Iterable[str]) -> bool:
    """Whether at least half of the cells that are not missing pass `test`, and one does."""
    passed = [test(cell) for cell in cells if not is_missing(cell)]
    return any(passed) and 2 * sum(passed) >= len(passed)


def find_header(head: list[list[str]], notes: list[str]) -> tuple[list[str], int]:
    """The names of the columns, and the index in `head` of the first row of data."""
    body = [cells for cells in head if any(map(is_value, cells))]
    if not body:
        problem = "The file has no rows of numbers. If it should, check --delimiter and --encoding."
        raise ReadError(" ".join([problem, *notes]))
    columns = list(itertools.zip_longest(*body[len(body) // 2 :], fillvalue=""))
    valued = [i for i, cells in enumerate(columns) if mostly(is_value, cells)]
    dated = [i for i in valued if mostly(is_plainly_date, columns[i])]

    def pick(cells: list[str], indices: list[int]) -> list[str]:
        return [cells[i] for i in indices if i < len(cells)]

    # A row with a date where the dates are is data, whatever else it holds.
    labels = [
        0 if any(map(is_date, pick(cells, dated))) else sum(map(is_label, pick(cells, valued)))
        for cells in head
    ]
    is_data = [
        not count and any(map(is_value, pick(cells, valued)))
        for cells, count in zip(head, labels, strict=True)
    ]
    end = next((i for i in range(len(head)) if all(is_data[i : i + 3])), len(head))
    # A title fills the first cell alone.
    one_column = not any(map(any, columns[1:]))
    candidates = [i for i in range(end) if labels[i] and (one_column or any(head[i][1:]))]
    if not candidates:
        start = is_data.index(True) if any(is_data) else 0
        return _distinct([""] * max(map(len, head[start:])), []), start

    def merit(i: int) -> tuple[bool, int, int, int]:
        filled = sum(map(bool, pick(head[i], valued)))
        return i <= first_data, filled, count_headings(" ".join(head[i])), i

    # Text below the first row of data is a fault to report, unless only notes came before it.
    first_data = next((i for i in range(candidates[0], end) if is_data[i]), end)
    header = max(candidates, key=merit)
    start = header + 1
    names = list(head[header])
    while start < len(head) and labels[start] and not any(map(is_value, head[start])):
        # Without other columns, only its look tells a row of units from a faulty value.
        if one_column and not re.fullmatch(r"%|\W|[A-Z]{3}|[(\[]\D*", head[start][0]):
            break
        # pandas writes the name of the index on a row of its own.
        if fold(head[start][0]) in DATE and not any(head[start][1:]):
            names[0] = head[start][0]
        start += 1
    tickers = next((cells for cells in head[:start] if fold(cells[0]) in ("ticker", "symbols")), [])
    return _distinct(names, tickers), start


def lacks_first_name(names: list[str], body: list[list[str]], delimiter: str | None) -> bool:
    """Whether the header leaves out a first column of row names, as R's `write.table` does."""
    if len(body) < 2 or any(len(cells) != len(names) + 1 for cells in body):
        return False
    first, *columns = zip(*body, strict=True)
    are_row_names = all(cell.isdigit() or is_date(cell) or is_label(cell) for cell in first)
    if not any(columns[-1]) or not are_row_names or len(set(first)) < len(first):
        return False
    # The spare cell may as well be the last, or half of a number that holds the delimiter.
    if hints_at_time(names[0]) and mostly(is_date, first) != mostly(is_date, columns[0]):
        return mostly(is_date, columns[0])
    return delimiter != "," or not any(
        all(re.fullmatch(r"-?\d+,(\d+|\d{3}\.\d+)", f"{a},{b}") for a, b in zip(*pair, strict=True))
        for pair in itertools.pairwise(columns)
    )


def is_plainly_date(cell: str) -> bool:
    """Whether `cell` is a date that could not be a number."""
    return is_date(cell) and not is_number(cell)


def _distinct(names: list[str], tickers: list[str]) -> list[str]:
    """Tell equal names apart by their tickers or else their positions, and name the unnamed."""
    names = [" ".join(name.split()) for name in names]
    for suffixes in (tickers, [f"({i + 1})" for i in range(len(names))]):
        counts = collections.Counter(names)
        for i, suffix in enumerate(suffixes[: len(names)]):
            if names[i] and counts[names[i]] > 1:
                names[i] = f"{names[i]} {suffix}".strip()
    return [name or f"column {i + 1}" for i, name in enumerate(names)]
