"""`jaxscore fit`."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import call

import numpy as np

import jaxscore as js
from jaxscore import calibration, risk  # noqa: F401 - so that no thread has to load them
from jaxscore._core.arrays import ArrayLike
from jaxscore._core.padding import trim
from jaxscore.cli.answer import answer, quick_track_record
from jaxscore.cli.choices import CRPS_SCORES, REGION_SCORES, SCORES, NamedRegion, make_score
from jaxscore.cli.estimates import estimates
from jaxscore.cli.holdings import Holding
from jaxscore.cli.judging import (
    FEWEST_CASES,
    calibration_report,
    calibration_section,
    interval_section,
    var_tests,
    working,
)
from jaxscore.cli.kinds import has_density, is_quantile, pit_key
from jaxscore.cli.losses import contributions, losses
from jaxscore.cli.names import model_name, region_name, score_name
from jaxscore.cli.numbers import percent
from jaxscore.cli.output import say
from jaxscore.cli.result import Result, Section
from jaxscore.cli.training import training_options
from jaxscore.distributions.cases import in_size_class
from jaxscore.models.base import Model

_THREADS = 3


def run(
    holding: Holding,
    model: Model,
    score: str,
    place: Callable[[np.ndarray], NamedRegion],
    holdout: int,
    levels: list[float],
) -> tuple[js.Fit, Result]:
    """Fit `model` to all but the last `holdout` days, and judge it on those, or else on all."""
    y, n = holding.series.values, len(holding.series.values) - holdout
    noun = "days" if holding.is_variance else "returns"
    if holdout and min(holdout, n) < FEWEST_CASES:
        raise ValueError(
            f"--holdout {holdout} must leave at least {FEWEST_CASES} of the {len(y)} {noun} on "
            "each side."
        )
    region = place(y[:n])
    say(f"Fitting to {n} {noun}…")
    options = training_options(model, score, region, holding, n)
    fit = js.fit(model, *holding.inputs(model, np.arange(n)), **options)

    # A first run goes to compiling, which threads can overlap.
    with working("Judging the forecasts…"), ThreadPoolExecutor(_THREADS) as pool:
        whole = holding.own(fit.forecast(*holding.inputs(model)))
        judge = _Judge(fit, holding, whole, n, levels[:1] if is_quantile(whole) else levels)
        parts = [judge.next_quantiles] if holding.is_variance else [judge.risk, judge.breaches]
        parts.append(partial(estimates, fit, holding, score, _label(score, region), n))
        parts.append(partial(judge.scores, score, region))
        parts += [] if is_quantile(whole) else [judge.calibration]
        found = list(pool.map(call, parts))

    facts = {
        "model": str(model),
        "name": model_name(model),
        "score": SCORES.get(score, score),
        "region": region.name,
        **holding.facts(),
        "n": n,
        "holdout": holdout,
    }
    # A saved fit keeps the score's name, but not its arguments.
    if score in REGION_SCORES or (model._is_joint and score != "log"):
        name = SCORES[score] + f" {region.name}" * (score in REGION_SCORES)
        fit = replace(fit, _inference=replace(fit._inference, score_name=name))
    return fit, reduce(Result.followed_by, found, Result(facts, []))


def _label(score: str, region: NamedRegion) -> str:
    where = f", {region_name(region.name)}" * (score in REGION_SCORES)
    return score_name(SCORES.get(score, score)) + where


@dataclass(frozen=True)
class _Judge:
    """The parts of the result, from forecasts of the `whole` file by a fit to `n` days."""

    fit: js.Fit
    holding: Holding
    whole: js.Forecast
    n: int
    levels: list[float]

    @property
    def _holdout(self) -> int:
        return len(self.holding.series.values) - self.n

    @property
    def _scope(self) -> str:
        return f" on the last {self._holdout} days" if self._holdout else " in sample"

    def _judged(self) -> tuple[js.Forecast, np.ndarray]:
        days = slice(self.n if self._holdout else 0, None)
        return trim(self.whole, days), self.holding.series.values[days]

    def _tomorrow(self) -> js.Forecast:
        return self.fit.forecast_next(*self.holding.inputs(self.fit.model))

    def risk(self) -> Result:
        """The next day's losses, whose they are, and the record of such forecasts."""
        holding, level, tomorrow = self.holding, self.levels[0], self._tomorrow()
        next_day = {each: losses(holding.own(tomorrow), each, holding) for each in self.levels}
        record = quick_track_record(*self._judged(), level, holding)
        data = {"next_day": next_day, "backtest": record}
        title = f"Next day's loss, in {holding.units_in_words}"
        sections = [Section(title, {percent(k): row for k, row in next_day.items()})]
        if tomorrow.event_shape:
            parts = {each: contributions(tomorrow, each, holding) for each in self.levels}
            data["contributions"] = parts
            sections.append(Section(f"Each asset's part at {percent(level)}", parts[level]))
        scope = f"on the {record['cases']} days {'held out' if self._holdout else 'of training'}"
        status = js.FitStatus(int(self.fit.status))
        doubts = [status.message] * (status >= js.FitStatus.OUT_OF_STEPS)
        found = answer(model_name(self.fit.model), holding, next_day[level], record, scope, *doubts)
        return Result(data, sections, answer=found)

    def next_quantiles(self) -> Result:
        """The next day's forecast of what is no return."""
        tomorrow = self._tomorrow()
        levels = sorted({*self.levels, 0.5, *(round(1 - level, 12) for level in self.levels)})
        quantiles = dict(zip(levels, np.asarray(tomorrow.quantile(np.array(levels))), strict=True))
        row = {"mean": tomorrow.mean()} | {percent(k): value for k, value in quantiles.items()}
        section = Section("Next day's mean and quantiles", {self.holding.series.column: row})
        return Result({"next_day": {"mean": row["mean"], "quantiles": quantiles}}, [section])

    def breaches(self) -> Result:
        """The tests of the Value-at-Risk at every level."""
        (forecast, y), dates = self._judged(), self.holding.series.dates
        tests = {level: var_tests(forecast, y, level) for level in self.levels}
        section = Section(f"Value-at-Risk{self._scope}", {percent(k): v for k, v in tests.items()})
        paths = {"Value-at-Risk and its breaches": forecast}
        return Result(
            {"var_tests": tests},
            [section],
            lambda draw: draw.var_paths(paths, y, self.levels[0], dates),
        )

    def scores(self, trained_on: str, region: NamedRegion) -> Result:
        """The mean of the training score, and of the usual ones that apply."""
        rules: dict[str, Callable[..., ArrayLike]]
        if is_quantile(self.whole):
            rules = {trained_on: partial(js.quantile_score, level=self.levels[0])}
        else:
            names = ["log", "crps", "censored", trained_on]
            names = [name for name in names if name in CRPS_SCORES or has_density(self.whole)]
            rules = {name: make_score(name, region) for name in names}
        samples = {"in_sample": slice(self.n), "holdout": slice(self.n, None)}
        data, rows = {}, {}
        for name, rule in rules.items():
            values = np.asarray(in_size_class(rule, self.whole, self.holding.series.values))
            means = {k: values[days].mean() for k, days in samples.items() if values[days].size}
            data[SCORES.get(name, name)] = rows[_label(name, region)] = means
        return Result({"scores": data}, [Section("Mean scores (lower is better)", rows)])

    def calibration(self) -> Result:
        """The diagnostics of the whole distribution."""
        forecast, y = self._judged()
        report = calibration_report(forecast, y)
        return Result(
            {"calibration": report.to_dict()},
            [calibration_section(report, self._scope), interval_section(report, self._scope)],
            lambda draw: draw.diagnostics(forecast, y, pit_key(forecast)),
        )
