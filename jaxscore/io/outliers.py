"""Values that are more likely a code or a slip than data."""

import numpy as np

from jaxscore._core.warnings import warn
from jaxscore.io.column import quote

# Markets leave no such gap: the crash of 1987 is about three times the next largest move.
_GAP = 10


def far_out(sizes: np.ndarray) -> np.ndarray:
    """Which of `sizes` are among a few that are many times as large as all the others."""
    ranked = np.sort(sizes[sizes > 0])[::-1]
    few = max(len(ranked) // 10, min(2, len(ranked) - 2))
    gaps = np.flatnonzero(ranked[:-1] > _GAP * ranked[1:])
    return sizes >= ranked[gaps[gaps < few]].min(initial=np.inf)


def warn_of_outlier(row: int, column: str, value: float) -> None:
    """Name a value that was kept though it is far from the others."""
    warn(
        f"Row {row}, column {quote(column)}: {value:.15g} is far from the other values. If it is "
        f"a code or a slip, correct it or drop its row with --missing={value:.15g}."
    )


def check_returns(returns: np.ndarray, rows: np.ndarray, column: str) -> None:
    """Warn of the first return that is far from the others."""
    if (flagged := far_out(np.abs(returns))).any():
        warn_of_outlier(rows[flagged.argmax()], column, returns[flagged.argmax()])


def check_prices(prices: np.ndarray, rows: np.ndarray, column: str, is_told: bool) -> None:
    """Warn of the first price that leaps and, unless `is_told`, of values that are no prices."""
    moves = np.diff(np.log(prices))
    sizes = np.abs(moves)
    # A price stays nearer to its last value than to its usual one. Medians ignore a slip.
    spread = np.median(np.abs(np.log(prices / np.median(prices))))
    if len(moves) >= 30 and np.median(sizes) > min(spread, 0.2) > 0:
        if not is_told:
            warn(
                f"Column {quote(column)} was read as prices, but jumps about as prices do not. "
                "Choose another with --column, or say what it holds with --kind."
            )
    # A misplaced decimal mark is a leap however wild the other moves are.
    elif (flagged := far_out(sizes) | (sizes > np.log(8))).any():
        index = int(flagged.argmax())
        comes_back = moves[index] * moves[flagged][1:2].sum() < 0
        if comes_back or index == len(moves) - 1:
            warn_of_outlier(rows[index + 1], column, prices[index + 1])
        elif index == 0:
            warn_of_outlier(rows[0], column, prices[0])
        else:
            warn(
                f"Row {rows[index + 1]}, column {quote(column)}: the price leaps from "
                f"{prices[index]:.15g} to {prices[index + 1]:.15g}. If that is a split or a change "
                "of unit, read adjusted prices."
            )
