"""Sharpness against calibration: Pareto fronts, and the search for them. Lower is better."""

from jaxscore.pareto.dominance import (
    dominance_probability,
    dominates,
    hypervolume,
    midpoint,
    non_dominated,
    probably_non_dominated,
)

__all__ = [
    "dominance_probability",
    "dominates",
    "hypervolume",
    "midpoint",
    "non_dominated",
    "probably_non_dominated",
]
