"""From the words on the command line to levels, weights, scores and regions.

The library's names load on first use, so the tables here cost `--help` nothing.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, NamedTuple

import jaxscore as js

if TYPE_CHECKING:
    import numpy as np

UNITS = ("percent-log", "percent-simple", "log", "simple")

_WHOLE_SCORES = {
    "log": "log_score",
    "crps": "crps",
    "quadratic": "quadratic_score",
    "spherical": "spherical_score",
}
REGION_SCORES = {
    "censored": "censored_likelihood",
    "conditional": "conditional_likelihood",
    "penalized": "penalized_likelihood",
    "twcrps": "threshold_weighted_crps",
    "owcrps": "outcome_weighted_crps",
}
SCORES = _WHOLE_SCORES | REGION_SCORES
#: The scores that need no density.
CRPS_SCORES = ("crps", "twcrps", "owcrps")

LOSS_TAIL = "below:q0.1"
_THRESHOLD_COUNTS = {"below": 1, "above": 1, "between": 2, "outside": 2}


def choose(option: str, word: str, choices: Collection[str]) -> str:
    """The choice that `word` names, in any letter case."""
    word = word.strip().lower()
    known = {choice.replace("-", "_"): choice for choice in choices}
    # A score may also go by its name in the library.
    known |= {name: short for short, name in SCORES.items() if short in choices}
    if (choice := known.get(word.replace("-", "_"))) is None:
        raise ValueError(f"{option} must be one of {', '.join(choices)}, not {word!r}.")
    return choice


def choose_many(option: str, lists: list[str], choices: Collection[str]) -> list[str]:
    """The distinct choices of an option that is repeated, or separated by commas."""
    words = ",".join(lists).split(",")
    return list(dict.fromkeys(choose(option, word, choices) for word in words))


def parse_levels(option: str, lists: list[str]) -> list[float]:
    """The distinct probabilities of such an option, in increasing order."""
    words = ",".join(lists).split(",")
    for word in words:
        if not 0 < _to_number(word) < 1:
            raise ValueError(f"{option} takes probabilities such as 0.01, not {word!r}.")
    return sorted(set(map(float, words)))


def parse_tail_levels(lists: list[str]) -> list[float]:
    """The levels of `--level`, where 0.99 would silently give a gain in place of a loss."""
    levels = parse_levels("--level", lists)
    if levels[-1] > 0.5:
        raise ValueError(
            f"--level is the probability of the loss tail: give {1 - levels[-1]:g}, "
            f"not {levels[-1]:g}."
        )
    return levels


def parse_where(conditions: list[str]) -> dict[str, list[str]]:
    """The values that `--where` allows in each column."""
    allowed: dict[str, list[str]] = {}
    for condition in conditions:
        name, equals, value = condition.partition("=")
        if not equals:
            raise ValueError(f"--where must look like Ticker=IBM, not {condition!r}.")
        allowed.setdefault(name.strip(), []).append(value)
    return allowed


def parse_weights(lists: list[str]) -> tuple[list[str], list[float]]:
    """The names in `--weights`, if it has any, and its numbers, unless the weights are equal."""
    words = [word.strip() for word in ",".join(lists).split(",")]
    if [word.lower() for word in words] == ["equal"]:
        return [], []
    names, _, numbers = zip(*(word.rpartition("=") for word in words), strict=True)
    shares = [_to_number(n.removesuffix("%")) / (100 if n.endswith("%") else 1) for n in numbers]
    if not all(map(math.isfinite, shares)) or any(names) != all(names):
        raise ValueError(
            f"--weights must look like 0.6,0.4 or IBM=60%,GM=40%, or be equal, not "
            f"{','.join(words)!r}."
        )
    if any(names) and len({name.strip().casefold() for name in names}) < len(names):
        raise ValueError(f"--weights names an asset twice in {','.join(words)!r}.")
    return [name.strip() for name in names if name], shares


def _to_number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


class NamedRegion(NamedTuple):
    """A region, with its thresholds in words."""

    name: str
    region: Any


def parse_region(text: str) -> Callable[[np.ndarray], NamedRegion]:
    """Check `--region` now, and give the function that places it once the data are known."""
    kind, _, rest = text.strip().lower().partition(":")
    words = [word.strip() for word in rest.split(",")]
    numbers = [_to_number(word.removeprefix("q")) for word in words]
    is_valid = all(
        0 < number < 1 if word.startswith("q") else math.isfinite(number)
        for word, number in zip(words, numbers, strict=True)
    )
    if _THRESHOLD_COUNTS.get(kind) != len(words) or not is_valid:
        raise ValueError(
            f"--region must look like below:-1, above:q0.9, between:-1,1 or outside:q0.05,q0.95, "
            f"not {text!r}."
        )

    def place(y: np.ndarray) -> NamedRegion:
        import numpy as np

        thresholds = [
            float(np.quantile(y, number)) if word.startswith("q") else number
            for word, number in zip(words, numbers, strict=True)
        ]
        if thresholds != sorted(set(thresholds)):
            raise ValueError(f"--region {text} needs its lower threshold first.")
        name = f"{kind} {' and '.join(f'{threshold:.6g}' for threshold in thresholds)}"
        return NamedRegion(name, getattr(js, kind.capitalize())(*thresholds))

    return place


def make_score(name: str, region: NamedRegion) -> Callable:
    """A score of `(forecast, y)`. Only the weighted ones use `region`."""
    score = getattr(js, SCORES[name])
    return functools.partial(score, region=region.region) if name in REGION_SCORES else score
