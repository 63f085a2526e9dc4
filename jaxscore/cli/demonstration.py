"""`jaxscore demo`: maximum likelihood, then training on a score, then adaptation."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import numpy as np

# Named here so that no thread has to load them.
from jaxscore import (
    GARCH,
    Fit,
    Forecast,
    VolatilityNetwork,
    calibration,
    compare,
    crps,
    fit,
    log_score,
    quantile_score,
)
from jaxscore._core.files import replacing
from jaxscore.cli import figures
from jaxscore.cli.output import say
from jaxscore.cli.result import Section
from jaxscore.scores.rule import Score

_HOLDOUT = 2000
_SIMULATED = {"mu": 0.05, "omega": 0.02, "alpha": 0.09, "beta": 0.9, "df": 6.0}


def load_returns() -> tuple[str, np.ndarray, np.ndarray | None]:
    """The first one's name, and the percent log returns and dates of the S&P 500 and the NASDAQ."""
    try:
        from arch.data import nasdaq, sp500
    except ImportError:
        say(
            "The S&P 500 comes with the arch package (jaxscore's `demo` extra), which is not "
            "installed. Using simulated t-GARCH series instead."
        )
        truth = Fit.from_coefficients(GARCH(dist="t"), _SIMULATED)
        series = [truth.simulate(jax.random.key(seed), 5030) for seed in range(2)]
        return "Simulated t-GARCH", np.stack(series, 1), None
    prices = [index.load()["Adj Close"] for index in (sp500, nasdaq)]
    return "S&P 500", 100 * np.diff(np.log(prices)).T, prices[0].index.to_numpy()[1:]


def _garch(panel: np.ndarray, score: Score) -> Fit:
    return fit(GARCH(o=1, dist="skewt"), panel[:-_HOLDOUT, 0], score=score)


def _network(panel: np.ndarray, score: Score) -> Fit:
    return fit(VolatilityNetwork(), panel[:-_HOLDOUT], score=score, progress=False)


_FORECASTERS = {
    "GARCH, likelihood": (_garch, log_score),
    "GARCH, CRPS": (_garch, crps),
    "Network, CRPS": (_network, crps),
}


def _measure(forecast: Forecast, baseline: Forecast, y: np.ndarray) -> dict[str, str]:
    scores, test = log_score(forecast, y), calibration.anderson_darling(forecast, y)
    lead = compare.diebold_mariano(scores, log_score(baseline, y)).statistic
    return {
        "log": f"{np.mean(np.asarray(scores)):.4f}",
        "DM": "" if forecast is baseline else f"{lead:.1f}",
        "CRPS": f"{np.mean(np.asarray(crps(forecast, y))):.4f}",
        "1% loss": f"{np.mean(np.asarray(quantile_score(forecast, y, level=0.01))):.4f}",
        "breaches": f"{np.mean(np.asarray(calibration.pit(forecast, y)) < 0.01):.1%}",
        "A²": f"{test.statistic:.2f}",
    }


def run(output: Path) -> None:
    """Train each forecaster, print how it does on the held-out days, and save the figure."""
    name, panel, dates = load_returns()
    y, held = panel[:, 0], panel[-_HOLDOUT:, 0]
    say(f"{name}: training on {len(y) - _HOLDOUT} daily returns, holding out {_HOLDOUT}…")

    def study(label: str) -> Forecast:
        train, score = _FORECASTERS[label]
        fitted = train(panel, score)
        say(f"Trained {label}" + ("" if fitted.converged else ", which did not converge"))
        return fitted.forecast(y)

    # Most of the time goes to compiling, which threads can overlap.
    with ThreadPoolExecutor() as pool:
        whole = dict(zip(_FORECASTERS, pool.map(study, _FORECASTERS), strict=True))
        say("Adapting and judging…")
        whole["Network, adapted"] = calibration.adapt(whole["Network, CRPS"], y)
        forecasts = {label: forecast[-_HOLDOUT:] for label, forecast in whole.items()}
        baseline = forecasts["GARCH, likelihood"]
        measures = pool.map(lambda each: _measure(each, baseline, held), forecasts.values())
        rows = dict(zip(forecasts, measures, strict=True))

    title = f"{name}, the last {_HOLDOUT} days, out of sample"
    notes = [
        "GARCH is a skew-t GJR model. The network was trained on this series and one other.",
        "Lower scores are better. DM tests the log score against the first row: below -2 wins.",
        "1% loss and breaches judge the 1% quantile. A² above 2.49 rejects calibration at 5%.",
    ]
    Section(title, rows, notes).print()
    figure = figures.overview(title, forecasts, held, None if dates is None else dates[-_HOLDOUT:])
    with replacing(output) as draft:
        figure.savefig(draft, format=output.suffix[1:], dpi=150)
    say(f"Wrote {output}.")
