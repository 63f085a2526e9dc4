"""Whether numbered columns hold the members of an ensemble, by their values."""

import math
import re

import numpy as np

from jaxscore._core.warnings import warn
from jaxscore.io.column import listing, quote

_MEMBER_STEM = re.compile(
    r"(.*[\W_])?(m|mem|members?|e|ens|ensemble|s|samples?|draws?|sims?|paths?|runs?)[\W_]*",
    re.IGNORECASE,
)


def _suffixes(columns: list[str]) -> np.ndarray:
    return np.array([float(name[len(name.rstrip("0123456789")) :]) for name in columns])


def _are_counted(columns: list[str]) -> bool:
    numbers = np.sort(_suffixes(columns))
    return numbers[0] <= 1 and (np.diff(numbers) == 1).all()


def _are_sorted(columns: list[str], values: np.ndarray) -> bool:
    """Whether nearly all rows rise, or fall, with the columns' numbers, beyond any chance."""
    steps = np.diff(values[:, np.argsort(_suffixes(columns))])
    steps = steps[np.isfinite(steps).all(axis=1) & steps.any(axis=1)]
    count = max((steps >= 0).all(axis=1).sum(), (steps <= 0).all(axis=1).sum())
    # Members have each order alike, but for ties. Numbers that skip look like levels anyway.
    orders = sum(math.lgamma(n + 2) for n in np.count_nonzero(steps[:1000], axis=1))
    is_telling = orders > math.log(1e4) or not _are_counted(columns)
    return is_telling and count > 0.9 * len(steps)


def are_shuffled(columns: list[str], values: np.ndarray) -> bool:
    """Whether columns such as fc_p1 and fc_p2 are members by their numbers and their values."""
    return _are_counted(columns) and not _are_sorted(columns, values)


def check_members(columns: list[str], values: np.ndarray) -> None:
    """Members are alike and in no order. Only a name such as `member1` outweighs their values."""
    values = values[np.isfinite(values).all(axis=1)]
    if _are_sorted(columns, values):
        problem = "are in order along each row, as quantiles are and members are not"
    elif len(values) >= 20 and (
        np.quantile(values, 0.25, axis=0).max() > np.quantile(values, 0.75, axis=0).min()
    ):
        problem = "differ in size, as members of one ensemble do not"
    else:
        return
    stem = columns[0].rstrip("0123456789")
    message = (
        f"The columns {listing(columns)} {problem}. Give quantiles their levels, as in "
        f"--quantiles 0.05=low,0.95=high. If they are members, pass --members {quote(stem + '*')}."
    )
    if not (_MEMBER_STEM.fullmatch(stem) and _are_counted(columns)):
        raise ValueError(message)
    warn(message)
