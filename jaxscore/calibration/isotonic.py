"""Isotonic regression of one series, in NumPy.

Cases with one value of `x` are pooled, so that the fit is a function of `x`. Weights are positive.
"""

import numpy as np
from scipy.optimize import isotonic_regression

# A share that equals the level but for rounding has reached it.
_SLACK = 1e-9


def isotonic_fit(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray, level: float | None
) -> np.ndarray:
    """The best non-decreasing function of `x` for the mean of `y`, or its quantile at `level`."""
    groups = np.unique(x, return_inverse=True)[1]
    fit = _means(groups, y, weights) if level is None else _quantiles(groups, y, weights, level)
    return fit[groups]


def _means(groups: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    totals = np.bincount(groups, weights)
    return isotonic_regression(np.bincount(groups, weights * y) / totals, weights=totals).x


def _quantiles(groups: np.ndarray, y: np.ndarray, weights: np.ndarray, level: float) -> np.ndarray:
    """The lowest minimiser of the pinball loss, in log₂ n regressions for a mean.

    A fitted quantile is at least t exactly where the isotonic regression of 1{y ≥ t} is above
    1 - `level`. So all the quantiles are found together, by bisecting their ranks among the `y`.
    """
    candidates, ranks = np.unique(y, return_inverse=True)
    found = np.zeros(groups.max() + 1, int)
    for bit in reversed(range((len(candidates) - 1).bit_length())):
        reached = ranks >= found[groups] + 2**bit
        # Groups that earlier bits have parted are lifted by two or more, so they never pool again.
        lift = found // 2**bit
        shares = _means(groups, reached + lift[groups], weights) - lift
        found += 2**bit * (shares > 1 - level + _SLACK)
    return candidates[found]
