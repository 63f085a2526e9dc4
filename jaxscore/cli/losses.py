"""What a holding may lose next: its Value-at-Risk and expected shortfall, and whose they are."""

from typing import Any

import numpy as np

import jaxscore as js
from jaxscore.cli.holdings import Holding
from jaxscore.cli.kinds import is_quantile

# Gauss-Legendre's rule on (0, 1) for u = t⁴, which flattens a quantile function's pole at zero.
_t, _w = np.polynomial.legendre.leggauss(64)
_NODES, _WEIGHTS = ((_t + 1) / 2) ** 4, 2 * _w * ((_t + 1) / 2) ** 3


def losses(forecast: js.Forecast, level: float, holding: Holding) -> dict[str, float]:
    """Both measures of one forecast, in the units of the returns and in any money."""
    found = {"value_at_risk": js.risk.value_at_risk(forecast, level=level).item()}
    if not is_quantile(forecast):
        found["expected_shortfall"] = js.risk.expected_shortfall(forecast, level=level).item()
    if holding.position is None:
        return found
    money = {f"{key}_money": -holding.profit(-loss).item() for key, loss in found.items()}
    if holding.units and holding.units.is_log and not is_quantile(forecast):
        # The mean loss in money is below the loss at the mean log return, by Jensen's gap. The
        # linear part is known exactly, which leaves the rule only the small curvature.
        tail = np.asarray(forecast.quantile(level * _NODES))
        unit = holding.position / (100 if holding.units.is_percent else 1)
        curvature = _WEIGHTS @ (holding.profit(tail) - unit * tail)
        money["expected_shortfall_money"] = unit * found["expected_shortfall"] - curvature
    return found | money


def contributions(joint: Any, level: float, holding: Holding) -> dict[str, dict[str, float]]:
    """By asset, its weight and its parts of the portfolio's `losses`."""
    parts = js.risk.contributions(joint, holding.shares, level=level)._asdict()
    columns = {"weight": holding.shares} | {key: np.asarray(part) for key, part in parts.items()}
    if holding.position is not None:  # A portfolio's returns are simple, so its parts add up.
        columns |= {f"{key}_money": holding.profit(part) for key, part in parts.items()}
    return {
        name: {key: column[i] for key, column in columns.items()}
        for i, name in enumerate(holding.weights)
    }
