"""From a file of prices or returns to one series of returns, oldest first."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np

from jaxscore.io import timeline
from jaxscore.io.column import ReadError, check_choice, quote
from jaxscore.io.dates import format_dates
from jaxscore.io.outliers import check_prices, check_returns
from jaxscore.io.series_column import choose_column, guess_kind
from jaxscore.io.table import Table, read_table
from jaxscore.io.tickers import check_one_series
from jaxscore.io.undated import by_other_times


@dataclasses.dataclass(frozen=True)
class Returns:
    """The result of `read_returns`.

    Attributes:
        values: The returns in float64, oldest first.
        dates: The datetime64 of each return, or None if the file has no dates.
        column: The name of the column that was read.
        kind: Whether that column held "prices" or "returns".
        dropped: How many rows were dropped, for a missing value or a duplicate date.
        summary: All of this in words, with whatever else was assumed.
    """

    values: np.ndarray
    dates: np.ndarray | None
    column: str
    kind: Literal["prices", "returns"]
    dropped: int
    summary: str


def read_returns(
    path: str | os.PathLike[str],
    *,
    column: str | None = None,
    kind: Literal["prices", "returns"] | None = None,
    date_column: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    row_order: Literal["oldest-first", "newest-first"] | None = None,
    duplicates: Literal["first", "last"] | None = None,
    where: Mapping[str, Any] | None = None,
    missing: Iterable[str] = (),
    decimal: Literal[".", ","] | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Returns:
    """Read a series of returns from a price file as it was downloaded.

    Prices become percent log returns, 100 log(p[t] / p[t-1]), which span any dropped rows.
    Returns keep the file's units. Every option is found from the file unless it is given.

    Args:
        path: A delimited text file or an xlsx workbook.
        column: The column to read. By default the adjusted close, else the close, else one named
            as a price or a return, else the only numeric column.
        kind: What the column holds.
        date_column: The column of dates, or "none" to take the rows as oldest first.
        date_order: The order of day, month and year in dates such as 01/02/03.
        row_order: The way that the rows run, in place of any dates.
        duplicates: Which of the file's rows to keep when several have the same date.
        where: The rows to keep of a long table, by a column's text or a list of texts, as in
            `{"Ticker": "IBM"}`.
        missing: Further spellings of a missing value, such as "closed" or "0".
        decimal: The decimal mark.
        delimiter: The character between cells, or "tab".
        encoding: The text encoding, such as "cp1250".
        sheet: The name of a workbook's sheet.

    Returns:
        The returns and their dates, with a summary of how the file was read.

    Raises:
        ReadError: If the file is unreadable, too large or ambiguous.

    Warns:
        InputWarning: If a value looks like a code or a slip, or the reading is otherwise doubtful.

    Examples:
        >>> path = getfixture("tmp_path") / "dax.csv"
        >>> _ = path.write_text("Datum;Schluss\\n16.01.2024;1.010,00\\n15.01.2024;1.000,00\\n")
        >>> js.io.read_returns(path).values.round(4)
        array([0.995])
    """
    table = read_table(
        path,
        where=where,
        missing=missing,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        sheet=sheet,
    )
    reading = Reading(kind, date_column, date_order, row_order, duplicates, tuple(where or ()))
    return reading.series(table, column).returns()


@dataclasses.dataclass(frozen=True)
class Series:
    """The prices or returns of one column, oldest first, with the file's `rows` that hold them."""

    column: str
    kind: Literal["prices", "returns"]
    values: np.ndarray
    dates: np.ndarray | None
    rows: np.ndarray
    dropped: int
    span: str
    notes: list[str]

    def returns(self) -> Returns:
        """Prices become percent log returns."""
        values, dates, units = self.values, self.dates, "returns in the file's units"
        if self.kind == "prices":
            values, units = 100 * np.diff(np.log(values)), "percent log returns"
            dates = None if dates is None else dates[1:]
        summary = (
            f"Read column {quote(self.column)} as {self.kind}, {self.span}: {len(values)} {units}, "
            f"{self.dropped} {'row' if self.dropped == 1 else 'rows'} dropped."
        )
        summary = " ".join([summary, *self.notes])
        return Returns(values, dates, self.column, self.kind, self.dropped, summary)


@dataclasses.dataclass(frozen=True)
class Reading:
    """The options of `read_returns` that apply to a table, whose rows were `picked` by columns."""

    kind: Literal["prices", "returns"] | None = None
    date_column: str | None = None
    date_order: str | None = None
    row_order: str | None = None
    duplicates: str | None = None
    picked: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_choice("--kind", self.kind, ("prices", "returns"))
        check_choice("--duplicates", self.duplicates, ("first", "last"))
        check_choice("--row-order", self.row_order, timeline.ROW_ORDERS)
        if self.row_order is not None and (self.date_column or "none").casefold() != "none":
            raise ReadError("Give only one of --date-column and --row-order.")

    def series(self, table: Table, column: str | None) -> Series:
        """Read a column, or else the one that its name and values point to."""
        date_column, row_order, order = self.date_column, self.row_order, self.date_order
        if date_column is not None and date_column.casefold() == "none":
            date_column, row_order = None, row_order or "oldest-first"
        date_column = None if date_column is None else table.find(date_column)
        column = choose_column(table, date_column) if column is None else table.find(column)

        values, is_chosen = table.numbers(column), self.duplicates is not None
        kept = np.flatnonzero(~np.isnan(values))
        dates, notes = None, list(table.notes)
        if row_order is not None:
            kept = timeline.as_told(table, column, kept, row_order)
        elif name := date_column or timeline.own_dates(table, column, kept, order, is_chosen):
            if date_column is None and len(table._date_columns) > 1:
                notes.append(f"The dates are those in column {quote(name)} (see --date-column).")
            kept, dates = timeline.by_dates(table, name, kept, order, self.duplicates, notes)
        else:
            kept = by_other_times(table, column, kept, notes)
        if len(kept) < 2:
            raise table._fault(f"Column {quote(column)} has fewer than two values. See --column.")
        check_one_series(table, kept, [*map(table.find, self.picked)], is_chosen)
        values, dropped = values[kept], len(values) - len(kept)

        kind = self.kind or guess_kind(table, column, values)
        if dates is not None:
            span = describe_span(dates)
        elif row_order is not None:
            span = f"taken as {row_order.replace('-', ' ')}"
        elif len(notes) > len(table.notes):
            span = "without full dates"
        else:
            span = "without dates, so taken as oldest first"
        if kind == "prices":
            _check_positive(table, column, values, kept)
            check_prices(values, table.rows[kept], column, self.kind is not None)
        else:
            check_returns(values, table.rows[kept], column)
        return Series(column, kind, values, dates, table.rows[kept], dropped, span, notes)


def describe_span(dates: np.ndarray) -> str:
    """The first and last of sorted dates, in words."""
    return "from {} to {}".format(*format_dates(dates[[0, -1]]))


def _check_positive(table: Table, column: str, prices: np.ndarray, kept: np.ndarray) -> None:
    if (prices <= 0).any():
        first = (prices <= 0).argmax()
        raise ReadError(
            f"Row {table.rows[kept[first]]}, column {quote(column)}: a price of {prices[first]:g} "
            f"has no log return. Pass --missing={prices[first]:.15g} to drop such rows, or "
            "--kind returns if the column holds returns."
        )
