"""Value-at-Risk, expected shortfall, and tests of them.

Forecasts and observations are of returns, so a loss is a negative `y`. Value-at-Risk and expected
shortfall are losses, so they are usually positive. `level` is the probability of the lower tail:
0.01 for what regulators call the 99% Value-at-Risk.
"""

from jaxscore.risk.backtests import breaches, christoffersen, dynamic_quantile, kupiec
from jaxscore.risk.measures import (
    expected_shortfall,
    fissler_ziegel_score,
    money_at_risk,
    value_at_risk,
)

__all__ = [
    "breaches",
    "christoffersen",
    "dynamic_quantile",
    "expected_shortfall",
    "fissler_ziegel_score",
    "kupiec",
    "money_at_risk",
    "value_at_risk",
]
