"""Weighted CRPS from the definitions, with SciPy's quadrature."""

import itertools

import numpy as np
from scipy import integrate, special


def integral(function, *edges):
    """∫ from the first edge to the last, split at those between."""
    inner = sorted({*np.clip(edges, edges[0], edges[-1])})
    options = {"epsabs": 1e-13, "epsrel": 1e-11, "limit": 200, "full_output": True}
    return sum(integrate.quad(function, a, b, **options)[0] for a, b in itertools.pairwise(inner))


def crps(cdf, y, *breaks, weight=lambda z: 1.0, low=-np.inf, high=np.inf):
    return integral(lambda z: weight(z) * (cdf(z) - (y <= z)) ** 2, low, y, 0, *breaks, high)


def conditional_cdf(cdf, intervals):
    mass = sum(cdf(b) - cdf(a) for a, b in intervals)
    return lambda z: sum(cdf(min(max(z, a), b)) - cdf(a) for a, b in intervals) / mass


def skew_t_cdf(df, skew, loc, scale):
    def cdf(x):
        side_scale = 1 + np.sign(x - loc + 1e-300) * skew
        tail = side_scale * special.stdtr(df, -abs(x - loc) / (scale * side_scale))
        return tail if x < loc else 1 - tail

    return cdf


def derivatives(function, point, step=1e-4):
    """Central differences in each coordinate."""
    steps = step * np.eye(len(point))
    return [(function(*(point + h)) - function(*(point - h))) / (2 * step) for h in steps]
