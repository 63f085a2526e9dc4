"""Out-of-sample forecasts of a holding's return, from every model on every training score."""

from typing import Any, NamedTuple

import numpy as np

import jaxscore as js
from jaxscore._core.padding import pad, trim
from jaxscore.cli.choices import SCORES, NamedRegion
from jaxscore.cli.holdings import Holding
from jaxscore.cli.models import QUANTILE_SCORE, Choice
from jaxscore.cli.names import model_name, score_name
from jaxscore.cli.output import say
from jaxscore.cli.training import can_adapt, training_options


class Design(NamedTuple):
    """The options of `js.backtest` that the command line sets."""

    window: int
    refit_every: int
    expanding: bool
    horizon: int
    paths: int

    def sums(self, y: np.ndarray) -> np.ndarray:
        """The sum of each run of `horizon` days."""
        return np.convolve(y, np.ones(self.horizon), "valid")

    def __str__(self) -> str:
        span = "one-day forecasts"
        if self.horizon > 1:
            span = f"forecasts of {self.horizon}-day sums, each from {self.paths} simulated paths"
        seen = "all earlier days" if self.expanding else f"the last {self.window}"
        return f"{span}, refitted every {self.refit_every} days to {seen}"


class Forecaster(NamedTuple):
    """The forecasts of the days in the file and of what comes `next`, and how the fits ended."""

    name: str
    past: js.Forecast
    next: js.Forecast
    converged: np.ndarray


def backtest_all(
    holding: Holding,
    models: dict[Choice, Any],
    scores: list[str],
    region: NamedRegion,
    design: Design,
    adapt: bool,
) -> dict[str, Forecaster]:
    """The forecasters by their keys, such as "gjr-t/crps"."""
    y = holding.series.values
    jobs = {
        (choice, score): training_options(model, score, region, holding, design.window)
        for choice, model in models.items()
        for score in ([QUANTILE_SCORE] if choice.is_quantile else scores)
    }
    cases, found = len(y) - design.window - design.horizon + 1, {}
    # No forecast sees its own days, so any stand-ins for those to come get the next forecast.
    days = np.arange(len(y) + design.horizon) % len(y)
    for count, ((choice, score), training) in enumerate(jobs.items(), start=1):
        model, key = models[choice], f"{choice.key}/{score.removesuffix('_score')}"
        name = model_name(model, short=True)
        if len(scores) > 1 and not choice.is_quantile:
            name += f", {score_name(SCORES[score])}"
        say(f"Backtesting {name} ({count} of {len(jobs)})…")
        outcomes, x = holding.inputs(model, days)
        run = js.backtest(model, outcomes, x, **design._asdict(), cumulative=True, **training)
        versions = {key: (name, own := holding.own(run.forecasts))}
        if adapt and can_adapt(model):
            observed = pad(y[design.window :], 1, fill=np.nan)
            versions[f"{key}/adapted"] = f"{name}, adapted", js.calibration.adapt(own, observed)
        converged = np.asarray(run.converged)[: -(-cases // design.refit_every)]
        for version, (label, each) in versions.items():
            found[version] = Forecaster(label, trim(each, slice(cases)), trim(each, -1), converged)
    return found
