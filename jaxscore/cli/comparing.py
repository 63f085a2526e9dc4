"""`jaxscore compare`."""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

import jaxscore as js
from jaxscore._core.padding import trim
from jaxscore.cli.answer import answer, track_record
from jaxscore.cli.backtesting import Design, backtest_all
from jaxscore.cli.choices import CRPS_SCORES, SCORES, NamedRegion, make_score
from jaxscore.cli.holdings import Holding
from jaxscore.cli.judging import FEWEST_CASES, calibration_report, var_tests, verdict
from jaxscore.cli.kinds import has_density, is_quantile
from jaxscore.cli.losses import losses
from jaxscore.cli.models import Choice
from jaxscore.cli.names import region_name, score_name
from jaxscore.cli.numbers import percent
from jaxscore.cli.output import say
from jaxscore.cli.ranking import Ranking, rank, ranking_section, winner
from jaxscore.cli.result import Result, Section

_SHORTFALL_TESTS = ("acerbi_szekely", "mcneil_frey", "du_escanciano")
_LEGEND = (
    "Lower scores are better. DM is the Diebold-Mariano statistic against the best forecaster, and "
    "p its two-sided p-value. The model confidence set (MCS) holds the best with probability 95%."
)


def run(
    holding: Holding,
    models: dict[Choice, Any],
    scores: list[str],
    places: list[Callable[[np.ndarray], NamedRegion]],
    levels: list[float],
    design: Design,
    adapt: bool,
) -> Result:
    """Backtest every model on every training score, and test the forecasts against each other."""
    y, window, horizon = holding.series.values, design.window, design.horizon
    _check_length(len(y), design)
    # Thresholds from the first window keep the future out of training.
    forecasters = backtest_all(holding, models, scores, places[0](y[:window]), design, adapt)
    regions, observed = (
        [place(design.sums(y[:window])) for place in places],
        design.sums(y[window:]),
    )
    names = {key: each.name for key, each in forecasters.items()}
    forecasts = {key: each.past for key, each in forecasters.items()}

    say("Comparing the forecasts…")
    whole = {key: each for key, each in forecasts.items() if not is_quantile(each)}
    at = {level: whole if level > levels[0] else forecasts for level in levels}
    at = {level: rivals for level, rivals in at.items() if rivals}
    rankings = _rankings(at, whole, observed, regions, horizon)
    parts = {
        "var_tests": lambda each, level: var_tests(each.past, observed, level, horizon),
        "backtests": lambda each, level: track_record(each.past, observed, level, holding, horizon),
        "next_day": lambda each, level: losses(each.next, level, holding),
    }
    risk = {
        part: {level: {key: of(forecasters[key], level) for key in at[level]} for level in at}
        for part, of in parts.items()
    }
    # The diagnostics are for cases that do not overlap.
    apart = {key: trim(each, np.s_[::horizon]) for key, each in whole.items()}
    reports = {key: calibration_report(each, observed[::horizon]) for key, each in apart.items()}
    fits = {
        key: {"name": each.name, "refits": each.converged.size, "converged": each.converged.sum()}
        for key, each in forecasters.items()
    }
    data = {
        **holding.facts(),
        "n": len(observed),
        **design._asdict(),
        "models": fits,
        "scores": rankings,
        **risk,
        "calibration": {key: report.to_dict() for key, report in reports.items()},
    }

    level, deciding = levels[0], rankings[f"at {percent(levels[0])}"]["quantile_score"]
    data["best"] = best = winner(deciding)

    def plots(draw: ModuleType) -> dict[str, Any]:
        paths = {f"Value-at-Risk of {names[key]}": forecasts[key] for key in (best, *forecasts)}
        figures = draw.var_paths(paths, observed, level, holding.series.dates)
        named = {names[key]: each for key, each in apart.items()}
        return figures | (draw.pit_histograms(named, observed[::horizon]) if named else {})

    return Result(
        data,
        _sections(data, reports, holding, f"{len(observed)} {design}. {_LEGEND}"),
        plots,
        answer(
            names[best],
            holding,
            risk["next_day"][level][best],
            risk["backtests"][level][best],
            f"in {len(observed)} {design}",
            *_standing(deciding, names, level),
            horizon=horizon,
        ),
    )


