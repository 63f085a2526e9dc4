"""Adaptive integrals and sums of positive functions, one mesh a case.

A search keeps splitting each case's worst panel, and gives the value. Derivatives come from a
second pass over the panels that it found. Both are loops around one call of the
function, so the graphs stay small. The function receives points with extra leading axes.
"""

from jaxscore.numerics.solvers.quadrature.count_crps import count_crps
from jaxscore.numerics.solvers.quadrature.knots import is_open, join_knots
from jaxscore.numerics.solvers.quadrature.measure import Measure
from jaxscore.numerics.solvers.quadrature.measure_crps import measure_crps
from jaxscore.numerics.solvers.quadrature.rules import gauss_rule
from jaxscore.numerics.solvers.quadrature.running import Pair, running_integrals
from jaxscore.numerics.solvers.quadrature.totals import log_integral, log_sum

__all__ = [
    "Measure",
    "Pair",
    "count_crps",
    "gauss_rule",
    "is_open",
    "join_knots",
    "log_integral",
    "log_sum",
    "measure_crps",
    "running_integrals",
]
