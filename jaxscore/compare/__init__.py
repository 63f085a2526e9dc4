"""Telling whether one forecaster really scores better than another.

The cases are on the last axis, and leading axes are separate comparisons.
"""

from jaxscore.compare.confidence_set import ConfidenceSet, model_confidence_set
from jaxscore.compare.elementary import murphy
from jaxscore.compare.pairwise import diebold_mariano, wilcoxon
from jaxscore.compare.superiority import (
    SuperiorAbilityResult,
    SuperiorModels,
    step_m,
    superior_predictive_ability,
)
from jaxscore.compare.tables import Table, table

__all__ = [
    "ConfidenceSet",
    "SuperiorAbilityResult",
    "SuperiorModels",
    "Table",
    "diebold_mariano",
    "model_confidence_set",
    "murphy",
    "step_m",
    "superior_predictive_ability",
    "table",
    "wilcoxon",
]
