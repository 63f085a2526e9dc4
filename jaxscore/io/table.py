"""A file as named columns of text, each of which can be read as numbers or dates."""

import dataclasses
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.dtypes import StringDType

from jaxscore.io.column import Column, ReadError, check_choice, listing, quote
from jaxscore.io.dates import ORDERS, is_date, parse_counts, parse_dates
from jaxscore.io.layout import SAMPLE_ROWS, Row, find_header, is_label, mostly
from jaxscore.io.numbers import evident_mark, is_number, parse_numbers
from jaxscore.io.sources import open_source
from jaxscore.io.vocabulary import DATE, MISSING, TIME, TOTAL, fold

# Numbers that data vendors write in place of missing values.
_SENTINELS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999)
# Small chunks die young, which spares the garbage collector.
_CHUNK_ROWS = 256
# Joined files have byte-order marks in the middle, and DOS programs end with Ctrl-Z.
_PADDING = " \t\r\n\xa0\u200b\u200e\u200f\u202f\u3000\ufeff\x1a"


@dataclasses.dataclass(frozen=True)
class Table:
    """The result of `read_table`. Columns are found by name, in any letter case.

    Attributes:
        names: The names of the columns, in the file's order.
        rows: The number in the file of each row of data, counting from 1.
        notes: What was assumed or skipped in reading the file.
    """

    names: tuple[str, ...]
    rows: np.ndarray = dataclasses.field(repr=False)
    notes: tuple[str, ...]
    _cells: np.ndarray = dataclasses.field(repr=False)
    _missing: frozenset[str] = dataclasses.field(repr=False)
    _decimal: str | None = dataclasses.field(repr=False)
    _favours_point: bool = dataclasses.field(repr=False)

    def find(self, name: str) -> str:
        """The file's own spelling of a column's name."""
        if name in self.names:
            return name
        wanted = name.casefold().split()
        matches = [each for each in self.names if each.casefold().split() == wanted]
        if len(matches) != 1:
            raise ReadError(f"There is no column {quote(name)}, only {listing(self.names)}.")
        return matches[0]

    def text(self, name: str) -> np.ndarray:
        """A column as it is written."""
        return self._cells[:, self.names.index(self.find(name))]

    def numbers(self, name: str) -> np.ndarray:
        """A column as float64, with NaN where it is missing. 5% is read as 5."""
        column, present = self._column(name, self.text(name))
        fallback = evident_mark(self._cells[:SAMPLE_ROWS, :50].ravel().tolist())
        if not fallback and self._favours_point and "," not in "".join(column.cells):
            fallback = "."
        values = parse_numbers(column, self._decimal, fallback)
        codes = [float(code) for code in self._missing if re.fullmatch(r"-?\d+\.?\d*", code)]
        values[np.isin(values, codes)] = np.nan
        suspect = np.isin(values, _SENTINELS)
        if suspect.any() and (others := np.abs(values[~suspect & ~np.isnan(values)])).size:
            index = int(suspect.argmax())
            if -values[index] > 2 * others.max():
                raise column.fault(
                    index,
                    f"looks like a code for a missing value. Pass --missing={values[index]:g}.",
                )
        result = np.full(len(present), np.nan)
        result[present] = values
        return result

    def dates(self, name: str, *, order: Literal["dmy", "mdy", "ymd"] | None = None) -> np.ndarray:
        """A column as datetime64, with NaT where it is missing, joined to any column of times."""
        check_choice("--date-order", order, ORDERS)
        cells = self.text(name)
        column, present = self._column(name, cells)
        clocks = [each for each in self.names if fold(each) in TIME]
        clocks = [each for each in clocks if mostly(_is_clock, self._sample(each))]
        if clocks and not any(":" in cell for cell in column.cells):
            joined = cells + " " + self.text(clocks[0])
            column = dataclasses.replace(column, cells=joined[present].tolist())
        result = np.full(len(present), np.datetime64("NaT", "us"))
        result[present] = parse_dates(column, order)
        return result

    @property
    def date_column(self) -> str | None:
        """The column that holds the dates, if one does."""

        def holds_dates(name: str) -> bool:
            cells = self._sample(name)
            if not mostly(is_number, cells):
                return mostly(is_date, cells)
            if fold(name) in DATE:
                return mostly(is_date, cells) or parse_counts(cells) is not None
            return name == self.names[0] and all(len(cell) >= 8 and is_date(cell) for cell in cells)

        named = [name for name in self.names if DATE.intersection(fold(name).split())]
        # Dates that cannot be read must raise an error, or newest first would go unnoticed.
        unreadable = (
            name
            for name in named
            if fold(name) in DATE - TIME
            and mostly(lambda cell: is_label(cell) and not cell.isalpha(), self._sample(name))
        )
        return next(itertools.chain(filter(holds_dates, [*named, *self.names]), unreadable), None)

    @property
    def numeric_columns(self) -> tuple[str, ...]:
        """The columns of numbers, other than dates and row counters."""
        date_column = self.date_column

        def is_data(name: str) -> bool:
            cells = self._sample(name)
            counts = any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))
            is_time = name == date_column or fold(name) in DATE - {"data"}
            return mostly(is_number, cells) and not is_time and not (counts and len(self.names) > 1)

        return tuple(filter(is_data, self.names))

    def _sample(self, name: str) -> list[str]:
        """The first cells of a column that are not missing."""
        cells = (cell for cell in self.text(name) if cell.casefold() not in self._missing)
        return list(itertools.islice(cells, SAMPLE_ROWS))

    def _column(self, name: str, cells: np.ndarray) -> tuple[Column, np.ndarray]:
        texts = cells.tolist()
        present = ~np.fromiter(map(self._missing.__contains__, map(str.casefold, texts)), bool)
        texts = list(itertools.compress(texts, present))
        return Column(self.find(name), texts, self.rows[present]), present


