"""From a file of prices or returns to one series of returns, oldest first."""

import dataclasses
import os
from collections.abc import Callable, Iterable
from typing import Literal

import numpy as np

from jaxscore.io.column import ReadError, check_choice, listing, quote
from jaxscore.io.dates import format_dates
from jaxscore.io.table import Table, read_table
from jaxscore.io.vocabulary import ADJUSTED, CLOSE, NOT_CLOSE, PRICE, RETURN, fold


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
    duplicates: Literal["first", "last"] | None = None,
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
        date_column: The column of dates, or "none" to take the rows as they come.
        date_order: The order of day, month and year in dates such as 01/02/03.
        duplicates: Which of the file's rows to keep when several have the same date.
        missing: Further spellings of a missing value, such as "closed" or "0".
        decimal: The decimal mark.
        delimiter: The character between cells, or "tab".
        encoding: The text encoding, such as "cp1250".
        sheet: The name of a workbook's sheet.

    Returns:
        The returns and their dates, with a summary of how the file was read.

    Raises:
        ReadError: If the file is unreadable, too large or ambiguous.

    Examples:
        >>> path = getfixture("tmp_path") / "dax.csv"
        >>> _ = path.write_text("Datum;Schluss\\n16.01.2024;1.010,00\\n15.01.2024;1.000,00\\n")
        >>> js.io.read_returns(path).values.round(4)
        array([0.995])
    """
    check_choice("--kind", kind, ("prices", "returns"))
    check_choice("--duplicates", duplicates, ("first", "last"))
    table = read_table(
        path, missing=missing, decimal=decimal, delimiter=delimiter, encoding=encoding, sheet=sheet
    )
    if date_column is None:
        date_column = table.date_column
    else:
        date_column = None if date_column.casefold() == "none" else table.find(date_column)
    column = _choose_column(table, date_column) if column is None else table.find(column)

    values = table.numbers(column)
    kept = np.flatnonzero(~np.isnan(values))
    dates, notes = None, list(table.notes)
    if date_column is not None:
        dates = table.dates(date_column, order=date_order)
        kept = kept[~np.isnat(dates[kept])]
        kept = _in_time_order(table, dates, kept, duplicates, notes)
        dates = dates[kept]
    if len(kept) < 2:
        raise ReadError(f"Column {quote(column)} has fewer than two values. See --column.")
    values, dropped = values[kept], len(values) - len(kept)

    kind = kind or _guess_kind(table, column, values)
    if dates is None:
        span = "without dates, so taken as oldest first"
    else:
        span = "from {} to {}".format(*format_dates(dates[[0, -1]]))
    if kind == "prices":
        _check_positive(table, column, values, kept)
        values = 100 * np.diff(np.log(values))
        dates = None if dates is None else dates[1:]
    units = "percent log returns" if kind == "prices" else "returns in the file's units"
    summary = (
        f"Read column {quote(column)} as {kind}, {span}: {len(values)} {units}, "
        f"{dropped} {'row' if dropped == 1 else 'rows'} dropped."
    )
    return Returns(values, dates, column, kind, dropped, " ".join([summary, *notes]))


def _has_word(words: frozenset[str], without: frozenset[str]) -> Callable[[str], bool]:
    def test(name: str) -> bool:
        found = fold(name).split()
        return not words.isdisjoint(found) and without.isdisjoint(found)

    return test


_PRICE_NAMES: tuple[Callable[[str], bool], ...] = (
    _has_word(ADJUSTED, without=NOT_CLOSE),
    _has_word(CLOSE, without=NOT_CLOSE),
    lambda name: fold(name) in PRICE,
)
_is_return_name = _has_word(RETURN, without=frozenset({"index"}))


def _choose_column(table: Table, date_column: str | None) -> str:
    names = [name for name in table.names if name != date_column]
    numeric = [name for name in table.numeric_columns if name != date_column]
    # A close that is empty or full of text is no reason to read the volume in its place.
    prices = [list(filter(test, names)) for test in _PRICE_NAMES]
    filled = [[name for name in group if name in numeric] for group in prices]
    returns = list(filter(_is_return_name, numeric))
    candidates = next(filter(None, [*filled, *prices, returns, numeric]), [])
    if not candidates:
        raise ReadError(
            f"None of the columns {listing(table.names)} holds numbers. Name one with --column, "
            "or check --delimiter."
        )
    if len(candidates) > 1:
        raise ReadError(
            f"Any of the columns {listing(candidates)} could be the series. Choose with --column."
        )
    return candidates[0]


def _in_time_order(
    table: Table, dates: np.ndarray, kept: np.ndarray, duplicates: str | None, notes: list[str]
) -> np.ndarray:
    """Sort the indices `kept` by date, leave one for each date, and note any reordering."""
    steps = np.diff(dates[kept]).astype(np.int64)
    if (steps < 0).any():
        if (steps > 0).any():
            against = steps > 0 if (steps < 0).mean() > 0.5 else steps < 0
            row = table.rows[kept[against.argmax() + 1]]
            notes.append(f"The dates are out of order, first at row {row}, and were sorted.")
        else:
            notes.append("The file is newest first and was reversed.")
        kept = kept[np.argsort(dates[kept], kind="stable")]
    repeats = dates[kept[1:]] == dates[kept[:-1]]
    if not repeats.any():
        return kept
    if duplicates is None:
        pair = kept[repeats.argmax() :][:2]
        raise ReadError(
            "Rows {} and {} have the same date, {}. ".format(
                *table.rows[pair], format_dates(dates[pair])[0]
            )
            + "If the file holds one series, pass --duplicates first or --duplicates last."
        )
    return np.delete(kept, np.flatnonzero(repeats) + (duplicates == "first"))


def _guess_kind(table: Table, column: str, values: np.ndarray) -> Literal["prices", "returns"]:
    if any(test(column) for test in _PRICE_NAMES):
        return "prices"
    named = _is_return_name(column) or any("%" in cell for cell in table.text(column)[:100])
    negative = (values < 0).mean()
    if named and not negative:
        raise ReadError(
            f"Column {quote(column)} is marked as returns or percentages, but is never negative. "
            "Pass --kind returns or --kind prices."
        )
    # A few negative values are more likely to be faults among prices.
    return "returns" if named or negative > 0.1 else "prices"


def _check_positive(table: Table, column: str, prices: np.ndarray, kept: np.ndarray) -> None:
    if (prices <= 0).any():
        first = (prices <= 0).argmax()
        raise ReadError(
            f"Row {table.rows[kept[first]]}, column {quote(column)}: a price of {prices[first]:g} "
            f"has no log return. Pass --missing={prices[first]:.15g} to drop such rows, or "
            "--kind returns if the column holds returns."
        )
