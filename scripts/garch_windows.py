"""Fit volatility models to 500-day windows of real series, and check each optimum independently.

GARCH(1,1) is fitted to every window of the S&P 500 in 2009-2016, and compared with arch. APARCH and
EGARCH are fitted to 125 windows of each of four series, and polished by Nelder-Mead on likelihoods
written out in NumPy.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from arch import arch_model
from experiment import (
    HOLZMANN_KLAR_DAYS,
    Experiment,
    percent_log_returns,
    show,
    sp500_returns,
    start,
)
from scipy.optimize import minimize
from scipy.signal import lfilter

import jaxscore as js

WINDOW = 500
#: A fit is at an optimum if polishing adds less than this to its log-likelihood.
NEGLIGIBLE = 0.01
# Coefficients on a bound may pass it by rounding.
_SLACK = 1e-7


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


def _normal_log_likelihood(shocks: np.ndarray, log_variances: np.ndarray) -> float:
    return -np.sum(np.log(2 * np.pi) + log_variances + shocks**2 * np.exp(-log_variances)) / 2


def aparch_log_likelihood(coefficients: np.ndarray, y: np.ndarray, stabilised: bool) -> float:
    """That of a normal APARCH(1,1,1); minus infinity outside its constraints."""
    mu, omega, alpha, gamma, beta, delta = coefficients
    if min(omega, alpha, beta, 0.9997 - abs(gamma), delta - 0.05, 4 - delta) < -_SLACK:
        return -np.inf
    absolute_moment = 2 ** (delta / 2) * math.gamma((delta + 1) / 2) / math.sqrt(math.pi)
    tilt = ((1 - gamma) ** delta + (1 + gamma) ** delta) / 2
    if alpha * absolute_moment * tilt + beta > 1 + _SLACK:
        return -np.inf
    shocks = y - mu
    impacts = alpha * (np.abs(shocks) - gamma * shocks) ** delta
    drive = omega + np.append(impacts.mean(), impacts[:-1])
    levels = lfilter([1], [1, -beta], drive, zi=[beta * np.mean(shocks**2) ** (delta / 2)])[0]
    return _normal_log_likelihood(shocks, 2 / delta * np.log(levels))


def egarch_log_likelihood(coefficients: np.ndarray, y: np.ndarray, stabilised: bool) -> float:
    """That of a normal EGARCH(1,1,1), under alpha ≥ |gamma| if it was `stabilised`."""
    mu, omega, alpha, gamma, beta = map(float, coefficients)
    if not 0 <= beta <= 1 or (stabilised and alpha < abs(gamma) - _SLACK):
        return -np.inf
    shocks, mean_size = y - mu, math.sqrt(2 / math.pi)
    levels = [omega + beta * math.log(np.mean(shocks**2))]
    for shock in shocks[:-1].tolist():
        z = shock * math.exp(-max(levels[-1], -80) / 2)
        levels.append(omega + alpha * (abs(z) - mean_size) + gamma * z + beta * levels[-1])
    return _normal_log_likelihood(shocks, np.clip(levels, -80, 80))


def polished(log_likelihood: Callable[..., float], fit: js.Fit, y: np.ndarray) -> float:
    """The highest log-likelihood that Nelder-Mead finds near a fit."""
    point = np.hstack(list(fit.coefficients.values()))
    simplex = np.vstack([point, point - 1e-4 * np.diag(np.maximum(np.abs(point), 0.1))])
    stabilised = bool(fit.status == js.FitStatus.STABILISED)
    options = {"initial_simplex": simplex, "maxfev": 600, "xatol": 1e-9, "fatol": 1e-6}
    with np.errstate(invalid="ignore"):
        return -minimize(
            lambda c: -log_likelihood(c, y, stabilised),
            point,
            method="Nelder-Mead",
            options=options,
        ).fun


def check_optima(
    model: js.models.Model, log_likelihood: Callable[..., float], windows: np.ndarray
) -> dict[str, int]:
    """Fit each window, and count the fits by how they ended."""
    with warnings.catch_warnings(action="ignore", category=js.FitWarning):
        fits = js.fit_many(model, windows)
    best = np.array([polished(log_likelihood, fits[i], y) for i, y in enumerate(windows)])
    is_optimum = np.abs(best - fits.log_likelihood) < NEGLIGIBLE
    counts = {
        "windows": len(windows),
        "converged": int(np.sum(fits.converged)),
        "and polishing gains nothing": int(np.sum(fits.converged & is_optimum)),
    }
    return counts | {code.name: int(np.sum(fits.status == code)) for code in js.FitStatus}


def four_series(experiment: Experiment) -> list[np.ndarray] | None:
    """Percent returns of the S&P 500, IBM, the Nikkei and CRSP's market index."""
    if (prices := experiment.table("sp500_ibm_gm_prices_1986_2005.csv")) is None:
        return None
    nikkei, crsp = map(experiment.table, ("nikkei_1984_2000.csv", "crsp_sp500_vw_1962_1995.csv"))
    assert nikkei is not None
    assert crsp is not None
    series = [percent_log_returns(prices[name]) for name in ("SP500", "IBM")]
    return [each.to_numpy() for each in (*series, nikkei["return_pct"], 100 * crsp["VW"])]


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    experiment = start(__doc__, arguments)
    y, every = sp500_returns()[HOLZMANN_KLAR_DAYS].to_numpy(), 50 if experiment.quick else 1
    table = pd.DataFrame({dist: check(y, dist, every) for dist in ("normal", "t", "skewt")})
    show("Daily refits; a positive shortfall is a log-likelihood below arch's", table, digits=5)

    if series := four_series(experiment):
        count = 5 if experiment.quick else 125
        firsts = [np.linspace(0, len(y) - WINDOW, count).astype(int) for y in series]
        windows = np.array(
            [y[t : t + WINDOW] for y, days in zip(series, firsts, strict=True) for t in days]
        )
        optima = {
            "APARCH": check_optima(js.APARCH(), aparch_log_likelihood, windows),
            "EGARCH": check_optima(js.EGARCH(o=1), egarch_log_likelihood, windows),
        }
        show("Windows of four series, and the status of their fits", pd.DataFrame(optima))
    return table


if __name__ == "__main__":
    main()
