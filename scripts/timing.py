"""Timing calls, and comparing their results, for both benchmarks."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd

_TURNS = 6
# A call this long has nothing to compile that matters, and is timed once.
_SECONDS_TO_SKIP_WARMING = 20.0


def once(function: Callable[..., Any], arrays: Any) -> tuple[float, Any]:
    """The seconds that one call takes, and its result."""
    begun = time.perf_counter()
    result = jax.block_until_ready(function(*arrays))
    return time.perf_counter() - begun, result


class Timing:
    """A call's first time and result, and the times of the calls since."""

    def __init__(self, function: Callable[..., Any], arrays: Any) -> None:
        self.call = function, arrays
        self.first, self.result = once(function, arrays)
        self.times = [self.first] if self.first > _SECONDS_TO_SKIP_WARMING else []

    def run_for(self, seconds: float) -> None:
        """Call again until the times add up to `seconds`."""
        while sum(self.times) < seconds:
            self.times.append(once(*self.call)[0])


def best_times(*timings: Timing, seconds: float = 3.0) -> list[float]:
    """The shortest time of each call in `seconds`, since other work only ever adds time.

    The calls take turns, so that a busy spell does not fall on one of them alone.
    """
    for turn in range(1, _TURNS + 1):
        for timing in timings:
            timing.run_for(seconds * turn / _TURNS)
    return [min(timing.times) for timing in timings]


def disagreement(ours: Any, theirs: Any) -> float:
    """The largest difference, relative to the largest value."""
    pairs = zip(jax.tree.leaves(ours), jax.tree.leaves(theirs), strict=True)
    return max(float(np.max(np.abs(a - b)) / np.max(np.abs(b))) for a, b in pairs)


def plain_pass(arrays: Any) -> Timing:
    """The least that a kernel must do: read its arrays and write one number a case."""
    return Timing(
        jax.jit(lambda *arrays: sum(a.reshape(len(a), -1).sum(1) for a in arrays)), arrays
    )


def show(rows: Mapping[str, Mapping[str, Any]]) -> None:
    """Print a table."""
    print(pd.DataFrame.from_dict(rows, "index").to_string(float_format="{:.2f}".format, na_rep=""))
