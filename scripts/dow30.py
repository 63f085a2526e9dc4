"""Thirty stocks: maximum likelihood, a network trained on scores, and adaptation, out of sample."""

import time
from collections.abc import Callable

import jax
import numpy as np
import pandas as pd
from experiment import percent_log_returns, show, sp500_returns, start

import jaxscore as js

BASELINE = js.GARCH(o=1, dist="skewt")
#: A² is above this for one calibrated forecast in twenty.
CRITICAL = 2.492


def each_stock(y: np.ndarray, held: int, score: Callable = js.log_score) -> js.Forecast:
    """The baseline, fitted once to each column's training days."""
    forecasts = js.fit_many(BASELINE, y[:-held].T, score=score).forecast(y.T)
    return jax.tree.map(np.transpose, forecasts)


def refitted(y: np.ndarray, held: int, window: int) -> js.Forecast:
    """The baseline, refitted every 50 days. The result covers the held-out days alone."""
    runs = [js.backtest(BASELINE, s, window=window, refit_every=50) for s in y[-held - window :].T]
    return jax.tree.map(lambda *each: np.stack(each, 1), *(run.forecasts for run in runs))


def judge(forecasts: dict[str, js.Forecast], y: np.ndarray) -> pd.DataFrame:
    """Each forecaster against the first. The tests are on each day's mean over the series."""
    rows, first = {}, None
    for name, forecast in forecasts.items():
        forecast = forecast[-len(y) :]
        scores = {
            "log": np.asarray(js.log_score(forecast, y)),
            "CRPS": np.asarray(js.crps(forecast, y)),
            "1% loss": np.asarray(js.quantile_score(forecast, y, level=0.01)),
        }
        first = first or scores
        a2 = js.calibration.anderson_darling(js.Uniform(0, 1), forecast.cdf(y).T).statistic
        rows[name] = {
            "log": np.mean(scores["log"] - first["log"]),
            "won": np.sum(scores["log"].mean(0) < first["log"].mean(0)),
            **{
                f"{s} %": 100 * (scores[s].mean() / first[s].mean() - 1)
                for s in ("CRPS", "1% loss")
            },
            "pass": np.sum(a2 < CRITICAL),
            **{
                f"DM {s}": js.compare.diebold_mariano(values.mean(1), first[s].mean(1)).statistic
                for s, values in scores.items()
                if scores is not first
            },
        }
    return pd.DataFrame(rows).T.astype(float)


def study(y: np.ndarray, held: int, quick: bool) -> pd.DataFrame:
    """Train on all but the last `held` days of a panel, and judge on those."""
    forecasts = {"baseline": each_stock(y, held)}
    if not quick:
        forecasts["baseline on CRPS"] = each_stock(y, held, js.crps)
        forecasts["baseline, refitted"] = refitted(y, held, 1500)
    forecasts["baseline, adapted"] = js.calibration.adapt(forecasts["baseline"], y, axis=0)
    for name, score in [("CRPS", js.crps), ("log score", js.log_score)][: 1 if quick else 2]:
        began = time.perf_counter()
        fit = js.fit(js.Adaptive(js.VolatilityNetwork()), y[:-held], score=score)
        print(f"Training on {name} took {time.perf_counter() - began:.0f} s, compiling included.")
        forecast = fit.forecast(y)
        forecasts |= {f"network on {name}": forecast.base, f"network on {name}, adapted": forecast}
    return judge(forecasts, y[-held:])


def main(arguments: list[str] | None = None) -> pd.DataFrame | None:
    """Print the table, and return it."""
    run = start(__doc__, arguments)
    if run.quick:
        from arch.data import nasdaq

        y = np.c_[sp500_returns(), percent_log_returns(nasdaq.load()["Adj Close"])][-1500:]
    elif (returns := run.table("dow30_returns_1987_2009.csv")) is not None:
        y = returns.drop(columns="date").to_numpy()
    else:
        return None
    held = 500 if run.quick else 2000
    table = study(y, held, run.quick)
    show(f"{y.shape[1]} series, the last {held} days, against the baseline", table, 4)
    return table


if __name__ == "__main__":
    main()
