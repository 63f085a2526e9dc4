"""The answer to a risk desk's question: what may be lost next, and has such a forecast held?"""

from typing import Any

import numpy as np

import jaxscore as js
from jaxscore._core.padding import pad, size_class
from jaxscore.cli.holdings import Holding
from jaxscore.cli.kinds import is_quantile
from jaxscore.cli.numbers import money, percent, significant
from jaxscore.cli.result import Answer, Headline

_BASEL_DAYS = 250
_MOST_DATES = 20
_MEASURES = {"value_at_risk": "Value-at-Risk", "expected_shortfall": "expected shortfall"}


def track_record(
    forecast: js.Forecast, y: np.ndarray, level: float, holding: Holding, horizon: int
) -> dict[str, Any]:
    """All the tests of the risk forecasts of `y`, whose last outcome ends on the last day."""
    var = js.risk.value_at_risk(forecast, level=level)
    tested = var if is_quantile(forecast) else forecast
    return _record(js.risk.report(tested, y, level=level, horizon=horizon), var, holding, y)


def quick_track_record(
    forecast: js.Forecast, y: np.ndarray, level: float, holding: Holding
) -> dict[str, Any]:
    """The same for one day ahead, without the tests that simulate whole histories."""
    var = js.risk.value_at_risk(forecast, level=level)
    tested = (
        var if is_quantile(forecast) else (var, js.risk.expected_shortfall(forecast, level=level))
    )
    # Padded with missing days, tomorrow's longer file reuses today's compiled tests.
    extra = size_class(len(y)) - len(y)
    padded = pad(tested, extra), pad(y, extra, fill=np.nan)
    return _record(js.risk.report(*padded, level=level, skip_missing=True), var, holding, y)


def _record(
    report: "js.risk.RiskReport", var: Any, holding: Holding, y: np.ndarray
) -> dict[str, Any]:
    latest = np.asarray(var)[-_BASEL_DAYS:], y[-_BASEL_DAYS:]
    light = js.risk.traffic_light(*latest, level=report.level, horizon=report.horizon)
    counts = {key: value.item() for key, value in light._asdict().items()}
    return {
        "level": report.level,
        "cases": len(y),
        "verdict": report.verdict,
        "faults": report.faults,
        "traffic_light": {"zone": light.zone, **counts},
        "breach_days": holding.days[-len(y) :][list(report.breach_days)].tolist(),
        "tests": {name: test._asdict() for name, test in report.tests.items()},
    }


def answer(
    name: str,
    holding: Holding,
    losses: dict[str, float],
    record: dict[str, Any],
    scope: str,
    *notes: str,
    horizon: int = 1,
) -> Answer:
    """The `losses` that the model of this `name` forecasts, and its `record` on the `scope`."""
    level, light, days = record["level"], record["traffic_light"], record["breach_days"]
    headlines = [
        _loss(f"{percent(level)} {label}", losses[key], losses.get(f"{key}_money"), holding)
        for key, label in _MEASURES.items()
        if key in losses
    ]
    label, detail = f"Traffic light, last {light['cases']} days", _count(**light)
    headlines.append(Headline(label, light["zone"].capitalize(), detail, light["zone"]))
    history = f"{_count(len(days), level * record['cases'])}, {scope}."
    if days:
        which = f"The latest {_MOST_DATES}" if len(days) > _MOST_DATES else "Breached on"
        history += f" {which}: {', '.join(days[-_MOST_DATES:])}."
    span = "the day" if horizon == 1 else f"the {horizon} days"
    title = f"Risk for {span} after {holding.days[-1]}, by {name}"
    return Answer(title, headlines, record["verdict"], [history, *notes])


def _loss(label: str, loss: float, amount: float | None, holding: Holding) -> Headline:
    units = holding.units
    size = significant(loss, 3) + ("%" if units and units.is_percent else "")
    if amount is None or holding.position is None:
        return Headline(label, size, f"a loss, in {holding.units_in_words}")
    share = significant(100 * amount / holding.position, 3)
    return Headline(label, money(amount), f"a loss of {share}% of {money(holding.position)}")


def _count(breaches: int, expected: float, **_: Any) -> str:
    return f"{breaches} breach{'es' * (breaches != 1)} against {expected:.1f} expected"
