"""`jaxscore compare`."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxscore as js
from jaxscore.cli.choices import SCORES, NamedRegion, make_score, training_score
from jaxscore.cli.judging import FEWEST_CASES, var_tests, verdict
from jaxscore.cli.numbers import percent
from jaxscore.cli.output import say
from jaxscore.cli.result import Result, Section
from jaxscore.io import Returns


def run(
    series: Returns,
    models: dict[str, Any],
    scores: list[str],
    places: list[Callable[[np.ndarray], NamedRegion]],
    levels: list[float],
    window: int,
    refit_every: int,
    expanding: bool,
    adapt: bool,
) -> Result:
    """Backtest every model on every training score, and test the forecasts against each other."""
    y, observed = series.values, series.values[window:]
    if len(observed) < FEWEST_CASES:
        raise ValueError(
            f"--window {window} must leave at least {FEWEST_CASES} of the {len(y)} returns to "
            "forecast."
        )
    # Thresholds from the first window keep the future out of training.
    regions = [place(y[:window]) for place in places]
    losses = {name: training_score(name, regions[0], y[:window]) for name in scores}
    forecasts, fits = {}, {}
    for count, (model, score) in enumerate(itertools.product(models, scores), start=1):
        name = f"{model}/{score}"
        say(f"Backtesting {name} ({count} of {len(models) * len(scores)})…")
        backtest = js.backtest(
            models[model],
            y,
            window=window,
            refit_every=refit_every,
            expanding=expanding,
            **losses[score],
        )
        converged = np.asarray(backtest.converged)
        forecasts[name] = backtest.forecasts
        fits[name] = {"refits": converged.size, "converged": converged.sum()}
        if adapt:
            forecasts[f"{name}/adapted"] = js.calibration.adapt(backtest.forecasts, observed)
            fits[f"{name}/adapted"] = fits[name]

    say("Comparing the forecasts…")
    judges = {"everywhere": {SCORES[s]: make_score(s, regions[0]) for s in ("log", "crps")}}
    for region in regions:
        judges[region.name] = {SCORES[s]: make_score(s, region) for s in ("censored", "twcrps")}
    tables = {where: js.compare.table(forecasts, observed, by) for where, by in judges.items()}
    reports = {name: js.calibration.report(each, observed) for name, each in forecasts.items()}
    backtests = {
        level: {name: var_tests(each, observed, level) for name, each in forecasts.items()}
        for level in levels
    }

    data = {
        "column": series.column,
        "n": len(observed),
        "window": window,
        "refit_every": refit_every,
        "expanding": expanding,
        "models": fits,
        "scores": {where: _all_pairs(table) for where, table in tables.items()},
        "var_tests": backtests,
        "calibration": {name: report.to_dict() for name, report in reports.items()},
    }
    design = (
        f"{len(observed)} one-day forecasts, refitted every {refit_every} days to "
        f"{'all earlier days' if expanding else f'the last {window}'}. Lower scores are better. "
        "DM is the Diebold-Mariano statistic against the best model, and p its two-sided p-value."
    )
    calibration = {
        name: dict(zip(("A²", "pvalue"), report.tests["anderson_darling"], strict=True))
        | {"verdict": verdict(report)}
        for name, report in reports.items()
    }
    sections = [
        Section("Models, by training score", fits, [design]),
        *itertools.chain(*(_against_best(where, table) for where, table in tables.items())),
        *(Section(f"{percent(level)} Value-at-Risk", rows) for level, rows in backtests.items()),
        Section("Calibration", calibration),
    ]
    dates = None if series.dates is None else series.dates[window:]
    return Result(
        series.summary,
        data,
        sections,
        lambda draw: (
            draw.pit_histograms(forecasts, observed)
            | draw.var_paths(
                {f"Value-at-Risk of {k}": f for k, f in forecasts.items()},
                observed,
                levels[0],
                dates,
            )
        ),
    )


def _all_pairs(table: "js.compare.Table") -> dict[str, Any]:
    """By score and model, the mean and the test against every other model."""
    mean, statistic, pvalue = map(np.asarray, (table.mean, table.statistic, table.pvalue))
    models = list(enumerate(table.models))
    return {
        score: {
            model: {
                "mean": mean[i, k],
                "diebold_mariano": {
                    other: {"statistic": statistic[k, i, j], "pvalue": pvalue[k, i, j]}
                    for j, other in models
                    if j != i
                },
            }
            for i, model in models
        }
        for k, score in enumerate(table.scores)
    }


def _against_best(where: str, table: "js.compare.Table") -> list[Section]:
    sections = []
    for score, models in _all_pairs(table).items():
        best = min(models, key=lambda name: np.nan_to_num(models[name]["mean"], nan=np.inf))
        rows = {}
        for name, entry in models.items():
            test = entry["diebold_mariano"].get(best, {"statistic": "best", "pvalue": None})
            rows[name] = {"mean": entry["mean"], "DM": test["statistic"], "pvalue": test["pvalue"]}
        sections.append(Section(f"{score}, {where}", rows))
    return sections
