"""Sharpness against calibration: Pareto fronts, and the search for them. Lower is better."""

from jaxscore.pareto.dominance import (
    dominance_probability,
    dominates,
    hypervolume,
    midpoint,
    non_dominated,
    probably_non_dominated,
)
from jaxscore.pareto.evolution import evolve
from jaxscore.pareto.front import Front
from jaxscore.pareto.gradient import descend

__all__ = [
    "Front",
    "descend",
    "dominance_probability",
    "dominates",
    "evolve",
    "hypervolume",
    "midpoint",
    "non_dominated",
    "probably_non_dominated",
]
