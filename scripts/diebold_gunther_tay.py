"""Diebold, Gunther and Tay (1998): PIT diagnostics of a simulated t-GARCH and of the S&P 500."""

import jax
import numpy as np
import pandas as pd
from experiment import Experiment, show, start
from matplotlib.figure import Figure

import jaxscore as js

# With each forecast, what the paper reads from its histogram and its correlograms.
Forecasts = dict[str, tuple[js.Forecast, str]]


def frozen(model: js.models.Model, y: np.ndarray, days: int) -> js.Forecast:
    """Estimate on the first `days`, and forecast the rest."""
    return js.fit(model, y[:days]).forecast(y)[days:]


def diagnose(
    experiment: Experiment, name: str, forecasts: Forecasts, y: np.ndarray
) -> pd.DataFrame:
    """Print our reading beside the paper's, and draw a row of plots for each forecast."""
    figure, rows = Figure(figsize=(15, 2.7 * len(forecasts)), layout="constrained"), {}
    panels = figure.subfigures(len(forecasts))
    for panel, (label, (forecast, paper)) in zip(panels, forecasts.items(), strict=True):
        panel.suptitle(label, fontweight="bold")
        histogram, *correlograms = panel.subplots(1, 5)
        js.plot.pit_histogram(forecast, y, bins=40, ax=histogram)
        js.plot.correlogram(forecast, y, lags=50 if experiment.quick else 200, ax=correlograms)
        rows[label] = {
            "A²": float(js.calibration.anderson_darling(forecast, y).statistic),
            "our report": ", ".join(js.calibration.report(forecast, y).faults) or "no fault",
            "paper": paper,
        }
    table = pd.DataFrame.from_dict(rows, "index")
    show(name, table, digits=2)
    experiment.save(figure, f"diebold-gunther-tay-{name}.png")
    return table


def simulated(experiment: Experiment) -> pd.DataFrame:
    truth = {"omega": 0.01, "alpha": 0.13, "beta": 0.86, "df": 6}
    t_garch = js.GARCH(dist="t", mean="zero")
    y = np.asarray(js.Fit.from_coefficients(t_garch, truth).simulate(jax.random.key(0), 8000))
    forecasts: Forecasts = {
        "N(0, 1)": (js.Normal(0, 1), "butterfly, volatility dynamics"),
        "Unconditional": (js.kernel_density(js.Ensemble(y[:4000])), "volatility dynamics"),
        "Normal GARCH": (frozen(js.GARCH(mean="zero"), y, 4000), "slight butterfly"),
        "t-GARCH": (frozen(t_garch, y, 4000), "no fault"),
    }
    if experiment.quick:
        del forecasts["Unconditional"], forecasts["N(0, 1)"]
    return diagnose(experiment, "simulated", forecasts, y[4000:])


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    experiment = start(__doc__, arguments)
    table = simulated(experiment)
    if (index := experiment.table("crsp_sp500_vw_1962_1995.csv")) is not None:
        y, days = 100 * index.SP.to_numpy(), int((index.date < "1979").sum())
        forecasts: Forecasts = {
            "Normal": (
                js.Normal(y[:days].mean(), y[:days].std()),
                "butterfly, volatility dynamics",
            ),
            "MA(1)-GARCH": (frozen(js.GARCH(ma=1), y, days), "slight butterfly"),
            "MA(1)-t-GARCH": (frozen(js.GARCH(ma=1, dist="t"), y, days), "slightly better"),
        }
        diagnose(experiment, "sp500", forecasts, y[days:])
    return table


if __name__ == "__main__":
    main()
