"""Judging quantile forecasts at their own levels, which are all that they claim."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from jax.random import key_data
from scipy import special

from jaxscore._core.arrays import ArrayLike
from jaxscore.calibration.faults import (
    Finding,
    Scores,
    bias,
    dynamic_checks,
    skew,
    spread,
    tails,
    variance_inflation,
)
from jaxscore.calibration.result import TestResult, described
from jaxscore.calibration.verdict import Report

_SIMULATIONS = 20_000


class Hits(NamedTuple):
    """How many of `size` outcomes lie `below` each level's quantile, and how many `up_to` it."""

    levels: np.ndarray
    below: np.ndarray
    up_to: np.ndarray
    size: int

    @property
    def counts(self) -> np.ndarray:
        """The hits. Ties count as far as the level needs, since a true quantile may be an atom."""
        return np.clip(np.rint(self.size * self.levels), self.below, self.up_to)

    def thinned(self, factor: float) -> Self:
        """The same shares, among `factor` times fewer cases."""
        below, up_to = np.rint(self.below / factor), np.rint(self.up_to / factor)
        return self._replace(below=below, up_to=up_to, size=round(self.size / factor))

    def pvalues(self, counts: np.ndarray | None = None) -> np.ndarray:
        """The two-sided binomial test at each level, of these or other `counts`."""
        counts = self.counts if counts is None else counts
        pairs = zip(self.levels, counts.T, strict=True)
        return np.stack([_binomial_test(k, self.size, level) for level, k in pairs], -1)


def _binomial_test(counts: np.ndarray, size: int, level: float) -> np.ndarray:
    """The chance of a count that is no likelier than each of `counts`."""
    reach = 40 * np.sqrt(size * level * (1 - level)) + 200  # Beyond it the masses underflow.
    k = np.arange(max(0, int(size * level - reach)), min(size, int(size * level + reach)) + 1)
    log_ways = special.gammaln(size + 1) - special.gammaln(k + 1) - special.gammaln(size - k + 1)
    masses = np.exp(log_ways + special.xlogy(k, level) + special.xlog1py(size - k, -level))
    ordered = np.sort(masses)
    pvalues = np.cumsum(ordered)[np.searchsorted(ordered, masses * (1 + 1e-7), "right") - 1]
    return np.minimum(np.interp(counts, k, pvalues), 1.0)


class QuantileCases(NamedTuple):
    """Quantiles at shared `levels`, sorted and with a row a case, and the outcomes."""

    levels: np.ndarray
    values: np.ndarray
    y: np.ndarray

    @classmethod
    def of(cls, forecast: Any, y: ArrayLike) -> Self:
        """Those of `Quantiles`."""
        values, outcomes = np.broadcast_arrays(np.sort(forecast.values), np.asarray(y)[..., None])
        values, outcomes = (each.reshape(-1, each.shape[-1]) for each in (values, outcomes))
        return cls(np.asarray(forecast.levels, float), values, outcomes[:, :1])

    def take(self, rows: np.ndarray) -> Self:
        """Some of the cases."""
        return self._replace(values=self.values[rows], y=self.y[rows])

    def hits(self, weights: np.ndarray | None = None) -> Hits:
        """The counts at each level. With `weights`, they are shares of the effective size."""
        below, up_to = self.y < self.values, self.y <= self.values
        if weights is None:
            return Hits(self.levels, below.sum(0), up_to.sum(0), len(self.y))
        size = round(weights.sum())
        weights = weights * (size / weights.sum())
        return Hits(self.levels, weights @ below, weights @ up_to, size)

    def pit(self, key: Any) -> np.ndarray:
        """Draw each PIT between the levels around `y`, or between the outermost and 0 or 1.

        Interpolating would test the straight lines, and find fault with true quantiles.
        """
        low, high = (self.values < self.y).sum(1), (self.values <= self.y).sum(1) + 1
        rng, edges = np.random.default_rng(np.asarray(key_data(key))), np.r_[0, self.levels, 1]
        return rng.uniform(edges[low], edges[high])


def _joint_threshold(hits: Hits, alpha: float) -> float:
    """The p-value that true quantiles undercut at any of the levels with chance `alpha`.

    The counts are whole and move together, so Bonferroni's bound would miss plain faults.
    """
    shares, rng = np.diff(np.r_[0, hits.levels, 1]), np.random.default_rng(0)
    counts = rng.multinomial(hits.size, shares, _SIMULATIONS).cumsum(1)[:, :-1]
    least = np.sort(hits.pvalues(counts).min(1))
    # A simulation cannot resolve a tiny `alpha`, for which the bound is tight enough.
    rank = int(alpha * _SIMULATIONS)
    return max(least[rank] if rank >= 50 else 0.0, alpha / len(hits.levels))