def _check_length(days: int, design: Design) -> None:
    window, horizon = design.window, design.horizon
    # Overlapping forecasts are tested a sub-series at a time.
    fewest = (FEWEST_CASES + 1) * horizon - 1
    if days - window < fewest:
        raise ValueError(
            f"--window {window} must leave at least {fewest} of the {days} returns to forecast"
            f"{f', at a --horizon of {horizon}' * (horizon > 1)}."
        )
    if horizon >= window:
        raise ValueError(f"--window {window} must be longer than --horizon {horizon}.")


def _rankings(
    at: dict[float, dict[str, js.Forecast]],
    forecasts: dict[str, js.Forecast],
    y: np.ndarray,
    regions: list[NamedRegion],
    horizon: int,
) -> dict[str, dict[str, Ranking]]:
    """By place and score, the ranking of the quantiles `at` each level, or of whole `forecasts`."""
    densities = {key: each for key, each in forecasts.items() if has_density(each)}
    judges = [("everywhere", regions[0], name) for name in ("log", "crps")]
    judges += [(each.name, each, name) for each in regions for name in ("censored", "twcrps")]
    found: dict[str, dict[str, Ranking]] = {}
    for level, rivals in at.items():
        score = partial(js.quantile_score, level=level)
        found[f"at {percent(level)}"] = {"quantile_score": rank(score, rivals, y, horizon)}
    for where, region, name in judges:
        if rivals := forecasts if name in CRPS_SCORES else densities:
            ranking = rank(make_score(name, region), rivals, y, horizon)
            found.setdefault(where, {})[SCORES[name]] = ranking
    return found


def _standing(ranking: Ranking, names: dict[str, str], level: float) -> list[str]:
    """Why the answer is the winner's, and who is as good."""
    if len(ranking) == 1:
        return []
    peers = [
        names[key]
        for key, entry in ranking.items()
        if entry["confidence_set"]["included"] and key != winner(ranking)
    ]
    return [
        f"Of the {len(ranking)} forecasters, this has the best quantile score at {percent(level)}. "
        f"Others in the 95% model confidence set: {'; '.join(peers) or 'none'}."
    ]


def _sections(
    data: dict[str, Any], reports: dict[str, Any], holding: Holding, legend: str
) -> list[Section]:
    names = {key: each["name"] for key, each in data["models"].items()}

    def section(title: str, rows: dict[str, Any], *notes: str) -> Section:
        return Section(title, {names[key]: row for key, row in rows.items()}, notes)

    units, sections = holding.units_in_words, []
    span = "day's" if data["horizon"] == 1 else f"{data['horizon']} days'"
    for level, records in data["backtests"].items():
        coming = {
            key: data["next_day"][level][key] | {"traffic light": record["traffic_light"]["zone"]}
            for key, record in records.items()
        }
        shortfalls = {
            key: {f"{name}_pvalue": record["tests"][name]["pvalue"] for name in _SHORTFALL_TESTS}
            | {"verdict": ", ".join(record["faults"]) or "no fault found"}
            for key, record in records.items()
            if key in reports
        }
        sections += [
            section(f"Next {span} loss at {percent(level)}, in {units}", coming),
            section(f"Tests of the {percent(level)} Value-at-Risk", data["var_tests"][level]),
            section(f"Tests of the {percent(level)} expected shortfall", shortfalls),
        ]
    fits = {
        k: {"refits": v["refits"], "converged": v["converged"]} for k, v in data["models"].items()
    }
    sections.append(section("Forecasters", fits, legend))
    for where, rankings in data["scores"].items():
        sections += [
            ranking_section(f"{score_name(score)}, {region_name(where)}", ranking, names)
            for score, ranking in rankings.items()
        ]
    calibration = {
        key: dict(zip(("A²", "pvalue"), report.tests["anderson_darling"], strict=True))
        | {"verdict": verdict(report)}
        for key, report in reports.items()
    }
    return [each for each in (*sections, section("Calibration", calibration)) if each.rows]