def read_table(
    path: str | os.PathLike[str],
    *,
    missing: Iterable[str] = (),
    decimal: Literal[".", ","] | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a delimited text file or an xlsx workbook of up to 2 GiB and 50 million rows.

    Titles, comments, empty rows and footnotes are skipped, and short rows are filled with missing
    values. Every option is found from the file unless it is given.

    Args:
        path: The file.
        missing: Further spellings of a missing value, such as "closed" or "-999".
        decimal: The decimal mark.
        delimiter: The character between cells, or "tab".
        encoding: The text encoding, such as "cp1250".
        sheet: The name of a workbook's sheet.

    Returns:
        The table, whose columns are parsed when they are asked for.

    Raises:
        ReadError: If the file is unreadable, too large or ambiguous.

    Examples:
        >>> path = getfixture("tmp_path") / "rain.csv"
        >>> _ = path.write_text("Station;Rain\\nWien;1,5\\nGraz;n/a\\n")
        >>> js.io.read_table(path).numbers("rain")
        array([1.5, nan])
    """
    check_choice("--decimal", decimal, (".", ","))
    source = open_source(Path(path), encoding, delimiter, sheet)
    rows = filter(_has_content, source.rows)
    head = list(itertools.islice(rows, SAMPLE_ROWS))
    if not head:
        raise ReadError("The file is empty.")
    head_cells = [[cell.strip(_PADDING) for cell in cells] for _, cells in head]
    names, start = find_header(head_cells)
    numbers, cells = _gather(itertools.chain(head[start:], rows), len(names))

    keep = _is_data(cells, above=head_cells[:start])
    notes = source.notes
    if not keep.all():
        skipped = f"Skipped {(~keep).sum()} repeated headers, totals or footnotes"
        notes += (f"{skipped}, the first in row {numbers[keep.argmin()]}.",)
        numbers, cells = numbers[keep], cells[keep]
    extra = [missing] if isinstance(missing, str) else missing
    spellings = MISSING | {str(each).strip().casefold() for each in extra}
    return Table(tuple(names), numbers, notes, cells, spellings, decimal, source.favours_point)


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


def _is_clock(cell: str) -> bool:
    return bool(re.match(r"\d\d?:\d\d", cell))


def _has_content(row: Row) -> bool:
    """Whether a row is neither empty nor a comment."""
    _, cells = row
    if cells and cells[0][:1].isalnum():
        return True
    # A header may start with "#", and so do a spreadsheet's errors: #N/A, #REF!, ####.
    if cells and cells[0].startswith("#") and not any(cells[1:]):
        return bool(re.fullmatch(r"#[A-Z/0]+[!?]?|#{3,}", cells[0]))
    return bool("".join(cells).strip(_PADDING))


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
        blocks.append(np.strings.strip(block, _PADDING))
    if not blocks:
        raise ReadError("The file has a header but no rows of data.")
    return np.concatenate(numbers), np.concatenate(blocks)
