"""`jaxscore demo`: what the training score does to forecasts of daily returns."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# Named here so that no thread has to load them.
from jaxscore import (
    GARCH,
    MDN,
    Below,
    Fit,
    Forecast,
    calibration,
    censored_likelihood,
    crps,
    fit,
    log_score,
    surrogates,
)
from jaxscore.cli import figures
from jaxscore.cli.output import replacing, say
from jaxscore.cli.result import Section

_HOLDOUT = 1000
_LAGS = 20
_LOSS_TAIL = -1.0
_SURROGATE_WEIGHT = 10.0
_SIMULATED = {"mu": 0.05, "omega": 0.02, "alpha": 0.09, "beta": 0.9, "df": 6.0}


def load_returns() -> tuple[str, np.ndarray, np.ndarray | None]:
    """The name, percent log returns and dates of the S&P 500, or else of a simulated series."""
    try:
        from arch.data import sp500
    except ImportError:
        say(
            "The S&P 500 comes with the arch package (jaxscore's `demo` extra), which is not "
            "installed. Using a simulated t-GARCH series instead."
        )
        truth = Fit.from_coefficients(GARCH(dist="t"), _SIMULATED)
        return "Simulated t-GARCH", np.asarray(truth.simulate(jax.random.key(0), 5030)), None
    prices = sp500.load()["Adj Close"]
    return "S&P 500", 100 * np.diff(np.log(prices.to_numpy())), prices.index.to_numpy()[1:]


def _tail_score(forecast: Forecast, y: jax.Array | np.ndarray) -> jax.Array:
    return censored_likelihood(forecast, y, Below(_LOSS_TAIL))


def _calibrated_log_score(forecast: Forecast, y: jax.Array) -> jax.Array:
    penalty = surrogates.anderson_darling(forecast, y)
    return log_score(forecast, y) + _SURROGATE_WEIGHT * penalty


def _garch(y: np.ndarray, score: Callable) -> Forecast:
    fitted = fit(GARCH(o=1, dist="skewt"), y[:-_HOLDOUT], score=score)
    if not fitted.converged:
        say("Warning: the fit did not converge.")
    return fitted.forecast(y)[-_HOLDOUT:]


def _mdn(y: np.ndarray, score: Callable) -> Forecast:
    lagged, target = sliding_window_view(y[:-1], _LAGS), y[_LAGS:]
    # The sizes of past returns say more about tomorrow's spread than their signs do.
    x = np.concatenate([lagged, np.abs(lagged)], 1)
    fitted = fit(
        MDN(components=2, hidden=(8,)),
        target[:-_HOLDOUT],
        x[:-_HOLDOUT],
        score=score,
        validation=0.2,
        steps=600,
        progress=False,
    )
    return fitted.forecast(x[-_HOLDOUT:])


_FORECASTERS: dict[str, tuple[Callable, Callable]] = {
    "GARCH, log score": (_garch, log_score),
    "GARCH, CRPS": (_garch, crps),
    "GARCH, tail score": (_garch, _tail_score),
    "GARCH, log + A²": (_garch, _calibrated_log_score),
    "MDN, CRPS": (_mdn, crps),
}


def _measure(forecast: Forecast, y: np.ndarray) -> dict[str, str]:
    scores = {"CRPS": crps, "log": log_score, "tail": _tail_score}
    test = calibration.anderson_darling(forecast, y)
    pit = np.asarray(calibration.pit(forecast, y))
    return {
        **{name: f"{np.asarray(score(forecast, y)).mean():.4f}" for name, score in scores.items()},
        "A²": f"{test.statistic:.2f}",
        "p": f"{test.pvalue:.3f}" if test.pvalue.item() >= 0.001 else "<0.001",
        **{f"{level:.0%} VaR": f"{np.mean(pit < level):.1%}" for level in (0.01, 0.05)},
    }


def run(output: Path) -> None:
    """Train each forecaster, print how it does on the held-out days, and save the figure."""
    name, y, dates = load_returns()
    say(f"{name}: training on {len(y) - _HOLDOUT} daily returns, holding out {_HOLDOUT}…")
    held, outcomes = y[-_HOLDOUT:], {}

    def study(label: str) -> tuple[Forecast, dict[str, str]]:
        train, score = _FORECASTERS[label]
        forecast = train(y, score)
        return forecast, _measure(forecast, held)

    # Most of the time goes to compiling, which threads can overlap. The longest jobs go first.
    labels = list(reversed(_FORECASTERS))
    with ThreadPoolExecutor(min(len(_FORECASTERS), os.cpu_count() or 1)) as pool:
        for label, outcome in zip(labels, pool.map(study, labels), strict=True):
            outcomes[label] = outcome
            say(f"[{len(outcomes)}/{len(_FORECASTERS)}] Trained {label}")
    forecasts = {label: outcomes[label][0] for label in _FORECASTERS}
    rows = {label: outcomes[label][1] for label in _FORECASTERS}

    title = f"{name}, the last {_HOLDOUT} days, out of sample"
    notes = [
        "Each row names a model and its training score. GARCH is a skew-t GJR-GARCH(1,1).",
        f"Lower scores are better; tail is the censored likelihood below {_LOSS_TAIL:g}%.",
        "A² is the exact Anderson-Darling test. Under VaR is the share of days that breach it.",
    ]
    Section(title, rows, notes).print()
    figure = figures.overview(title, forecasts, held, None if dates is None else dates[-_HOLDOUT:])
    with replacing(output) as draft:
        figure.savefig(draft, format=output.suffix[1:], dpi=150)
    say(f"Wrote {output}.")
