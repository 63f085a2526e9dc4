"""Naming what is wrong with a series of normal scores, in plain words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

# The standard errors of dependent scores come from the means of this many blocks of time.
_BLOCKS = 10
_MEAN_ABSOLUTE = np.sqrt(2 / np.pi)


class Finding(NamedTuple):
    """One thing that is wrong with a forecast.

    Attributes:
        fault: A fixed name for programs, such as "too narrow".
        explanation: A sentence for people.
        pvalue: The p-value of the check that found it.
    """

    fault: str
    explanation: str
    pvalue: float


class Scores(NamedTuple):
    """Normal scores, when they were seen, and weights that sum to their effective size."""

    values: np.ndarray
    times: np.ndarray
    weights: np.ndarray

    def mean(self, terms: np.ndarray) -> np.ndarray:
        """Average one term a case, on the last axis."""
        return np.average(terms, -1, self.weights)

    def centred(self, terms: np.ndarray) -> np.ndarray:
        """`terms` less their mean."""
        return terms - self.mean(terms)[..., None]


def _gaussianise(x: np.ndarray) -> np.ndarray:
    """Normal scores of the ranks: the same dependence, with no fault left in the shape."""
    _, position, ties = np.unique(x, return_inverse=True, return_counts=True)
    return special.ndtri((np.cumsum(ties) - ties / 2)[position] / x.size)


def _portmanteau(x: Scores, lags: int) -> float:
    """The p-value of no autocorrelation, which stays right when volatility clusters."""
    series = np.zeros(x.times[-1] + 1)
    series[x.times] = np.sqrt(x.weights) * x.centred(x.values)
    products = [series[lag:] * series[:-lag] for lag in range(1, lags + 1)]
    terms = [p.sum() ** 2 / (p @ p) for p in products if p.any()]
    return float(special.chdtrc(len(terms), sum(terms))) if terms else 1.0


def dynamic_checks(scores: Scores, lags: int) -> Iterator[Finding]:
    """What serial dependence would mean, with the evidence for each."""
    x = _gaussianise(scores.values)
    yield Finding(
        "mean dynamics missed",
        "Errors are correlated in time, so recent ones say where the next outcome will fall.",
        _portmanteau(scores._replace(values=special.ndtr(x)), lags),
    )
    # Correlated errors have correlated squares too, which says nothing about volatility.
    surprises = x[1:] - (x[1:] @ x[:-1]) / max(x @ x, 1.0) * x[:-1]
    sizes = (special.ndtr(_gaussianise(surprises)) - 0.5) ** 2
    yield Finding(
        "volatility dynamics missed",
        "Large errors come in clusters, so the spread should follow their recent size.",
        _portmanteau(Scores(sizes, scores.times[1:], scores.weights[1:]), lags),
    )


def _influences(u: np.ndarray) -> np.ndarray:
    """Each standardised score's part in the mean, log variance, skewness and Geary's ratio."""
    return np.stack([u, u**2 - 1, u**3 - 3 * u, np.abs(u) - _MEAN_ABSOLUTE * (u**2 + 1) / 2])


def variance_inflation(scores: Scores) -> np.ndarray:
    """How many times serial dependence multiplies the variance of each of those four."""
    null = scores.weights * scores.centred(_influences(_gaussianise(scores.values)))
    blocks = np.stack([block.mean(1) for block in np.array_split(null, _BLOCKS, 1)])
    inflation = blocks.var(0, ddof=1) * null.shape[1] / _BLOCKS / np.maximum(null.var(1), 1e-12)
    return np.maximum(inflation, 1)


def shape_checks(scores: Scores, dependent: bool) -> list[Finding]:
    """What the location, spread, skew and tails of the scores suggest, with the evidence."""
    mean, centred = float(scores.mean(scores.values)), scores.centred(scores.values)
    deviation, size = max(np.sqrt(scores.mean(centred**2)), 1e-12), scores.weights.sum()
    u = centred / deviation
    skewness, excess_centre = float(scores.mean(u**3)), _MEAN_ABSOLUTE - scores.mean(np.abs(u))
    # Heavy tails make the first three noisier, and must not be mistaken for them.
    observed = scores.mean(scores.centred(_influences(u)) ** 2) * [1, 1, 1, 0]
    variances, df = np.maximum([1, 2, 6, 1 - 3 / np.pi], observed) / size, size - 1
    if dependent:
        variances, df = variances * variance_inflation(scores), _BLOCKS - 1
    effects = np.array([mean / deviation, 2 * np.log(deviation), skewness, excess_centre])
    p = (2 * special.stdtr(df, -abs(effects) / variances**0.5)).tolist()
    return [
        bias(mean, p[0]),
        spread(deviation, p[1]),
        skew(skewness, p[2]),
        tails(excess_centre, p[3]),
    ]


def bias(mean: float, pvalue: float) -> Finding:
    """The normal scores have this `mean`."""
    side = "above" if mean > 0 else "below"
    return Finding(
        "biased low" if mean > 0 else "biased high",
        f"Outcomes lie {side} the forecasts, by about {abs(mean):.2g} of their spread.",
        pvalue,
    )


def spread(deviation: float, pvalue: float) -> Finding:
    """They have this standard `deviation`."""
    return Finding(
        "too narrow" if deviation > 1 else "too wide",
        f"Outcomes scatter about {deviation:.2f} times as widely as forecast.",
        pvalue,
    )


def skew(sign: float, pvalue: float) -> Finding:
    """They are skewed to the right, if `sign` is positive."""
    side = "upper" if sign > 0 else "lower"
    return Finding("skew missed", f"Outcomes have a longer {side} tail than forecast.", pvalue)


def tails(sign: float, pvalue: float) -> Finding:
    """Their tails are heavier than the normal's, if `sign` is positive."""
    amount = "more" if sign > 0 else "fewer"
    return Finding(
        "tails too thin" if sign > 0 else "tails too heavy",
        f"For their spread, {amount} outcomes than forecast are extreme or near the centre.",
        pvalue,
    )
