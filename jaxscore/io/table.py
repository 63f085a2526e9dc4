"""A file as named columns of text, each of which can be read as numbers or dates."""

import contextlib
import dataclasses
import functools
import itertools
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from jaxscore.io.body import PADDING, has_content, read_body
from jaxscore.io.column import Column, ReadError, check_choice, listing, quote
from jaxscore.io.dates import ORDERS, parse_dates
from jaxscore.io.layout import SAMPLE_ROWS, find_header, lacks_first_name, mostly
from jaxscore.io.numbers import evident_mark, is_number, parse_numbers
from jaxscore.io.sources import open_source
from jaxscore.io.time_columns import Samples, date_columns, date_parts, join_date, time_of_day
from jaxscore.io.vocabulary import DATE, MISSING, UNCALCULATED, fold

# Numbers that data vendors write in place of missing values.
_SENTINELS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999)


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
    _epoch: str = dataclasses.field(repr=False)

    def find(self, name: str) -> str:
        """The file's own spelling of a column's name."""
        if name in self.names:
            return name
        wanted = name.casefold().split()
        matches = [each for each in self.names if each.casefold().split() == wanted]
        if len(matches) != 1:
            raise self._fault(f"There is no column {quote(name)}, only {listing(self.names)}.")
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
        """A column as datetime64, with NaT where it is missing.

        Dates are joined to any column of times, and years to any columns of months and days.
        """
        return self._dates(name, order, adds_times=True)

    def _dates(self, name: str, order: str | None, adds_times: bool) -> np.ndarray:
        check_choice("--date-order", order, ORDERS)
        column, present = self._column(name, self.text(name))
        parts = {part: cells[present] for part, cells in self._parts(self.find(name)).items()}
        if parts:
            joined = join_date(self.text(name)[present], parts)
            column = dataclasses.replace(column, cells=joined.tolist())
        dates = parse_dates(column, "ymd" if "month" in parts else order, self._epoch)
        # Other columns give the time of day only where it is needed to tell rows apart.
        seconds = time_of_day(parts) if adds_times else None
        if seconds is not None and len(np.unique(dates)) < len(dates):
            dates = dates + np.round(seconds).astype("m8[s]")
        result = np.full(len(present), np.datetime64("NaT", "us"))
        result[present] = dates
        return result

    @property
    def date_column(self) -> str | None:
        """The column that holds the dates, if one does. Of several, the finest that can be read."""
        names = self._date_columns
        if len(names) < 2:
            return next(iter(names), None)
        return self._first_readable(self._finest(names, np.arange(len(self.rows))), None)

    @property
    def numeric_columns(self) -> tuple[str, ...]:
        """The columns of numbers, other than dates and row counters."""
        times = {*self._date_columns}
        times |= {part for name in times for part in date_parts(name, self._samples).values()}

        def is_data(name: str) -> bool:
            cells = self._sample(name)
            counts = any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))
            is_time = name in times or fold(name) in DATE - {"data"}
            return mostly(is_number, cells) and not is_time and not (counts and len(self.names) > 1)

        return tuple(filter(is_data, self.names))

    @functools.cached_property
    def _date_columns(self) -> list[str]:
        return date_columns(self._samples)

    def _parts(self, name: str) -> dict[str, np.ndarray]:
        return {part: self.text(each) for part, each in date_parts(name, self._samples).items()}

    def _finest(self, names: list[str], kept: np.ndarray) -> list[str]:
        """The columns of dates that tell apart over half as many rows `kept` as the finest."""

        def count(name: str) -> int:
            columns = [self.text(name), *self._parts(name).values()]
            rows = zip(*(cells[kept[:100_000]].tolist() for cells in columns), strict=True)
            return len({row for row in rows if row[0].casefold() not in self._missing})

        counts = {name: count(name) for name in names}
        return [name for name in names if 2 * counts[name] > max(counts.values())] or names

    def _first_readable(self, names: list[str], order: Any) -> str:
        # A column of counts may give way to any other, but `Date` must not to `Expiry Date`.
        is_counted = mostly(is_number, self._sample(names[0]))
        for name in [names[0], *(each for each in names[1:] if is_counted or fold(each) in DATE)]:
            with contextlib.suppress(ReadError):
                self.dates(name, order=order)
                return name
        return names[0]

    def _where(self, name: str, wanted: Iterable[object]) -> "Table":
        """The rows that have one of the `wanted` texts in a column."""
        cells, keep = self.text(name), np.zeros(len(self.rows), bool)
        values = list(dict.fromkeys(cells.tolist()))
        texts = [str(each).strip() for each in wanted]
        for text in texts:
            alike = [value for value in values if value.casefold() == text.casefold()]
            if not alike:
                raise ReadError(
                    f"No row has {quote(text)} in column {quote(self.find(name))}. --where can "
                    f"pick {listing(values)}."
                )
            keep |= cells == np.array(text if text in alike else alike[0], cells.dtype)
        note = f"Kept the {keep.sum()} rows whose {quote(self.find(name))} is {listing(texts)}."
        return dataclasses.replace(
            self, rows=self.rows[keep], notes=(*self.notes, note), _cells=self._cells[keep]
        )

    def _fault(self, message: str) -> ReadError:
        """An error about the columns, whose cause may be among the notes."""
        return ReadError(" ".join([message, *self.notes]))

    @functools.cached_property
    def _samples(self) -> Samples:
        def with_last(name: str) -> list[str]:
            cells = self._sample(name)
            is_cut = len(cells) == SAMPLE_ROWS
            return cells + self._first_cells(self.text(name)[::-1], 1) if is_cut else cells

        return {name: with_last(name) for name in self.names}

    def _sample(self, name: str) -> list[str]:
        """The first cells of a column that are not missing."""
        return self._first_cells(self.text(name), SAMPLE_ROWS)

    def _first_cells(self, cells: np.ndarray, count: int) -> list[str]:
        present = (cell for cell in cells if cell.casefold() not in self._missing)
        return list(itertools.islice(present, count))

    def _check_calculated(self, name: str) -> None:
        """Refuse formulas without values, other than a total that stands alone in the last row."""
        formulas = np.flatnonzero(self.text(name) == UNCALCULATED)
        is_total = formulas.tolist() == [len(self.rows) - 1] and self._cells[-1, 0] == ""
        if formulas.size and not is_total:
            raise ReadError(
                f"Row {self.rows[formulas[0]]}, column {quote(self.find(name))} has a formula with "
                "no stored value. Open the workbook in a spreadsheet program and save it."
            )

    def _column(self, name: str, cells: np.ndarray) -> tuple[Column, np.ndarray]:
        self._check_calculated(name)
        texts = cells.tolist()
        present = ~np.fromiter(map(self._missing.__contains__, map(str.casefold, texts)), bool)
        texts = list(itertools.compress(texts, present))
        return Column(self.find(name), texts, self.rows[present]), present


