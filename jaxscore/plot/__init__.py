"""Pictures, drawn with matplotlib. Each takes `ax=` and returns the axes that it drew on."""

from jaxscore.plot.comparisons import pareto, score_difference
from jaxscore.plot.diagnostics import correlogram, pit_histogram, reliability
from jaxscore.plot.paths import cusum, fan_chart, value_at_risk

__all__ = [
    "correlogram",
    "cusum",
    "fan_chart",
    "pareto",
    "pit_histogram",
    "reliability",
    "score_difference",
    "value_at_risk",
]
