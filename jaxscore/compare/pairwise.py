"""Tests of whether two forecasters score equally well."""

from collections.abc import Callable
from functools import partial
from typing import Literal, TypeAlias, get_args

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.stats import rankdata

from jaxscore._core.arrays import ArrayLike
from jaxscore._core.axes import (
    Axis,
    check_in_order,
    pooled_shape,
)
from jaxscore._core.options import check_choice, check_count
from jaxscore._xla import jit_arrays
from jaxscore.calibration.result import TestResult, described
from jaxscore.calibration.sample import Sample, as_sample
from jaxscore.compare.inputs import Pair
from jaxscore.numerics.special import normal, student_t

Alternative: TypeAlias = Literal["two-sided", "less", "greater"]


def diebold_mariano(
    scores_a: ArrayLike,
    scores_b: ArrayLike,
    horizon: int = 1,
    *,
    bartlett: bool = False,
    small_sample: bool = False,
    alternative: Alternative = "two-sided",
    skip_missing: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
) -> TestResult:
    """Test whether two forecasters have the same mean score.

    T = √n mean(d) / σ for d = a - b, where σ² = γ[0] + 2 (γ[1] + ... + γ[horizon - 1]) sums the
    autocovariances of d, from Diebold and Mariano (1995). Where that sum is not positive,
    Bartlett weights are used. Equal scores give T = 0, and a constant gap gives an infinite T.

    Args:
        scores_a: One forecaster's scores, in time order.
        scores_b: The other's, on the same cases.
        horizon: How many steps ahead the forecasts were made.
        bartlett: Weight γ[j] by 1 - j / horizon, as Newey and West (1987) do.
        small_sample: Shrink T and refer it to Student's t, as Harvey, Leybourne and Newbold
            (1997) do.
        alternative: "two-sided", "less" (`a` is better) or "greater" (`b` is better).
        skip_missing: Leave out cases where a score is NaN. Otherwise they make the result NaN,
            as an infinite score always does.
        weights: A non-negative weight for each case. The mean is then weighted, and σ² is that of
            w (d - mean). Only their ratios matter, and a zero leaves a gap.
        axis: The axis of time. At horizon 1, several or None pool cases that are independent.
            By default, a DataFrame with dates down its index has one series a column.

    Returns:
        T, which is negative when `a` is better, and its p-value.

    Examples:
        >>> test = js.compare.diebold_mariano([1, 2, 1, 3], [2, 2, 4, 3])
        >>> print(f"{test.statistic:.4f} {test.pvalue:.4f}")
        -1.6330 0.1025
    """
    check_choice("alternative", alternative, get_args(Alternative))
    check_count("horizon", horizon)
    pair = Pair.of(scores_a, scores_b, weights, axis)
    if horizon > 1:
        check_in_order("At a horizon above 1, diebold_mariano", pair.shape, pair.axis)
    if horizon >= (cases := pooled_shape(pair.shape, pair.axis)[-1]):
        raise ValueError(f"`horizon` is {horizon}, so more than {cases} cases are needed.")
    options = horizon, bartlett, small_sample, alternative
    result, counts = _diebold_mariano(*pair.padded(skip_missing), *options)
    return described(result, "Diebold-Mariano test", counts, pair.labels)


def wilcoxon(
    scores_a: ArrayLike,
    scores_b: ArrayLike,
    *,
    alternative: Alternative = "two-sided",
    skip_missing: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
) -> TestResult:
    """Test whether the differences of two forecasters' scores are symmetric about zero.

    Z = Σ sign(d) r / √(Σ r²), where r ranks the non-zero |a - b| and ties share a rank, from
    Wilcoxon (1945). Z is referred to the normal, as in SciPy's asymptotic method. The cases must
    be independent, and skewed differences can reject even though the mean scores are equal.

    Args:
        scores_a: One forecaster's scores.
        scores_b: The other's, on the same cases.
        alternative: "two-sided", "less" (`a` is better) or "greater" (`b` is better).
        skip_missing: Leave out cases where a score is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case, which scales its term and its part in the
            ranks. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.
            By default, a DataFrame with dates down its index has one series a column.

    Returns:
        Z, which is negative when `a` is better and zero for equal scores, and its p-value.

    Examples:
        >>> print(f"{js.compare.wilcoxon([1, 2, 1, 3], [2, 2, 4, 3]).statistic:.4f}")
        -1.3416
    """
    check_choice("alternative", alternative, get_args(Alternative))
    pair = Pair.of(scores_a, scores_b, weights, axis)
    result, counts = _wilcoxon(*pair.padded(skip_missing), alternative)
    return described(result, "Wilcoxon signed-rank test", counts, pair.labels)


