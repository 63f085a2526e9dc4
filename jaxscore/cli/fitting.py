"""`jaxscore fit`."""

from collections.abc import Callable
from typing import Any

import numpy as np

import jaxscore as js
from jaxscore.cli.choices import REGION_SCORES, SCORES, NamedRegion, make_score, training_score
from jaxscore.cli.judging import (
    FEWEST_CASES,
    calibration_section,
    interval_section,
    percent,
    var_tests,
)
from jaxscore.cli.output import say
from jaxscore.cli.result import Result, Section
from jaxscore.io import Returns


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
    fit = js.fit(model, y[:n], score=training_score(score, region, y[:n]))
    if not fit.converged:
        say("Warning: the fit did not converge, so its results are not to be trusted.")

    say("Judging the forecasts…")
    forecast = fit.forecast(y)
    samples = {"in_sample": slice(n)} | ({"holdout": slice(n, None)} if holdout else {})
    scores, labels = {}, {}
    for name in dict.fromkeys(["log", "crps", "censored", score]):
        values = np.asarray(make_score(name, region)(forecast, y))
        scores[SCORES[name]] = {sample: values[days].mean() for sample, days in samples.items()}
        labels[SCORES[name]] = SCORES[name] + (f", {region.name}" if name in REGION_SCORES else "")

    judged = samples.get("holdout", slice(n))
    forecast, observed = (forecast[judged], y[judged]) if holdout else (forecast, y)
    report = js.calibration.report(forecast, observed)
    backtests = {level: var_tests(forecast, observed, level) for level in levels}
    tomorrow = fit.forecast_next(y)
    risk = {
        level: {
            "value_at_risk": js.risk.value_at_risk(tomorrow, level=level),
            "expected_shortfall": js.risk.expected_shortfall(tomorrow, level=level),
        }
        for level in levels
    }

    facts = {"n": n, "holdout": holdout, "converged": bool(fit.converged)}
    notes = [f"Trained on {labels[SCORES[score]]} over {n} returns."]
    notes += [] if fit.converged else ["THE FIT DID NOT CONVERGE."]
    if isinstance(model, js.Adaptive):
        notes.append(
            "The fit is that of the plain model; all that follows is of adapted forecasts."
        )
    likelihood = {}
    # A network's weights would tell nothing, and its prior spoils the information criteria.
    is_network = isinstance(model._trainee, js.VolatilityNetwork)
    coefficients, errors = ({}, {}) if is_network else (fit.coefficients, fit.standard_errors())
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
        "next_day": risk,
    }
    scope = f" on the last {holdout} days" if holdout else " in sample"
    units = "percent log returns" if series.kind == "prices" else "the file's units"
    sections = [
        Section(str(model), _coefficient_rows(coefficients, errors), notes),
        Section("Mean scores (lower is better)", {labels[k]: row for k, row in scores.items()}),
        calibration_section(report, scope),
        interval_section(report, scope),
        Section(f"Value-at-Risk{scope}", {percent(k): row for k, row in backtests.items()}),
        Section(f"Next day's loss, in {units}", {percent(k): row for k, row in risk.items()}),
    ]
    dates = None if series.dates is None else series.dates[judged]
    return fit, Result(
        series.summary,
        data,
        sections,
        lambda draw: (
            draw.var_paths({"Value-at-Risk and its breaches": forecast}, observed, levels[0], dates)
            | draw.diagnostics(forecast, observed)
        ),
    )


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
