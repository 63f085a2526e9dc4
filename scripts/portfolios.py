"""DCC: tsmarch's published fit, the time and memory for 30 stocks, and their portfolio's VaR."""

import resource
import time
from collections.abc import Callable

import jax
import numpy as np
import pandas as pd
from arch import arch_model
from arch.data import nasdaq
from experiment import percent_log_returns, show, sp500_returns, start

import jaxscore as js

MARGINS = js.GARCH(o=1)
ASYMMETRIC = js.DCC(MARGINS, dist="t", asymmetric=True)
#: From the vignette of Galanos's R package tsmarch.
PUBLISHED = {
    "dcc_alpha": 0.010269,
    "dcc_gamma": 0.007613,
    "dcc_beta": 0.972286,
    "df": 9.188,
    "log likelihood": 19704.9,
}


def against_tsmarch(y: pd.DataFrame) -> pd.DataFrame:
    """Zero-mean normal GJR margins of the centred returns, under an asymmetric t DCC."""
    fit = js.fit(js.DCC(js.GARCH(o=1, mean="zero"), dist="t", asymmetric=True), y - y.mean())
    found = fit.coefficients | {"log likelihood": fit.log_likelihood}
    return pd.DataFrame({"tsmarch": PUBLISHED, "jaxscore": {k: float(found[k]) for k in PUBLISHED}})


def timed(work: Callable[[], object]) -> dict[str, float]:
    """The seconds of a first call and of a second, and the process's peak memory so far."""
    seconds = {}
    for call in ("first", "second"):
        began = time.perf_counter()
        jax.block_until_ready(work())
        seconds[f"{call} call"] = time.perf_counter() - began
    # Linux counts kilobytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return seconds | {"peak GB": peak}


def against_arch(y: np.ndarray) -> pd.DataFrame:
    """The whole DCC beside arch's margins alone."""
    rows = {
        "arch, margins": timed(lambda: [arch_model(series, o=1).fit(disp="off") for series in y.T]),
        "jaxscore, DCC": timed(lambda: js.fit(ASYMMETRIC, y)),
    }
    table = pd.DataFrame(rows).T
    return table.assign(ratio=table["second call"] / table["second call"].iloc[0])


def tail_score(
    forecast: js.MultivariateStudentT, y: jax.Array, *, weights: jax.Array, region: js.Region
) -> jax.Array:
    """The censored likelihood of a portfolio's return."""
    return js.censored_likelihood(js.risk.portfolio(forecast, weights), y @ weights, region)


def forecasts_of(y: np.ndarray, weights: np.ndarray, days: int, quick: bool) -> dict:
    """Each model's forecasts of the portfolio, from one fit to the first `days`."""
    returns, fits = y @ weights, {"asymmetric DCC": js.fit(ASYMMETRIC, y[:days])}
    if not quick:
        tail = {"weights": weights, "region": js.Below(np.quantile(returns[:days], 0.1))}
        fits |= {
            "the same, on the tail": js.fit(
                ASYMMETRIC, y[:days], score=tail_score, score_args=tail
            ),
            "DCC": js.fit(js.DCC(MARGINS, dist="t"), y[:days]),
            "constant correlation": js.fit(js.DCC(MARGINS, dist="t", dynamic=False), y[:days]),
        }
    found = {name: js.risk.portfolio(fit.forecast(y), weights) for name, fit in fits.items()}
    alone = js.fit(js.GARCH(o=1, dist="t"), returns[:days])
    return found | {"GARCH of the portfolio": alone.forecast(returns)}


def held_out(y: np.ndarray, held: int, quick: bool) -> pd.DataFrame:
    """The equal-weight portfolio's VaR on the last `held` days."""
    weights = np.full(y.shape[1], 1 / y.shape[1])
    forecasts = {k: f[-held:] for k, f in forecasts_of(y, weights, len(y) - held, quick).items()}
    rows, outcomes = {}, y[-held:] @ weights
    for level in (0.01, 0.05):
        scores = {k: js.quantile_score(f, outcomes, level=level) for k, f in forecasts.items()}
        for name, forecast in forecasts.items():
            var = js.risk.value_at_risk(forecast, level=level)
            rows[f"{level:.0%}", name] = row = {
                "breaches": np.sum(outcomes < -var),
                "Kupiec p": js.risk.kupiec(var, outcomes, level=level).pvalue,
                "quantile score": scores[name].mean(),
            }
            if name != "asymmetric DCC":
                row["DM p"] = js.compare.diebold_mariano(
                    scores[name], scores["asymmetric DCC"]
                ).pvalue
    return pd.DataFrame(rows).T.astype(float)


def main(arguments: list[str] | None = None) -> pd.DataFrame | None:
    """Print the tables, and return that of the portfolio."""
    run = start(__doc__, arguments)
    if run.quick:
        y = np.c_[sp500_returns(), percent_log_returns(nasdaq.load()["Adj Close"])][-1000:]
    elif (returns := run.table("dow30_returns_1987_2009.csv")) is not None:
        y = returns.drop(columns="date").to_numpy()
    else:
        return None
    held = 500 if run.quick else 2000
    # It comes first, so that the peak memory is this fit's.
    timings = against_arch(y[:-held] if run.quick else y)
    show(f"Seconds to fit {y.shape[1]} series", timings, 2)
    table = held_out(y, held, run.quick)
    show(f"The equal-weight portfolio's VaR on the last {held} days", table, 4)
    if (indices := run.table("five_indices_weekly.csv")) is not None:
        show("Five weekly indices", against_tsmarch(indices.drop(columns="date")), 6)
    return table


if __name__ == "__main__":
    main()
