"""`jaxscore evaluate`."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxscore as js
from jaxscore.calibration.levels import QuantileCases
from jaxscore.cli.choices import SCORES, NamedRegion, make_score
from jaxscore.cli.forecast_columns import Cases
from jaxscore.cli.judging import FEWEST_CASES, calibration_section, interval_section
from jaxscore.cli.numbers import percent
from jaxscore.cli.result import Result, Section
from jaxscore.distributions.cases import in_size_class


def run(cases: Cases, place: Callable[[np.ndarray], NamedRegion] | None, lags: int) -> Result:
    """Give the scores that suit the kind of forecast, and its calibration."""
    forecast, y = cases.forecast(), cases.y
    region = place(y) if place else None
    scores = _mean_scores(cases, forecast, region)
    data: dict[str, Any] = {
        "n": len(y),
        "kind": cases.kind,
        "region": region and region.name,
        "scores": scores,
    }
    notes = [f"The weighted scores are for outcomes {region.name}."] if region else []
    rows = {name: {"mean": mean} for name, mean in scores.items()}
    sections = [Section(f"Scores on {len(y)} cases (lower is better)", rows, notes)]

    quantiles = QuantileCases.of(forecast, y) if cases.kind == "quantiles" else None
    if quantiles is not None:
        notes.append("The CRPS joins the quantiles by straight lines, and gives them no tails.")
        data["quantiles"] = levels = _by_level(quantiles)
        sections.append(Section("Quantiles", {percent(k): row for k, row in levels.items()}))
    if len(y) < FEWEST_CASES:
        sections.append(Section("Calibration", {}, [f"It needs at least {FEWEST_CASES} cases."]))
        return Result(data | {"calibration": None}, sections)

    # Forecasts with point masses have a randomised PIT; a fixed seed keeps runs alike.
    key = jax.random.key(0)
    report = js.calibration.report(forecast, y, lags=lags, key=key)
    data["calibration"] = report.to_dict()
    sections.append(calibration_section(report))
    if cases.kind == "parameters":  # A few members cannot mark a 99% interval.
        sections.append(interval_section(report))
    if quantiles is not None:
        forecast, y = js.Uniform(0, 1), quantiles.pit(key)
    return Result(data, sections, lambda draw: draw.diagnostics(forecast, y, key, lags))


def _mean_scores(cases: Cases, forecast: Any, region: NamedRegion | None) -> dict[str, float]:
    y, has_density = cases.y, cases.kind == "parameters"
    values = {"crps": in_size_class(js.crps, forecast, y)}
    if (invalid := np.isnan(values["crps"])).any():
        raise ValueError(
            f"Row {cases.rows[invalid.argmax()]} has parameters that its family does not allow, "
            "such as a negative scale. Correct the row, or check --family and --param."
        )
    if has_density:
        values["log_score"] = in_size_class(js.log_score, forecast, y)
    if cases.kind == "members" and forecast.size > 1:
        fair = js.Ensemble(forecast.members, fair=1.0, skip_missing=forecast.skip_missing)
        values["fair_crps"] = in_size_class(js.crps, fair, y)
    if region:
        for name in ("twcrps", "censored") if has_density else ("twcrps",):
            values[SCORES[name]] = in_size_class(make_score(name, region), forecast, y)
    return {name: np.asarray(each).mean() for name, each in values.items()}


def _by_level(cases: QuantileCases) -> dict[float, dict[str, float]]:
    hits = cases.hits()
    losses = np.asarray(js.quantile_score(cases.values, cases.y, level=cases.levels)).mean(0)
    rows = zip(hits.counts / hits.size, hits.pvalues(), losses, strict=True)
    return {
        level: dict(zip(("hit_rate", "pvalue", "quantile_score"), row, strict=True))
        for level, row in zip(cases.levels.tolist(), rows, strict=True)
    }