def read_table(
    path: str | os.PathLike[str],
    *,
    where: Mapping[str, Any] | None = None,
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
        where: The rows to keep of a long table, by a column's text or a list of texts, as in
            `{"Ticker": "IBM"}`.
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
    rows = filter(has_content, source.rows)
    head = list(itertools.islice(rows, SAMPLE_ROWS))
    if not head:
        raise ReadError("The file is empty.")
    notes = list(source.notes)
    head_cells = [[cell.strip(PADDING) for cell in cells] for _, cells in head]
    names, start = find_header(head_cells, notes)
    if lacks_first_name(names, head_cells[start:], source.delimiter):
        names.insert(0, "column 1")
        notes.append("The header is a cell short, so the first column was taken as row names.")
    body = itertools.chain(head[start:], rows)
    numbers, cells = read_body(body, len(names), head_cells[:start], notes)

    extra = [missing] if isinstance(missing, str) else missing
    spellings = MISSING | {str(each).strip().casefold() for each in extra}
    # A file that avoids commas between its cells may do so for the sake of its numbers.
    favours_point = source.delimiter in (",", " ", None)
    table = Table(
        tuple(names), numbers, tuple(notes), cells, spellings, decimal, favours_point, source.epoch
    )
    for name, wanted in (where or {}).items():
        table = table._where(name, wanted if isinstance(wanted, list | tuple | set) else [wanted])
    return table
