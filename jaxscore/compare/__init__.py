"""Telling whether one forecaster really scores better than another.

The cases are on the last axis, and leading axes are separate comparisons.
"""

from jaxscore.compare.confidence_set import ConfidenceSet, model_confidence_set
from jaxscore.compare.elementary import murphy
from jaxscore.compare.pairwise import diebold_mariano, wilcoxon
from jaxscore.compare.tables import Table, table

__all__ = [
    "ConfidenceSet",
    "Table",
    "diebold_mariano",
    "model_confidence_set",
    "murphy",
    "table",
    "wilcoxon",
]
