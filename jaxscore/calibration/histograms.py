"""Counts of PIT values and ranks, and the chi-squared test on them."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.axes import Axis
from jaxscore._core.options import check_count, check_probability
from jaxscore.calibration import null_laws
from jaxscore.calibration.result import Described, TestResult
from jaxscore.calibration.sample import Sample, as_sample, diagnostic
from jaxscore.calibration.transform import pit_sample
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.families.binomial import Binomial

# The signs that location, scale and skew give to the four quarters of the unit interval.
_CONTRASTS = np.array([[-1, -1, 1, 1], [1, -1, -1, 1], [1, -1, 1, -1]])


class Histogram(NamedTuple):
    """Counts in equally likely bins, and what a calibrated forecast would give in any one bin.

    Attributes:
        counts: The number of cases in each bin, on the last axis. With weights, they are scaled
            to sum to the effective size.
        expected: The mean of a count.
        lower: The lower end of the binomial band for a count.
        upper: Its upper end. Both ends belong to the band.
    """

    counts: Array
    expected: Array
    lower: Array
    upper: Array


class _ChiSquared(NamedTuple):
    statistic: Array
    pvalue: Array
    location: TestResult
    scale: TestResult
    skew: TestResult


class ChiSquaredResult(_ChiSquared, Described):
    """Pearson's test, and three independent parts of it with one degree of freedom each.

    Attributes:
        statistic: Pearson's statistic.
        pvalue: Its p-value.
        location: Whether half of the outcomes lie below the median.
        scale: Whether half of them lie between the quartiles.
        skew: Whether half of them lie in the first and third quarters.
    """


def _count(sample: Sample, bins: int) -> Array:
    """Count values from 0 to `bins` by their whole part; the last bin includes its top."""
    index = jnp.where(sample.present, jnp.minimum(sample.values, bins - 1), bins).astype(int)
    count = functools.partial(jnp.bincount, length=bins)
    if sample.weights is None:
        counts = jnp.vectorize(count, signature="(n)->(k)")(index).astype(sample.size.dtype)
    else:
        counts = jnp.vectorize(count, signature="(n),(n)->(k)")(index, sample.weights)
    return sample.spoil(counts)


def _histogram(sample: Sample, bins: int, alpha: float) -> Histogram:
    check_probability("alpha", alpha)
    size = sample.size[..., None]
    levels = lax.broadcast_to_rank(jnp.array([alpha / 2, 1 - alpha / 2], size.dtype), size.ndim)
    # An effective size need not be whole.
    band = Binomial(jnp.rint(size), 1 / bins).quantile(levels)
    band = band if sample.weights is None else band * (size / jnp.rint(size))
    return Histogram(_count(sample, bins), sample.size / bins, band[..., 0], band[..., 1])


def _in_bin_widths(sample: Sample, bins: int) -> Sample:
    check_count("bins", bins, least=2)
    return sample._replace(values=sample.values * bins)


@diagnostic("anderson_darling")
def pit_histogram(
    forecast: Forecast,
    y: Array,
    *,
    bins: int = 20,
    alpha: float = 0.05,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: Array | None = None,
    axis: Axis = -1,
) -> Histogram:
    """Count the PIT values in equal bins, as in Diebold, Gunther and Tay (1998).

    A U shape means too narrow a forecast, a hump too wide a one, and a slope bias.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        bins: The number of bins.
        alpha: The most often that one count of a calibrated forecast leaves the band.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        The counts and their band.

    Examples:
        >>> print(js.calibration.pit_histogram(js.Normal(0, 1), [-1, 1, 2], bins=2).counts)
        [1. 2.]
    """
    return _histogram(
        _in_bin_widths(pit_sample(forecast, y, key, skip_missing, weights, axis), bins), bins, alpha
    )


@diagnostic("anderson_darling")
def rank_histogram(
    forecast: Forecast,
    y: Array,
    *,
    key: Array,
    alpha: float = 0.05,
    skip_missing: bool = False,
    weights: Array | None = None,
    axis: Axis = -1,
) -> Histogram:
    """Count the rank of each observation among the members of its ensemble.

    An observation that ties with members takes each of the tied ranks with equal chance.

    Args:
        forecast: An `Ensemble` of equally weighted members. For weighted or missing members,
            use `pit_histogram`.
        y: The observations.
        key: Breaks the ties.
        alpha: The most often that one count of a calibrated ensemble leaves the band.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        The counts of the M + 1 ranks, lowest first, and their band.

    Examples:
        >>> ensemble, key = js.Ensemble([0, 1, 4]), jax.random.key(0)
        >>> print(js.calibration.rank_histogram(ensemble, [-1, 2, 3], key=key).counts)
        [1. 0. 2. 0.]
    """
    if not (isinstance(forecast, Ensemble) and forecast._equally_weighted):
        raise TypeError(
            "Ranks need a `js.Ensemble` without `weights` or `skip_missing`. For any other "
            "forecast, use `pit_histogram`."
        )
    below = jnp.sum(forecast.members < y[..., None], -1)
    up_to = jnp.sum(forecast.members <= y[..., None], -1)
    ranks = jax.random.randint(key, below.shape, below, up_to + 1).astype(y.dtype)
    ranks = jnp.where(forecast._is_valid() & ~jnp.isnan(y), ranks, jnp.nan)
    return _histogram(as_sample(ranks, y, skip_missing, weights, axis), forecast.size + 1, alpha)


@diagnostic("cramer_von_mises", test="Chi-squared test")
def chi_squared(
    forecast: Forecast,
    y: Array,
    *,
    bins: int = 8,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: Array | None = None,
    axis: Axis = -1,
) -> ChiSquaredResult:
    """Test that the PIT histogram is flat, and say in what way it is not.

    X² = Σ (count - n / bins)² / (n / bins), with the location, scale and skew parts of Wallis
    (2003). The p-values need about five cases a bin.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        bins: The number of bins, a multiple of four.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        The test and its three parts.

    Examples:
        >>> test = js.calibration.chi_squared(js.Normal(0, 1), [-3, -2, 2, 3], bins=4)
        >>> print(test.statistic, test.location.statistic, test.scale.statistic)
        4.0 0.0 4.0
    """
    sample = _in_bin_widths(pit_sample(forecast, y, key, skip_missing, weights, axis), bins)
    if bins % 4:
        raise ValueError(f"`bins` must be a multiple of 4 to hold the quartiles, but it is {bins}.")
    counts, n = _count(sample, bins), sample.size[..., None]
    total = jnp.sum((counts - n / bins) ** 2 / (n / bins), -1, keepdims=True)
    signs = lax.broadcast_to_rank(np.repeat(_CONTRASTS, bins // 4, -1).astype(n.dtype), n.ndim + 1)
    values = jnp.concatenate([total, jnp.sum(counts[..., None, :] * signs, -1) ** 2 / n], -1)
    pvalues = null_laws.chi_squared(values, jnp.array([bins - 1, 1, 1, 1]), bins - 1)
    whole, *parts = map(TestResult, jnp.unstack(values, axis=-1), jnp.unstack(pvalues, axis=-1))
    return ChiSquaredResult(*whole, *parts)
