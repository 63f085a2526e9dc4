"""Tests of whether two forecasters score equally well."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias, get_args

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.stats import rankdata

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore._core.labels import is_dated_frame
from jaxscore._core.options import check_choice, check_count
from jaxscore._xla import jit_arrays
from jaxscore.calibration.result import TestResult
from jaxscore.calibration.sample import Sample, as_sample, padded_series
from jaxscore.numerics.samples.centring import centre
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
) -> TestResult:
    """Test whether two forecasters have the same mean score.

    T = √n mean(d) / σ for d = a - b, where σ² = γ[0] + 2 (γ[1] + ... + γ[horizon - 1]) sums the
    autocovariances of d, from Diebold and Mariano (1995). Where that sum is not positive,
    Bartlett weights are used. Equal scores give T = 0, and a constant gap gives an infinite T.

    Args:
        scores_a: One forecaster's scores, in time order on the last axis.
        scores_b: The other's, on the same cases.
        horizon: How many steps ahead the forecasts were made.
        bartlett: Weight γ[j] by 1 - j / horizon, as Newey and West (1987) do.
        small_sample: Shrink T and refer it to Student's t, as Harvey, Leybourne and Newbold
            (1997) do.
        alternative: "two-sided", "less" (`a` is better) or "greater" (`b` is better).
        skip_missing: Leave out cases where a score is NaN. Otherwise they make the result NaN,
            as an infinite score always does.

    Returns:
        T, which is negative when `a` is better, and its p-value.

    Examples:
        >>> test = js.compare.diebold_mariano([1, 2, 1, 3], [2, 2, 4, 3])
        >>> print(f"{test.statistic:.4f} {test.pvalue:.4f}")
        -1.6330 0.1025
    """
    check_choice("alternative", alternative, get_args(Alternative))
    check_count("horizon", horizon)
    a, b = _paired(scores_a, scores_b)
    if horizon >= a.shape[-1]:
        raise ValueError(f"`horizon` is {horizon}, so more than {a.shape[-1]} cases are needed.")
    a, b, excused = padded_series(a, b, skip_missing=skip_missing)
    return _diebold_mariano(a, b, excused, horizon, bartlett, small_sample, alternative)


def wilcoxon(
    scores_a: ArrayLike,
    scores_b: ArrayLike,
    *,
    alternative: Alternative = "two-sided",
    skip_missing: bool = False,
) -> TestResult:
    """Test whether the differences of two forecasters' scores are symmetric about zero.

    Z = Σ sign(d) r / √(Σ r²), where r ranks the non-zero |a - b| and ties share a rank, from
    Wilcoxon (1945). Z is referred to the normal, as in SciPy's asymptotic method. The cases must
    be independent, and skewed differences can reject even though the mean scores are equal.

    Args:
        scores_a: One forecaster's scores, with the cases on the last axis.
        scores_b: The other's, on the same cases.
        alternative: "two-sided", "less" (`a` is better) or "greater" (`b` is better).
        skip_missing: Leave out cases where a score is NaN. Otherwise they make the result NaN.

    Returns:
        Z, which is negative when `a` is better and zero for equal scores, and its p-value.

    Examples:
        >>> print(f"{js.compare.wilcoxon([1, 2, 1, 3], [2, 2, 4, 3]).statistic:.4f}")
        -1.3416
    """
    check_choice("alternative", alternative, get_args(Alternative))
    a, b, excused = padded_series(*_paired(scores_a, scores_b), skip_missing=skip_missing)
    return _wilcoxon(a, b, excused, alternative)


def studentize(gap: Array, variance: Array) -> Array:
    """gap / √variance, where no gap is no evidence even if the variance is zero too."""
    return jnp.where(gap == 0, 0.0, gap / jnp.sqrt(variance))


def as_scores(scores: Any, name: str) -> Array:
    """Scores with the cases on the last axis. A table with dates down its index is turned."""
    return as_float(scores.T if is_dated_frame(scores) else scores, name)


def _paired(scores_a: ArrayLike, scores_b: ArrayLike) -> tuple[Array, Array]:
    a, b = as_scores(scores_a, "scores_a"), as_scores(scores_b, "scores_b")
    # Leading axes may broadcast, to test all pairs at once, but the cases may not.
    leading = all(m == n or 1 in (m, n) for m, n in zip(a.shape[::-1], b.shape[::-1], strict=False))
    if not (a.ndim and a.shape[-1:] == b.shape[-1:] and a.shape[-1] > 1 and leading):
        raise ValueError(
            f"`scores_a` has shape {a.shape} and `scores_b` has shape {b.shape}. Give the scores "
            "of the same two or more cases on the last axis, not their means."
        )
    return common_precision((a, b))


def _gaps(a: Array, b: Array, skip_missing: Array) -> Sample:
    # The gap between two infinite scores is NaN, but the case is not missing.
    return as_sample(a - b, jnp.maximum(a, b), skip_missing)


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
    skip_missing: Array,
    horizon: int,
    bartlett: bool,
    small_sample: bool,
    alternative: str,
) -> TestResult:
    gaps = _gaps(a, b, skip_missing)
    n = jnp.where(gaps.size > horizon, gaps.size, jnp.nan)
    mean, deviations = centre(gaps.values, gaps.present)

    def add_lag(lag: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        earlier = jnp.where(jnp.arange(a.shape[-1]) >= lag, jnp.roll(deviations, lag, -1), 0.0)
        products = 2 * jnp.sum(deviations * earlier, -1)
        return sums[0] + products, sums[1] + products * (horizon - lag) / horizon

    squares = jnp.sum(deviations**2, -1)
    plain, tapered = lax.fori_loop(1, horizon, add_lag, (squares, squares))
    total = tapered if bartlett else jnp.where(plain > 0, plain, tapered)
    statistic = n * studentize(mean, total)
    if not small_sample:
        return _refer(statistic, normal.cdf, alternative)
    statistic *= jnp.sqrt((n - horizon) * (n - horizon + 1)) / n
    return _refer(statistic, lambda t: student_t.cdf(t, n - 1), alternative)


@jit_arrays
def _wilcoxon(a: Array, b: Array, skip_missing: Array, alternative: str) -> TestResult:
    gaps = _gaps(a, b, skip_missing)
    gap = jnp.where(gaps.present, gaps.values, 0.0)
    # The zeros take the lowest ranks, which the others then move down into.
    ranks = rankdata(jnp.abs(gap), axis=-1) - jnp.sum(gap == 0, -1, keepdims=True)
    signed = jnp.sign(gap) * ranks.astype(gap.dtype)
    statistic = studentize(jnp.sum(signed, -1), jnp.sum(signed**2, -1))
    return _refer(jnp.where(jnp.isnan(gaps.size), jnp.nan, statistic), normal.cdf, alternative)
