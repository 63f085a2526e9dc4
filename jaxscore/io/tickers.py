"""Noticing a long table, whose rows are of several series."""

import re

import numpy as np

from jaxscore._core.warnings import warn
from jaxscore.io.column import ReadError, listing, quote
from jaxscore.io.layout import is_label, mostly
from jaxscore.io.table import Table
from jaxscore.io.vocabulary import TICKER, fold


def how_to_pick(name: str, cells: np.ndarray) -> str:
    """Advice on picking one of the series that the `cells` of a column tell apart."""
    values = list(dict.fromkeys(cells.tolist()))
    return (
        f"Column {quote(name)} holds {listing(values)}. Pick one, as in "
        f"--where {quote(f'{name}={values[0]}')}."
    )


def key_column(table: Table, dates: np.ndarray, kept: np.ndarray) -> str | None:
    """A column that tells apart the rows `kept` that share a date, if one does."""
    days = dates[kept].astype(np.int64).tolist()
    distinct = len(set(days))
    for name in sorted(table.names, key=lambda name: fold(name) not in TICKER):
        is_code = _holds_tickers(table, name, TICKER | {"id", "code"})
        if not (is_code or mostly(is_label, table._sample(name))):
            continue
        cells = table.text(name)[kept].tolist()
        told_apart = len(set(zip(days, cells, strict=True))) - distinct
        # Tickers recur, and remarks do not.
        if 1 < len(set(cells) - {""}) < len(cells) and told_apart > 0.9 * (len(days) - distinct):
            return name
    return None


def ticker_column(table: Table) -> str | None:
    """The column that names the series of a long table, if it has several."""
    for name in sorted(table.names, key=lambda name: fold(name) not in TICKER):
        is_named = _holds_tickers(table, name, TICKER | {"id", "code", "name"})
        if is_named and len(set(table.text(name).tolist()) - {""}) > 1:
            return name
    return None


def check_one_series(table: Table, kept: np.ndarray, picked: list[str], is_chosen: bool) -> None:
    """Warn of a change of ticker, in a column that the rows were not `picked` by.

    Rows that go to and fro are refused, unless the user has chosen among those of each date.
    """
    for name in table.names:
        if name in picked or not _holds_tickers(table, name, TICKER):
            continue
        cells = table.text(name)[kept]
        cells = cells[cells != ""]
        if changes := (cells[1:] != cells[:-1]).sum():
            message = f"The rows are of several series. {how_to_pick(name, cells)}"
            if changes >= len(set(cells.tolist())) and not is_chosen:
                raise ReadError(message)
            warn(message)


def _holds_tickers(table: Table, name: str, names: frozenset[str]) -> bool:
    """A column named `Stock` could as well hold its prices, but a code has a fixed length."""
    if fold(name) not in names:
        return False
    cells = table._sample(name)
    are_codes = len(set(map(len, cells))) == 1 and all(re.fullmatch(r"\d+", c) for c in cells)
    return mostly(is_label, cells) or (are_codes and 2 * len(set(cells)) <= len(cells))
