"""Choosing the column of prices or returns by its name, and checking that against its values."""

import contextlib
from collections.abc import Callable
from typing import Literal

import numpy as np

from jaxscore.io.column import ReadError, listing, quote
from jaxscore.io.layout import is_plainly_date
from jaxscore.io.table import Table
from jaxscore.io.vocabulary import ADJUSTED, ADJUSTMENT, CLOSE, NOT_CLOSE, PRICE, RETURN, fold


def _has_word(words: frozenset[str], without: frozenset[str]) -> Callable[[str], bool]:
    def test(name: str) -> bool:
        found = fold(name).split()
        return not words.isdisjoint(found) and without.isdisjoint(found)

    return test


names_a_price = _has_word(CLOSE | PRICE, without=frozenset())
_is_return_name = _has_word(RETURN, without=frozenset({"index"}))


def _is_adjusted_name(name: str) -> bool:
    without = NOT_CLOSE if names_a_price(name) else NOT_CLOSE | ADJUSTMENT
    return _has_word(ADJUSTED, without)(name)


_PRICE_NAMES: tuple[Callable[[str], bool], ...] = (
    _is_adjusted_name,
    _has_word(CLOSE, without=NOT_CLOSE),
    lambda name: fold(name) in PRICE,
)


def choose_column(table: Table, date_column: str | None) -> str:
    """The adjusted close, else the close, else a named price or return, else the only numbers."""
    names = [name for name in table.names if name != date_column]
    numeric = [name for name in table.numeric_columns if name != date_column]
    # A close that is empty or full of text is no reason to read the volume in its place.
    prices = [list(filter(test, names)) for test in _PRICE_NAMES]
    filled = [[name for name in group if name in numeric] for group in prices]
    if len(plain := filled[1] or filled[2]) == 1:
        filled[0] = [name for name in filled[0] if _is_adjusted(table, name, plain[0])]
    returns = list(filter(_is_return_name, numeric))
    candidates = next(filter(None, [*filled, *prices, returns, numeric]), [])
    if not candidates:
        raise table._fault(
            f"None of the columns {listing(table.names)} holds numbers. Name one with --column, "
            "or check --delimiter."
        )
    if len(candidates) > 1 and all(is_plainly_date(table.text(name)[0]) for name in candidates):
        raise ReadError("The dates run across the file. Transpose it, to have one date a row.")
    if len(candidates) > 1:
        raise table._fault(
            f"Any of the columns {listing(candidates)} could be the series. Choose with --column."
        )
    (column,) = candidates
    named = [name for group in filled for name in group]
    if rivals := [
        name for name in numeric if name != column and _belies(table, name, column, name in named)
    ]:
        raise ReadError(
            f"Column {quote(column)} has the name of the series, but does not move as "
            f"{listing(rivals)} does. Choose with --column."
        )
    return column


def _belies(table: Table, other: str, column: str, is_price: bool) -> bool:
    """Whether the values of another column show that `column` was chosen wrongly by its name."""
    moves, other_moves = _share_of_moves(table, column), _share_of_moves(table, other)
    if not is_price or not other_moves:
        return other_moves > moves == 0 and len(table._sample(column)) > 2
    # `Days to close` has the word, but is not the same thing as the `Price` beside it.
    is_plain = _is_adjusted_name(column) or (CLOSE | PRICE).issuperset(fold(column).split())
    return moves < other_moves / 10 or not (is_plain or _move_together(table, column, other))


def _share_of_moves(table: Table, name: str) -> float:
    cells = table.text(name)[:10_000]
    return float((cells[1:] != cells[:-1]).sum() / len(cells))


def _is_adjusted(table: Table, name: str, close: str) -> bool:
    """Whether a column with a word such as "adj" is `close` adjusted, and not some adjustment."""
    is_plain = names_a_price(name) or len(fold(name).split()) == 1
    return is_plain or _move_together(table, name, close)


def _move_together(table: Table, name: str, price: str) -> bool:
    """Whether most of a column's returns are nearer to those of `price` than to zero."""
    with contextlib.suppress(ReadError):
        pairs = np.column_stack([table.numbers(name), table.numbers(price)])
        returns, others = np.diff(np.log(pairs[(pairs > 0).all(axis=1)]), axis=0).T
        return 2 * (np.abs(returns - others) <= np.abs(others) / 2).sum() > len(others)
    return True  # Its fault is reported when it is read.


def guess_kind(table: Table, column: str, values: np.ndarray) -> Literal["prices", "returns"]:
    """What a column holds, by its name, its percent signs and its negative values."""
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
