"""The rows below a header: where the table ends, and which of its rows are data."""

import itertools
import re
from collections.abc import Iterator

import numpy as np
from numpy.dtypes import StringDType

from jaxscore.io.column import ReadError
from jaxscore.io.dates import is_date
from jaxscore.io.layout import Row, is_label, is_value
from jaxscore.io.numbers import is_number
from jaxscore.io.vocabulary import DATE, TOTAL, fold

#: Joined files have byte-order marks in the middle, and DOS programs end with Ctrl-Z.
PADDING = " \t\r\n\xa0\u200b\u200e\u200f\u202f\u3000\ufeff\x1a"
# Small chunks die young, which spares the garbage collector.
_CHUNK_ROWS = 256
# A quick test that spares most rows the full one.
_PLAIN_VALUE = re.compile(r"\W?\d[\d.,:/ T-]*")


def has_content(row: Row) -> bool:
    """Whether a row is neither empty nor a comment."""
    _, cells = row
    if cells and cells[0][:1].isalnum():
        return True
    # A header may start with "#", and so do a spreadsheet's errors: #N/A, #REF!, ####.
    if cells and cells[0].startswith("#") and not any(cells[1:]):
        return bool(re.fullmatch(r"#[A-Z/0]+[!?]?|#{3,}|#formula!", cells[0]))
    return bool("".join(cells).strip(PADDING))


def read_body(
    rows: Iterator[Row], width: int, above: list[list[str]], notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers and cells of the rows of data. `above` is the header and what precedes it."""
    titles: list[int] = []
    numbers, cells = _gather(_first_table(rows, above, titles, notes), width)
    keep = _is_data(cells, above) & ~np.isin(numbers, titles)
    if keep.all():
        return numbers, cells
    skipped = f"Skipped {(~keep).sum()} repeated headers, totals or footnotes"
    notes.append(f"{skipped}, the first in row {numbers[keep.argmin()]}.")
    return numbers[keep], cells[keep]


def _first_table(
    rows: Iterator[Row], above: list[list[str]], titles: list[int], notes: list[str]
) -> Iterator[Row]:
    """The rows up to a second table. Those that head a further page of the first go in `titles`."""
    headers = {_filled(cells) for cells in above}
    first = last = None
    between: list[Row] = []
    for row in rows:
        cells = row[1]
        is_plain = any(map(_PLAIN_VALUE.fullmatch, cells)) and cells not in above
        if not is_plain and (not any(map(is_value, cells)) or _filled(cells) in headers):
            between.append(row)
            continue
        if between and first and last:
            number, heading = between[-1]
            is_titled = any(_filled(text) not in headers for _, text in between[:-1])
            if _filled(heading) in headers:
                is_same = _continues(first[1], last[1], cells, is_titled)
                titles += [number for number, _ in between]
            elif _is_heading(heading, last[1], cells, is_titled):
                # With nothing to set it apart, it may as well be a joined file's next part.
                is_same = False if is_titled or number > last[0] + 1 else None
            else:
                is_same = True
            if is_same is None:
                raise ReadError(
                    f"Row {between[0][0]} starts what may be a second table. Delete that table "
                    "or, if it continues the first, its heading."
                )
            if not is_same:
                notes.append(f"Left out a second table, from row {between[0][0]} on.")
                return
        yield from between
        yield row
        between.clear()
        first, last = first or row, row
    yield from between


def _filled(cells: list[str]) -> tuple[str, ...]:
    return tuple(filter(None, (cell.strip(PADDING) for cell in cells)))


def _is_heading(row: list[str], last: list[str], cells: list[str], is_titled: bool) -> bool:
    """Whether `row`, between the rows `last` and `cells`, names columns and is no remark."""
    names = [name for name, cell in zip(row[1:], cells[1:], strict=False) if is_value(cell)]
    if not names or not all(is_label(name.strip()) for name in names):
        return False
    dates_end = is_date(last[0].strip()) and not is_date(cells[0].strip())
    return is_titled or dates_end or not row[0] or fold(row[0]) in DATE


def _continues(first: list[str], last: list[str], cells: list[str], is_titled: bool) -> bool | None:
    """Whether `cells`, under the header again, go on from the rows `first` to `last`, if clear."""
    rows = zip(first, last, cells, strict=False)
    dated = [[cell.strip() for cell in column] for column in rows if is_date(column[1].strip())]
    if not dated:
        return None if is_titled else True
    start, _, resumed = dated[0]
    is_alike = is_date(resumed) or not is_number(resumed)
    return is_alike and not (is_titled and resumed == start)


def _is_data(cells: np.ndarray, above: list[list[str]]) -> np.ndarray:
    """Which rows are neither the header again, as in joined files, nor a footer."""
    keep = np.ones(len(cells), bool)
    for header in above:
        if len(header) == cells.shape[1]:
            keep &= (cells != np.array(header, StringDType())).any(axis=1)
    for index in reversed(range(len(cells))):
        first, *rest = cells[index].tolist()
        is_note = all(is_label(cell) for cell in (first, *filter(None, rest)))
        if not rest or not (is_note or fold(first) in TOTAL):
            break
        keep[index] = False
    return keep


def _gather(rows: Iterator[Row], width: int) -> tuple[np.ndarray, np.ndarray]:
    """Pack rows into an array in chunks, since Python strings take four times the memory."""
    numbers, blocks = [], []
    while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
        for number, cells in chunk:
            if len(cells) == width:
                continue
            if "".join(cells[width:]).strip():
                if not any(is_number(cell.strip()) for cell in cells):
                    cells[:] = [" ".join(cells)]  # A footnote with delimiters in its text.
                else:
                    raise ReadError(
                        f"Row {number} has {len(cells)} cells, but the header has {width}. Put "
                        "numbers that hold the delimiter in quotes, or set --delimiter."
                    )
            cells[:] = (cells + [""] * width)[:width]
        numbers.append(np.array([number for number, _ in chunk]))
        block = np.array([cells for _, cells in chunk], StringDType())
        blocks.append(np.strings.strip(block, PADDING))
    if not blocks:
        raise ReadError("The file has a header but no rows of data.")
    return np.concatenate(numbers), np.concatenate(blocks)
