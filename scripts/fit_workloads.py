"""The benchmark's whole fits, beside arch and SciPy."""

import warnings
from functools import partial
from typing import Any

import numba
import numpy as np
import optax
import scoringrules as sr
from arch import arch_model
from arch.univariate import GARCH, ARCHInMean
from experiment import HOLZMANN_KLAR_DAYS, sp500_returns
from scipy import optimize
from workloads import Workload

import jaxscore as js

WINDOW = 500


def _arch_fit(y: np.ndarray) -> Any:
    return arch_model(y, dist="t").fit(disp="off", backcast=y.var(), show_warning=False)


def _arch_backtest(y: np.ndarray) -> float:
    return (
        np.mean([-_arch_fit(y[t : t + WINDOW]).loglikelihood for t in range(len(y) - WINDOW)])
        / WINDOW
    )


@numba.njit
def _variances(shocks: np.ndarray, omega: float, alpha: float, beta: float) -> np.ndarray:
    variances = np.empty_like(shocks)
    square = variance = np.mean(shocks**2)
    for t, shock in enumerate(shocks):
        variances[t] = variance = omega + alpha * square + beta * variance
        square = shock**2
    return variances


def _scipy_crps_fit(y: np.ndarray, method: str) -> float:
    def loss(coefficients: np.ndarray) -> float:
        mu, omega, alpha, beta, inverse_df = coefficients
        scale = np.sqrt(_variances(y - mu, omega, alpha, beta) * (1 - 2 * inverse_df))
        return sr.crps_t(y, 1 / inverse_df, mu, scale, backend="numpy").mean()

    start = [y.mean(), 0.03 * y.var(), 0.1, 0.87, 1 / 7]
    bounds = [(-1, 1), (1e-8, 1), (0, 1), (0, 1), (0.002, 0.49)]
    with warnings.catch_warnings(action="ignore"):  # Its line search tries explosive variances.
        return optimize.minimize(loss, start, method=method, bounds=bounds, tol=1e-9).fun


def _row(
    name: str, floor: float | None, y: np.ndarray, ours: Any, peers: Any, tolerance: float
) -> Workload:
    return Workload(name, floor, (y,), ours, peers, tolerance=tolerance, is_kernel=False)


def fits(scale: int) -> list[Workload]:
    """Whole fits, checks included, on the S&P 500 repeated `scale` times. Results are losses."""
    model, returns = js.GARCH(dist="t"), sp500_returns()
    days, years = (np.tile(y.to_numpy(), scale) for y in (returns, returns[HOLZMANN_KLAR_DAYS]))
    lbfgs = optax.lbfgs()

    return [
        _row(
            "t-GARCH fit",
            5,
            days,
            lambda y: js.fit(model, y).loss,
            {"arch": lambda y: -_arch_fit(y).loglikelihood / len(y)},
            1e-4,
        ),
        _row(
            "t-GARCH backtest",
            25,
            years,
            lambda y: np.mean(js.backtest(model, y, window=WINDOW, progress=False).loss.tolist()),
            {"arch": _arch_backtest},
            1e-3,
        ),
        _row(
            "t-GARCH fit on CRPS",
            20,
            days,
            lambda y: js.fit(model, y, score=js.crps).loss,
            {f"SciPy {m}": partial(_scipy_crps_fit, method=m) for m in ("SLSQP", "L-BFGS-B")},
            1e-4,
        ),
        _row(
            "Our BFGS against optax",
            None,
            days,
            lambda y: js.fit(js.GARCH(o=1, dist="t"), y).loss,
            {
                "optax.lbfgs": lambda y: (
                    js.fit(
                        js.GARCH(o=1, dist="t"), y, optimizer=lbfgs, steps=25, progress=False
                    ).loss
                )
            },
            1e-8,
        ),
    ]


def other_models(scale: int) -> list[Workload]:
    """The fits of three more models, on the same days. Results are losses."""
    days = np.tile(sp500_returns().to_numpy(), scale)
    x = np.sin(np.arange(len(days)))[:, None]
    pairs: dict[str, tuple[Any, Any, Any]] = {
        "FIGARCH fit": (js.FIGARCH(), None, partial(arch_model, vol="FIGARCH")),
        "GARCH-in-mean fit": (
            js.GARCH(in_mean="std"),
            None,
            lambda y: ARCHInMean(y, volatility=GARCH(), form="vol"),
        ),
        "ARX-GARCH fit": (
            js.GARCH(ar=1, mean="arx"),
            x,
            partial(arch_model, x=x, mean="ARX", lags=1),
        ),
    }

    def ours(model: Any, x: Any, y: np.ndarray) -> Any:
        return js.fit(model, y, x).loss

    def theirs(build: Any, y: np.ndarray) -> float:
        fit = build(y).fit(disp="off", backcast=y.var())
        return -fit.loglikelihood / fit.nobs

    return [
        _row(name, 1, days, partial(ours, model, x), {"arch": partial(theirs, build)}, 1e-3)
        for name, (model, x, build) in pairs.items()
    ]
