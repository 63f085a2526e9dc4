"""Backtest the S&P 500's ten-day bootstrapped Value-at-Risk here and in arch, and time both.

A GJR-GARCH is refitted to rolling windows, and each day's forecast is simulated from its residuals.
The agreement is judged against the gap between two runs of arch that differ only in their seed.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from arch import arch_model
from experiment import show, sp500_returns, start

import jaxscore as js

WINDOW, HORIZON, PATHS, LEVEL = 1000, 10, 1000, 0.01


def ours(y: np.ndarray, every: int) -> np.ndarray:
    """Each day's Value-at-Risk."""
    options = {"horizon": HORIZON, "cumulative": True, "bootstrap": True, "paths": PATHS}
    run = js.backtest(js.GARCH(o=1), y, window=WINDOW, refit_every=every, **options)
    return np.asarray(js.risk.value_at_risk(run.forecasts, level=LEVEL))


def theirs(y: np.ndarray, every: int, seed: int = 0) -> np.ndarray:
    """The same by arch, with one fit and one call of `forecast` for each window."""
    days, random_state = len(y) - WINDOW - HORIZON + 1, np.random.RandomState(seed)
    options = {"method": "bootstrap", "simulations": PATHS, "random_state": random_state}
    found = []
    for first in range(0, days, every):
        seen = y[first : WINDOW - 1 + min(first + every, days)]
        fit = arch_model(seen, o=1).fit(last_obs=WINDOW, backcast=seen[:WINDOW].var(), disp="off")
        sums = fit.forecast(horizon=HORIZON, start=WINDOW - 1, **options).simulations.values.sum(-1)
        found.append(-np.quantile(sums, LEVEL, axis=1, method="inverted_cdf"))
    return np.concatenate(found)


def timed(function: Callable[[], np.ndarray]) -> tuple[np.ndarray, float]:
    """The result, and the seconds that it took."""
    began = time.perf_counter()
    return function(), time.perf_counter() - began


def compare(y: np.ndarray, every: int) -> dict[str, float]:
    """Run each side twice, and compare the logs of their Value-at-Risk."""
    (_, compiling), (var, seconds) = (timed(partial(ours, y, every)) for _ in range(2))
    (peer, first), (reseeded, second) = (timed(partial(theirs, y, every, s)) for s in range(2))
    gaps, noise = 100 * np.log(var / peer), 100 * np.log(reseeded / peer)
    return {
        "forecasts": len(var),
        "mean gap to arch, %": gaps.mean(),
        "its standard error, %": gaps.std() / np.sqrt(len(gaps)),
        "daily gap to arch, % rms": np.sqrt(np.mean(gaps**2)),
        "arch's gap to itself, % rms": np.sqrt(np.mean(noise**2)),
        "seconds with compilation": compiling,
        "seconds": seconds,
        "arch's seconds": min(first, second),
        "times faster": min(first, second) / seconds,
    }


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    experiment, y = start(__doc__, arguments), sp500_returns().to_numpy()
    y, intervals = (y[1400:2809], [20]) if experiment.quick else (y[-3009:], [1, 20])
    table = pd.DataFrame({every: compare(y, every) for every in intervals})
    show("Ten-day Value-at-Risk at 1%, by the days between refits", table, digits=2)
    return table


if __name__ == "__main__":
    main()
