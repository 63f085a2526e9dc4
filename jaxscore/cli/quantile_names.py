"""The levels that the names of columns give, such as q05, pred_q10, 97.5% or lower_80."""

import collections
import re
from collections.abc import Callable

import numpy as np

from jaxscore._core.warnings import warn
from jaxscore.io.column import listing, quote

#: A name that is a level and nothing else.
BARE = re.compile(r"(q|p|quantile)[ _]?[\d.]+%?|0?\.\d+|[\d.]+%", re.IGNORECASE)

_NUMBER = r"(?P<digits>0[_,]\d+|\d*[.,]?\d+)"
_WORD = r"(?:(?<![a-z])|(?-i:(?<=[a-z])(?=[A-Z])))"
_QUANTILE = "q|qu|quant|quantile?|tau|p|pc|pct|pctl|perc|percentile"
_LOWER, _UPPER = "lo|low|lower|lwr|lb", "hi|high|upper|upr|ub"
_LEVELS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_WORD}(?P<side>{_LOWER}|{_UPPER})[\W_]*?{_NUMBER}(?!\d)",
        rf"{_NUMBER}%?[\W_]*(?P<side>{_LOWER}|{_UPPER})(?![a-z])",
        rf"{_WORD}(?:{_QUANTILE})(?:[ _=:(\[-]|\.(?=\d+\.))*{_NUMBER}(?!\d) ?(?P<percent>%)?",
        rf"{_NUMBER} ?(?P<percent>%|(?:st|nd|rd|th)?[ _]?(?:pct|percentile))",
        r"(?<![\d.])(?P<digits>0[.,]\d+)(?![\d.])",
    )
]
_ANY_NUMBER = re.compile(r"^\D*?(?P<digits>\d*\.?\d+)(?=\D*$)")


def _find(name: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.search(name) for pattern in _LEVELS)), None)


def labelled_groups(names: list[str]) -> list[list[str]]:
    """The sets of two or more names that differ only in a level, with any median of intervals."""
    groups = collections.defaultdict(list)
    for name in names:
        if match := _find(name):
            groups[name[: match.start()], name[match.end() :], bool(_side(name))].append(name)
    for (before, _, is_interval), group in groups.items():
        if is_interval and len(group) > 1:
            group += [name for name in names if name.casefold() == f"{before}median".casefold()]
    return [group for group in groups.values() if len(group) > 1]


def level(name: str) -> float:
    """The level in a name such as 0.05, q5, q05, p2.5, 5% or q975, by the usual convention."""
    digits, is_percent = _digits(name)
    found = _percent(digits) if is_percent else _usual(digits)
    if digits == "100" or not 0 < found < 1:
        raise _unclear(name)
    return found


def read_levels(names: list[str], values: np.ndarray) -> list[float]:
    """The levels of columns, by the one convention that fits their names and their `values`."""
    sides = [_side(name) for name in names]
    if all(
        side or name.casefold().endswith("median") for name, side in zip(names, sides, strict=True)
    ):
        return _interval_levels(names, sides)
    parts = [_digits(name) for name in names]
    numbers = [digits for digits, is_percent in parts if digits.isdigit() and not is_percent]
    if len(numbers) < len(names):
        return [level(name) for name in names]
    # q1, q2 and q3 may as well be quartiles or deciles as percentiles.
    is_count = sorted(map(int, numbers)) == list(range(1, len(names) + 1)) and 2 < len(names) < 99
    if is_count or all(re.fullmatch(r"\d|0\d\d", digits) for digits in numbers):
        raise _unclear(names[0])

    conventions: list[Callable[[str], float]] = [_usual, _fraction, _percent, _without_point]
    readings = dict.fromkeys(tuple(map(read, numbers)) for read in conventions)
    fitting = [each for each in readings if _fits(each, values)]
    if not fitting:
        return [level(name) for name in names]  # The caller reports what is wrong with them.
    # Forecasters mostly give levels in pairs about the median.
    best, *rivals = fitting
    paired = [each for each in rivals if _is_symmetric(each)]
    if not _is_symmetric(best) and paired:
        raise ValueError(_either(names, best, paired[0]))
    if not _is_symmetric(best) and rivals and any(len(digits) == 1 for digits in numbers):
        warn(f"{_either(names, best, rivals[0])} The first were taken.")
    return list(best)


def _digits(name: str) -> tuple[str, bool]:
    match = _find(name) or _ANY_NUMBER.search(name)
    if not match:
        raise _unclear(name)
    return re.sub("[_,]", ".", match["digits"]), bool(match.groupdict().get("percent"))


def _usual(digits: str) -> float:
    if digits.isdigit() and len(digits) > 2:
        return _fraction(digits)
    return _percent(digits) if float(digits) >= 1 else float(digits)


def _fraction(digits: str) -> float:
    return float(f"0.{digits}")


def _percent(digits: str) -> float:
    return float(f"{digits}e-2")


def _without_point(digits: str) -> float:
    """0.25 written as 025."""
    return float(f"{digits[0]}.{digits[1:]}")


def _fits(levels: tuple[float, ...], values: np.ndarray) -> bool:
    """Whether the levels are distinct probabilities, with which most rows' values rise."""
    falls = (np.diff(values[:, np.argsort(levels)]) < 0).any(axis=1)
    are_levels = len(set(levels)) == len(levels) and min(levels) > 0 and max(levels) < 1
    return are_levels and 2 * falls.sum() < len(values)


def _is_symmetric(levels: tuple[float, ...]) -> bool:
    return np.allclose(np.sort(levels), 1 - np.sort(levels)[::-1])


def _side(name: str) -> int:
    """-1 for the lower bound of an interval, 1 for the upper, and else 0."""
    word = match.groupdict().get("side") if (match := _find(name)) else None
    return 0 if not word else -1 if word.casefold() in _LOWER.split("|") else 1


def _interval_levels(names: list[str], sides: list[int]) -> list[float]:
    """The levels of bounds named by their coverage, as lower_80, or else by their own levels."""
    sizes = [level(name) if side else 0.5 for name, side in zip(names, sides, strict=True)]
    lower, upper = ({x for x, s in zip(sizes, sides, strict=True) if s == side} for side in (-1, 1))
    # Alone, lower_5 and upper_5 could cover 5% or leave it out.
    if lower == upper and max(lower, default=0) >= 0.5:
        return [round(0.5 + side * size / 2, 12) for size, side in zip(sizes, sides, strict=True)]
    if lower and max(lower) < 0.5 < min(upper, default=1):
        return sizes
    raise _unclear(names[0])


def _either(names: list[str], *readings: tuple[float, ...]) -> str:
    one, other = (", ".join(f"{each:g}" for each in reading) for reading in readings)
    return (
        f"The columns {listing(names)} could be the quantiles at {one} or at {other}. Give the "
        "levels, as in --quantiles 0.05=low,0.95=high."
    )


def _unclear(name: str) -> ValueError:
    return ValueError(
        f"{quote(name)} does not say which quantile it is. Give levels between 0 and 1, as in "
        "--quantiles 0.05=low,0.95=high."
    )
