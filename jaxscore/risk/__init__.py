"""Value-at-Risk, expected shortfall, and tests of them.

Forecasts and observations are of returns, so a loss is a negative `y`. Value-at-Risk and expected
shortfall are losses, so they are usually positive. `level` is the probability of the lower tail:
0.01 for what regulators call the 99% Value-at-Risk.
"""

from jaxscore.risk.backtests import christoffersen, dynamic_quantile, kupiec
from jaxscore.risk.basel import TrafficLight, traffic_light
from jaxscore.risk.hits import breaches
from jaxscore.risk.measures import (
    expected_shortfall,
    fissler_ziegel_score,
    money_at_risk,
    value_at_risk,
)
from jaxscore.risk.portfolios import contributions, portfolio
from jaxscore.risk.reporting import RiskReport, report
from jaxscore.risk.shortfall import acerbi_szekely, du_escanciano, mcneil_frey

__all__ = [
    "RiskReport",
    "TrafficLight",
    "acerbi_szekely",
    "breaches",
    "christoffersen",
    "contributions",
    "du_escanciano",
    "dynamic_quantile",
    "expected_shortfall",
    "fissler_ziegel_score",
    "kupiec",
    "mcneil_frey",
    "money_at_risk",
    "portfolio",
    "report",
    "traffic_light",
    "value_at_risk",
]