def _probit_fit(hits: Hits, free: tuple[int, ...]) -> tuple[np.ndarray, float]:
    """Fit hit rate = Φ(z + Σ c[j] zʲ), for z = Φ⁻¹(level) and `free` powers j: c, and the deviance.

    Each outcome counts by the levels that it lies between, so those beyond the outermost are
    censored rather than moved in.
    """
    from scipy import optimize  # Only quantiles pay for this import.

    z, between = special.ndtri(hits.levels), np.diff(np.r_[0, hits.counts, hits.size])
    powers = z[:, None] ** np.array(free)

    def deviance(c: np.ndarray) -> float:
        shares = np.diff(np.r_[0, special.ndtr(z + powers @ c), 1])
        return 2 * special.rel_entr(between, hits.size * np.maximum(shares, 1e-300)).sum()

    rates = (hits.counts + 0.5) / (hits.size + 1)
    weights = np.sqrt(rates * (1 - rates))
    start = np.linalg.lstsq(powers * weights[:, None], (special.ndtri(rates) - z) * weights)[0]
    found = optimize.minimize(deviance, min(start, 0 * start, key=deviance), method="Powell")
    coefficients = np.zeros(4)
    coefficients[list(free)] = found.x
    return coefficients, found.fun


def _shape_checks(hits: Hits) -> Iterator[Finding]:
    """Bias, spread, skew and tails, as far as there are levels to tell them apart."""
    inner = (hits.levels > 0) & (hits.levels < 1)
    hits = Hits(hits.levels[inner], hits.below[inner], hits.up_to[inner], hits.size)
    telling = np.unique(hits.counts[(hits.counts > 0) & (hits.counts < hits.size)]).size
    if telling < 2 or not hits.levels[0] < 0.5 < hits.levels[-1]:
        return
    fits = [_probit_fit(hits, tuple(range(terms))) for terms in range(2, min(telling, 4) + 1)]

    def pvalue(smaller: tuple[np.ndarray, float], larger: tuple[np.ndarray, float]) -> float:
        return float(special.chdtrc(1, max(smaller[1] - larger[1], 0)))

    shift, precision = fits[0][0][0], 1 + fits[0][0][1]
    yield bias(-shift / precision, pvalue(_probit_fit(hits, (1,)), fits[0]))
    yield spread(1 / precision, pvalue(_probit_fit(hits, (0,)), fits[0]))
    for power, name, pair in zip((2, 3), (skew, tails), itertools.pairwise(fits), strict=False):
        yield name(-pair[1][0][power], pvalue(*pair))


def _hit_checks(hits: Hits, alpha: float) -> Iterator[Finding]:
    """The worst hit rate, if it is one that true quantiles reach with a chance below `alpha`."""
    pvalues = hits.pvalues()
    worst, wrong = np.argmin(pvalues), np.sum(pvalues < _joint_threshold(hits, alpha))
    explanation = (
        f"{hits.counts[worst] / hits.size:.1%} of the outcomes lie below the "
        f"{100 * hits.levels[worst]:g}% quantile."
    )
    if wrong > 1:
        explanation += f" In all, {wrong} of the {len(pvalues)} levels are off."
    if wrong:
        yield Finding("wrong hit rate", explanation, float(pvalues[worst]))


def diagnose_levels(scores: Scores, hits: Hits, lags: int, alpha: float) -> list[Finding]:
    """What is wrong with quantiles, whose drawn PIT has these normal `scores`.

    The hit rates are what quantiles claim first, so they get 3/5 of `alpha`. The two checks of
    dynamics share a fifth, as do the four of shape.
    """
    checks = dynamic_checks(scores, lags) if lags else ()
    dynamics = [finding for finding in checks if finding.pvalue < alpha / 10]
    hits = hits.thinned(variance_inflation(scores)[:2].max()) if dynamics else hits
    shapes = [finding for finding in _shape_checks(hits) if finding.pvalue < alpha / 20]
    return [*shapes, *_hit_checks(hits, 0.6 * alpha), *dynamics]


def at_levels(report: Report, hits: Hits) -> Report:
    """The report, with the shares that the quantiles' own levels give and no others."""
    levels = [float(f"{level:.6g}") for level in hits.levels]  # They may have been float32.
    rates = dict(zip(levels, (hits.counts / hits.size).tolist(), strict=True))
    tests = {
        f"hit_rate_{level:g}": described(
            TestResult(rates[level], pvalue), "Binomial test", {"cases": hits.size}
        )
        for level, pvalue in zip(levels, hits.pvalues().tolist(), strict=True)
    }

    def covered(share: float) -> float:
        low, high = (rates.get(round(0.5 + side * share / 2, 6), math.nan) for side in (-1, 1))
        return high - low

    return dataclasses.replace(
        report,
        tests=tests | report.tests,
        hit_rates=dict(sorted((dict.fromkeys(report.hit_rates, math.nan) | rates).items())),
        coverage={share: covered(share) for share in report.coverage},
        sharpness={
            share: math.nan if math.isnan(covered(share)) else width
            for share, width in report.sharpness.items()
        },
    )