def studentize(gap: Array, variance: Array) -> Array:
    """gap / √variance, where no gap is no evidence even if the variance is zero too."""
    return jnp.where(gap == 0, 0.0, gap / jnp.sqrt(variance))


def _gaps(a: Array, b: Array, weights: Array | None, skip_missing: Array) -> Sample:
    # The gap between two infinite scores is NaN, but the case is not missing.
    return as_sample(a - b, jnp.maximum(a, b), skip_missing, weights)


def _refer(statistic: Array, cdf: Callable[[Array], Array], alternative: str) -> TestResult:
    """Refer a statistic to a distribution that is symmetric about zero."""
    point = {"two-sided": -jnp.abs(statistic), "less": statistic, "greater": -statistic}
    x = point[alternative]
    tail = jnp.where(jnp.isinf(x) | (x == 0), (1 + jnp.sign(x)) / 2, cdf(x))
    return TestResult(statistic, 2 * tail if alternative == "two-sided" else tail)


@jit_arrays
def _diebold_mariano(
    a: Array,
    b: Array,
    weights: Array | None,
    skip_missing: Array,
    horizon: int,
    bartlett: bool,
    small_sample: bool,
    alternative: str,
) -> tuple[TestResult, dict[str, Array]]:
    gaps = _gaps(a, b, weights, skip_missing)
    n = jnp.where(gaps.size > horizon, gaps.size, jnp.nan)
    mean, deviations = gaps.centred()
    time = lax.broadcasted_iota(int, deviations.shape, deviations.ndim - 1)

    def add_lag(lag: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        earlier = jnp.where(time >= lag, jnp.roll(deviations, lag, -1), 0.0)
        products = 2 * jnp.sum(deviations * earlier, -1)
        return sums[0] + products, sums[1] + products * jnp.asarray(
            horizon - lag, a.dtype
        ) / horizon

    squares = jnp.sum(deviations**2, -1)
    plain, tapered = lax.fori_loop(1, horizon, add_lag, (squares, squares))
    total = tapered if bartlett else jnp.where(plain > 0, plain, tapered)
    statistic = n * studentize(mean, total)
    if not small_sample:
        return _refer(statistic, normal.cdf, alternative), gaps.counts()
    statistic *= jnp.sqrt((n - horizon) * (n - horizon + 1)) / n
    return _refer(statistic, lambda t: student_t.cdf(t, n - 1), alternative), gaps.counts()


@partial(jnp.vectorize, signature="(n),(n)->(n)")
def _weighted_ranks(values: Array, weights: Array) -> Array:
    """The weight below each value and half of that tied with it, plus the half of plain ranks."""
    ordered, weights = lax.sort_key_val(values, weights)
    totals = jnp.cumulative_sum(weights, include_initial=True)
    below, up_to = (totals[jnp.searchsorted(ordered, values, side)] for side in ("left", "right"))
    return (below + up_to + 1) / 2


@jit_arrays
def _wilcoxon(
    a: Array, b: Array, weights: Array | None, skip_missing: Array, alternative: str
) -> tuple[TestResult, dict[str, Array]]:
    gaps = _gaps(a, b, weights, skip_missing)
    gap = jnp.where(gaps.present, gaps.values, 0.0)
    if gaps.weights is None:
        # The zeros take the lowest ranks, which the others then move down into.
        zeros = jnp.sum(gap == 0, -1, keepdims=True).astype(gap.dtype)
        ranks = rankdata(jnp.abs(gap), axis=-1).astype(gap.dtype) - zeros
    else:
        ranks = _weighted_ranks(jnp.abs(gap), jnp.where(gap == 0, 0.0, gaps.weights))
    signed = gaps.weighted(jnp.sign(gap) * ranks)
    statistic = studentize(jnp.sum(signed, -1), jnp.sum(signed**2, -1))
    return _refer(gaps.spoil(statistic), normal.cdf, alternative), gaps.counts()
