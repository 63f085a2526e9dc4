"""Several assets of one table, aligned by date."""

import collections
import dataclasses
import functools
from typing import Literal

import numpy as np

from jaxscore._core.warnings import warn
from jaxscore.io.column import ReadError, listing, quote
from jaxscore.io.dates import format_dates
from jaxscore.io.returns import Reading, Series, describe_span
from jaxscore.io.series_column import names_a_price
from jaxscore.io.table import Table
from jaxscore.io.tickers import ticker_column


@dataclasses.dataclass(frozen=True)
class Panel:
    """Prices or returns of shape (days, assets), oldest first, on the days that all have."""

    names: list[str]
    kind: Literal["prices", "returns"]
    values: np.ndarray
    dates: np.ndarray | None
    dropped: int
    summary: str


def has_tickers(table: Table) -> bool:
    """Whether the table has several tickers, each with its own rows or columns."""
    return bool(ticker_column(table) or _tickers_in_names(table))


def read_asset(table: Table, name: str, column: str | None, reading: Reading) -> Series:
    """The series of one ticker or column."""
    ((found, series),) = _read(table, [name], column, reading).items()
    notes = [f"The ticker is {quote(found)}."] * (found != series.column)
    return dataclasses.replace(series, notes=[*notes, *series.notes])


def read_panel(table: Table, names: list[str], column: str | None, reading: Reading) -> Panel:
    """Align the tickers or columns with these `names`, or else all that the table has."""
    assets = _read(table, names, column, reading)
    names, series = list(assets), list(assets.values())
    if len(kinds := {each.kind: name for name, each in assets.items()}) > 1:
        raise ReadError(
            f"{quote(kinds['prices'])} looks like prices, and {quote(kinds['returns'])} like "
            "returns. If they are of one kind, name it with --kind."
        )
    is_dated = all(each.dates is not None for each in series)
    keys = [each.rows if each.dates is None or not is_dated else each.dates for each in series]
    shared = functools.reduce(np.intersect1d, keys)
    if len(shared) < 2:
        spans = "; ".join(f"{quote(name)} is {each.span}" for name, each in assets.items())
        raise ReadError(f"The assets have no two dates in common: {spans}.")
    kept = [np.isin(each, shared) for each in keys]
    if any((key[keep] != keys[0][kept[0]]).any() for key, keep in zip(keys, kept, strict=True)):
        raise ReadError("The assets' rows run different ways, and have no dates to align them by.")
    if is_dated:
        _warn_of_early_end(names, keys)

    values = np.column_stack([each.values[keep] for each, keep in zip(series, kept, strict=True)])
    dropped = len(np.unique(np.concatenate(keys))) - len(shared)
    fields = dict.fromkeys(each.column for name, each in assets.items() if each.column != name)
    summary = (
        f"Read {f'column {listing(fields)} of ' * bool(fields)}{listing(names)} as {series[0].kind}"
        f", {describe_span(shared) if is_dated else series[0].span}: {len(shared)} days"
        + (f", and {dropped} dropped that some of them lack." if dropped else ".")
    )
    notes = dict.fromkeys(note for each in series for note in each.notes)
    summary = " ".join([summary, *notes])
    return Panel(names, series[0].kind, values, shared if is_dated else None, dropped, summary)


def _read(
    table: Table, names: list[str], column: str | None, reading: Reading
) -> dict[str, Series]:
    key = ticker_column(table)
    if key:
        tickers = list(filter(None, dict.fromkeys(table.text(key).tolist())))
        reading = dataclasses.replace(reading, picked=(*reading.picked, key))
    else:
        tickers = _tickers_in_names(table)
    if not (names or tickers) and any(map(names_a_price, table.numeric_columns)):
        raise ReadError(
            f"Say which of the columns {listing(table.numeric_columns)} to hold, with --column."
        )
    if len({name.casefold() for name in names}) < len(names):
        raise ReadError(f"An asset comes twice among {listing(names)}.")
    assets = {}
    for name in names or tickers or table.numeric_columns:
        if ticker := _match(name, tickers):
            own = _rows_of(table, key, ticker) if key else _columns_of(table, ticker)
            try:
                series = reading.series(own, column)
            except ReadError as error:
                raise ReadError(f"Ticker {quote(ticker)}: {error}") from None
        elif not key and column is None and (found := _match(name, table.names)):
            series = reading.series(table, found)
        elif tickers or column is None:
            known = listing(tickers or table.numeric_columns)
            raise ReadError(f"There is no ticker or column {quote(name)}, only {known}.")
        else:
            raise ReadError(f"The file has no tickers, so no column {quote(column)} for each.")
        assets[ticker or series.column] = series
    return assets


def _match(name: str, known: list[str] | tuple[str, ...]) -> str | None:
    alike = [each for each in known if each.casefold().split() == name.casefold().split()]
    return name if name in alike else next(iter(alike), None)


def _tickers_in_names(table: Table) -> list[str]:
    """The tickers that follow a price's name, as in yfinance's `Close IBM` and `Close GM`."""
    followers = collections.defaultdict(list)
    for name in table.names:
        field, _, ticker = name.rpartition(" ")
        if names_a_price(field) and not names_a_price(ticker):
            followers[field].append(ticker)
    return next((tickers for tickers in followers.values() if len(tickers) > 1), [])


def _rows_of(table: Table, key: str, ticker: str) -> Table:
    return dataclasses.replace(table._where(key, [ticker]), notes=table.notes)


def _columns_of(table: Table, ticker: str) -> Table:
    """The ticker's own columns under their plain names, with those that belong to no ticker."""
    others = set(_tickers_in_names(table)) - {ticker}
    kept = [i for i, name in enumerate(table.names) if name.rpartition(" ")[2] not in others]
    names = tuple(table.names[i].removesuffix(f" {ticker}") for i in kept)
    return dataclasses.replace(table, names=names, _cells=table._cells[:, kept])


def _warn_of_early_end(names: list[str], dates: list[np.ndarray]) -> None:
    ends = np.array([each[-1] for each in dates])
    if ends.min() < ends.max():
        early, late = format_dates(np.array([ends.min(), ends.max()]))
        warn(
            f"{quote(names[ends.argmin()])} ends on {early}, but others go on to {late}. Their "
            "later days were dropped, so the next day is the one after those that all of them have."
        )
