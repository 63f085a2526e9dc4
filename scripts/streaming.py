"""Stream cases through js.Metrics in float32, and report its memory and its errors."""

import argparse
import resource
import sys
import time
from collections.abc import Iterator

import jax
import numpy as np
import pandas as pd
from experiment import show
from scipy import special

import jaxscore as js

#: The deviation of each normal forecast, for outcomes that are standard normal.
SCALES = {"calibrated": 1.0, "0.1% too narrow": 0.999, "5 times too narrow": 0.2}
BLOCK = 2**20


def batches(cases: int, size: int) -> Iterator[np.ndarray]:
    """The outcomes, the same each time. The last batch is filled up with missing ones."""
    rng = np.random.default_rng(0)
    for start in range(0, cases, size):
        y = rng.standard_normal(size, np.float32)
        y[cases - start :] = np.nan
        yield y


def peak_megabytes() -> float:
    """The most memory that this process has held so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def stream(cases: int, size: int) -> dict[str, np.ndarray]:
    """The results for each forecast. It prints the memory along the way."""
    metrics, forecast = js.Metrics({"log": js.log_score}), js.Normal(0, list(SCALES.values()))

    @jax.jit
    def update(state: dict, y: jax.Array) -> dict:
        return metrics.update(state, forecast, jax.numpy.tile(y[:, None], len(SCALES)))

    state, began, count = metrics.init(len(SCALES)), time.perf_counter(), -(-cases // size)
    for number, y in enumerate(batches(cases, size), 1):
        state = jax.block_until_ready(update(state, y))
        if number in (max(count // 100, 1), count // 10, count // 2, count):
            held = sum(array.nbytes for array in jax.tree.leaves(state)) / len(SCALES) / 2**10
            print(
                f"{min(number * size, cases):>12,} cases in {time.perf_counter() - began:6.1f} s: "
                f"peak memory {peak_megabytes():.0f} MB, state {held:.0f} kB a forecast"
            )
    return jax.device_get(metrics.compute(state))


def exact(ordered: np.ndarray, scale: float) -> tuple[float, float]:
    """A² and the mean log score in float64, from the sorted outcomes."""
    n, statistic, squares = len(ordered), 0.0, 0.0
    for start in range(0, n, BLOCK):
        x = ordered[start : start + BLOCK].astype(float) / scale
        rank = (np.arange(start, start + len(x)) + 0.5) / n
        statistic -= np.sum(
            2 * (rank * special.log_ndtr(x) + (1 - rank) * special.log_ndtr(-x)) + 1
        )
        squares += np.sum(x**2)
    return statistic, squares / (2 * n) + np.log(2 * np.pi * scale**2) / 2


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    """Print and return the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=100_000_000, help="how many to stream")
    parser.add_argument("--batch", type=int, default=100_000, help="how many in a batch")
    options = parser.parse_args(arguments)
    with jax.enable_x64(False):
        results = stream(options.cases, options.batch)

    # Only the exact statistic needs all the cases at once, at four bytes each.
    ordered = np.empty(options.cases + options.batch, np.float32)
    for number, y in enumerate(batches(options.cases, options.batch)):
        ordered[number * len(y) :][: len(y)] = y
    ordered = ordered[: options.cases]
    ordered.sort()
    statistic, log_score = np.transpose([exact(ordered, scale) for scale in SCALES.values()])
    columns = {
        "count": results["count"].astype(int),
        "exact A²": statistic,
        "streamed A²": results["anderson_darling"],
        "A² error, %": 100 * (results["anderson_darling"] / statistic - 1),
        "log score error, ppm": 1e6 * (results["log"] / log_score - 1),
    }
    table = pd.DataFrame(columns, index=list(SCALES))
    show("Streamed in float32, against float64 sums of all the cases", table, 4)
    return table


if __name__ == "__main__":
    main()
