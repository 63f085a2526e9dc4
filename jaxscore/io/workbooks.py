"""The cells of an xlsx workbook as text, at a cost that follows what they hold."""

import datetime
import decimal
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from typing import Any

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from jaxscore.io.column import ReadError, listing, quote
from jaxscore.io.layout import SAMPLE_ROWS, Row
from jaxscore.io.numbers import is_number
from jaxscore.io.vocabulary import UNCALCULATED

# Empty columns this near the left keep their places, since unnamed columns go by their numbers.
_NEAR_COLUMNS = 50
# Scattered cells span a table that is nearly all empty.
_MOST_EMPTY_CELLS, _MOST_EMPTY_PER_FILLED = 10**6, 100


class _Parser(WorkSheetParser):
    """Gives only the cells in the file, where `iter_rows` fills in all up to the last."""

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        # A formula whose result is empty text has the type "str".
        is_blank = cell["value"] is None and cell["data_type"] != "str"
        if is_blank and element.find(FORMULA_TAG) is not None:
            cell["value"] = UNCALCULATED
        return cell


def read_sheet(data: bytes, wanted: str | None) -> tuple[Iterator[Row], str, tuple[str, ...]]:
    """The rows of a sheet, the day that its serial numbers count from, and notes."""
    with warnings.catch_warnings(action="ignore"):  # They are about styles.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
        sheets = {page.title: page for page in book.worksheets}
        title = _choose_sheet(sheets, wanted)
        rows = list(_filled_rows(sheets[title]))

    notes = [f"Read sheet {quote(title)} (see --sheet)."] if len(sheets) > 1 else []
    if first := next((number for number, cells in rows if UNCALCULATED in cells.values()), None):
        notes.append(f"Some formulas have no stored value, the first in row {first}.")
    used = {column for _, cells in rows for column in cells}
    columns = sorted(used.union(range(1, min(max(used, default=0), _NEAR_COLUMNS))))
    filled = sum(len(cells) for _, cells in rows)
    if len(rows) * len(columns) > _MOST_EMPTY_CELLS + _MOST_EMPTY_PER_FILLED * filled:
        raise ReadError(
            f"Sheet {quote(title)} has {filled:,} cells scattered over {len(rows):,} rows and "
            f"{len(columns):,} columns. Copy the table to a sheet of its own."
        )
    table = ((number, [cells.get(column, "") for column in columns]) for number, cells in rows)
    return table, str(book.epoch.date()), tuple(notes)


def _choose_sheet(sheets: dict[str, Any], wanted: str | None) -> str:
    """The sheet asked for, or the only one with a table of numbers."""
    if wanted is not None:
        for title in sheets:
            if title.casefold() == wanted.casefold():
                return title
        raise ReadError(f"There is no sheet {quote(wanted)}. --sheet can be {listing(sheets)}.")

    def has_table(title: str) -> bool:
        head = itertools.islice(_filled_rows(sheets[title]), SAMPLE_ROWS)
        return sum(any(map(is_number, cells.values())) for _, cells in head) > 2

    tables = list(filter(has_table, sheets)) or list(sheets)[:1]
    if len(tables) > 1:
        raise ReadError(f"Sheets {listing(tables)} all hold numbers. Choose one with --sheet.")
    return tables[0]


def _filled_rows(page: Any) -> Iterator[tuple[int, dict[int, str]]]:
    """The rows that hold anything, each as its cells that do, by column."""
    book = page.parent
    with page._get_source() as source:
        parser = _Parser(
            source,
            page._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for number, cells in parser.parse():
            filled = [ReadOnlyCell(page, **cell) for cell in cells if cell["value"] is not None]
            if filled:
                yield number, {cell.column: _cell_text(cell) for cell in filled}


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if type(value) in (int, float) and "%" in re.sub(r'".*?"|\\.', "", cell.number_format or ""):
        return f"{decimal.Decimal(repr(value)).scaleb(2):f}%"
    return str(value)
