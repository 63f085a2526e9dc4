"""`jaxscore fit`."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any

import numpy as np

import jaxscore as js
from jaxscore import calibration, risk  # Named here so that no thread has to load them.
from jaxscore._core.padding import trim
from jaxscore.cli.choices import REGION_SCORES, SCORES, NamedRegion, make_score, training_score
from jaxscore.cli.judging import (
    FEWEST_CASES,
    calibration_section,
    interval_section,
    var_tests,
    working,
)
from jaxscore.cli.numbers import percent
from jaxscore.cli.output import say
from jaxscore.cli.result import Result, Section
from jaxscore.distributions.cases import in_size_class
from jaxscore.io import Returns

_THREADS = 3


def run(
    series: Returns,
    model: Any,
    score: str,
    place: Callable[[np.ndarray], NamedRegion],
    holdout: int,
    levels: list[float],
) -> tuple[js.Fit, Result]:
    """Fit `model` to all but the last `holdout` days, and judge it on those, or else on all."""
    y, n = series.values, len(series.values) - holdout
    if holdout and min(holdout, n) < FEWEST_CASES:
        raise ValueError(
            f"--holdout {holdout} must leave at least {FEWEST_CASES} of the {len(y)} returns on "
            "each side."
        )
    region = place(y[:n])
    say(f"Fitting to {n} returns…")
    fit = js.fit(model, y[:n], **training_score(score, region, y[:n]))

    samples = {"in_sample": slice(n)} | ({"holdout": slice(n, None)} if holdout else {})
    judged = samples.get("holdout", slice(n))
    names = list(dict.fromkeys(["log", "crps", "censored", score]))
    labels = {
        SCORES[k]: SCORES[k] + (f", {region.name}" if k in REGION_SCORES else "") for k in names
    }
    # A network's weights would tell nothing, and its prior spoils the information criteria.
    is_network = isinstance(model._trainee, js.VolatilityNetwork)
    # A first run goes to compiling, which threads can overlap.
    with working("Judging the forecasts…"), ThreadPoolExecutor(_THREADS) as pool:
        whole = fit.forecast(y)
        forecast, observed = trim(whole, judged), y[judged]
        jobs = (
            partial(calibration.report, forecast, observed),
            lambda: ({}, {}) if is_network else (fit.coefficients, fit.standard_errors()),
            lambda: {level: var_tests(forecast, observed, level) for level in levels},
            lambda: {SCORES[k]: _means(make_score(k, region), whole, y, samples) for k in names},
            partial(_next_day, fit, y, levels),
        )
        report, (coefficients, errors), backtests, scores, losses = pool.map(call, jobs)

    status = js.FitStatus(int(fit.status))
    facts = {"n": n, "holdout": holdout, "converged": bool(fit.converged), "status": status.name}
    notes = [f"Trained on {labels[SCORES[score]]} over {n} returns."]
    notes += [] if status is js.FitStatus.CONVERGED else [status.message]
    if isinstance(model, js.Adaptive):
        notes.append(
            "The fit is that of the plain model; all that follows is of adapted forecasts."
        )
    likelihood = {}
    if score == "log" and not is_network:
        likelihood = {"log_likelihood": fit.log_likelihood, "aic": fit.aic, "bic": fit.bic}
        notes.append("Log-likelihood {:.2f}, AIC {:.2f}, BIC {:.2f}.".format(*likelihood.values()))
    data = {
        "model": str(model),
        "score": SCORES[score],
        "region": region.name,
        "column": series.column,
        **facts,
        **likelihood,
        "coefficients": coefficients,
        "standard_errors": errors,
        "scores": scores,
        "calibration": report.to_dict(),
        "var_tests": backtests,
        "next_day": losses,
    }
    scope = f" on the last {holdout} days" if holdout else " in sample"
    units = "percent log returns" if series.kind == "prices" else "the file's units"
    sections = [
        Section(str(model), _coefficient_rows(coefficients, errors), notes),
        Section("Mean scores (lower is better)", {labels[k]: row for k, row in scores.items()}),
        calibration_section(report, scope),
        interval_section(report, scope),
        Section(f"Value-at-Risk{scope}", {percent(k): row for k, row in backtests.items()}),
        Section(f"Next day's loss, in {units}", {percent(k): row for k, row in losses.items()}),
    ]
    dates = None if series.dates is None else series.dates[judged]
    if score in REGION_SCORES:  # A saved fit keeps the score's name, but not its arguments.
        named = replace(fit._inference, score_name=f"{SCORES[score]} {region.name}")
        fit = replace(fit, _inference=named)
    return fit, Result(
        series.summary,
        data,
        sections,
        lambda draw: (
            draw.var_paths({"Value-at-Risk and its breaches": forecast}, observed, levels[0], dates)
            | draw.diagnostics(forecast, observed)
        ),
    )


def _means(
    score: Callable[..., Any], forecast: js.Forecast, y: np.ndarray, samples: dict[str, slice]
) -> dict[str, float]:
    values = np.asarray(in_size_class(score, forecast, y))
    return {sample: values[days].mean() for sample, days in samples.items()}


def _next_day(fit: js.Fit, y: np.ndarray, levels: list[float]) -> dict[float, dict[str, Any]]:
    tomorrow, measures = fit.forecast_next(y), (risk.value_at_risk, risk.expected_shortfall)
    return {level: {m.__name__: m(tomorrow, level=level) for m in measures} for level in levels}


def _coefficient_rows(
    coefficients: dict[str, Any], errors: dict[str, Any]
) -> dict[str, dict[str, float]]:
    rows = {}
    for name, values in coefficients.items():
        pairs = zip(np.ravel(values), np.ravel(errors[name]), strict=True)
        for lag, (value, error) in enumerate(pairs, start=1):
            label = f"{name}[{lag}]" if values.size > 1 else name
            rows[label] = {"estimate": value, "robust error": error}
    return rows
