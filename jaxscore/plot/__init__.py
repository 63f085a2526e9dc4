"""Pictures, drawn with matplotlib. Each takes `ax=` and returns the axes that it drew on."""

from jaxscore.plot.comparisons import pareto, score_difference
from jaxscore.plot.diagnostics import correlogram, pit_histogram, reliability
from jaxscore.plot.paths import cusum, fan_chart, value_at_risk
from jaxscore.plot.verification import corp, murphy, spread_skill
from jaxscore.plot.volatility import news_impact

__all__ = [
    "corp",
    "correlogram",
    "cusum",
    "fan_chart",
    "murphy",
    "news_impact",
    "pareto",
    "pit_histogram",
    "reliability",
    "score_difference",
    "spread_skill",
    "value_at_risk",
]
