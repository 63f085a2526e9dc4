"""Fit GARCH(1,1) to every 500-day window of the S&P 500 in 2009-2016, and check it against arch."""

import numpy as np
import pandas as pd
from arch import arch_model
from experiment import HOLZMANN_KLAR_DAYS, show, sp500_returns, start
from scipy.signal import lfilter

import jaxscore as js

WINDOW = 500


def arch_log_likelihood(y: np.ndarray, dist: str) -> float:
    """The log-likelihood at arch's estimates, from our variance start; NaN if not stationary."""
    model = arch_model(y, dist=dist)
    mu, omega, alpha, beta, *shape = model.fit(disp="off", show_warning=False).params
    if alpha + beta >= 1:
        return np.nan
    squares = (y - mu) ** 2
    drive = omega + alpha * np.append(squares.mean(), squares[:-1])
    variances = lfilter([1], [1, -beta], drive, zi=[beta * squares.mean()])[0]
    return float(model.distribution.loglikelihood(shape, y - mu, variances))


def check(y: np.ndarray, dist: str, every: int) -> dict[str, float]:
    """Refit daily, and compare every `every`-th window with arch."""
    run = js.backtest(js.GARCH(dist=dist), y, window=WINDOW)
    theirs = [arch_log_likelihood(y[t : t + WINDOW], dist) for t in range(0, len(run.y), every)]
    shortfall = theirs + WINDOW * np.asarray(run.loss)[::every]
    return {
        "converged": float(np.mean(run.converged)),
        "NaN forecasts": int(np.isnan(js.log_score(run.forecasts, run.y)).sum()),
        "windows compared": int(np.isfinite(shortfall).sum()),
        "worst shortfall": np.nanmax(shortfall),
    }


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    experiment = start(__doc__, arguments)
    y, every = sp500_returns()[HOLZMANN_KLAR_DAYS].to_numpy(), 50 if experiment.quick else 1
    table = pd.DataFrame({dist: check(y, dist, every) for dist in ("normal", "t", "skewt")})
    show("Daily refits; a positive shortfall is a log-likelihood below arch's", table, digits=5)
    return table


if __name__ == "__main__":
    main()
