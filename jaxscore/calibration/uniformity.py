"""Tests that compare the empirical CDF of the PIT values with the uniform one."""

from collections.abc import Callable
from typing import Literal, TypeAlias, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import xlog1py

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore._core.axes import Axis
from jaxscore._core.options import check_choice
from jaxscore._xla import jit_arrays
from jaxscore.calibration import null_laws
from jaxscore.calibration.result import TestResult
from jaxscore.calibration.sample import Sample, diagnostic
from jaxscore.calibration.transform import logit_sample, pit_sample
from jaxscore.distributions.base import Forecast
from jaxscore.numerics.polynomials import horner
from jaxscore.numerics.samples.ranking import argsort, take
from jaxscore.numerics.samples.sorting import sort
from jaxscore.numerics.solvers.roots import first_nonnegative

Tail: TypeAlias = Literal["both", "lower", "upper"]

# The series of `_least_half`'s integral, whose closed form cancels for a small step.
_STEP_SERIES = tuple(2 / ((k - 1) * k * (k + 1)) for k in range(2, 24, 2))


def check_tail(tail: str) -> None:
    """Refuse an unknown `tail`."""
    check_choice("tail", tail, get_args(Tail))


def _ordered(sample: Sample) -> tuple[Sample, Array, Array]:
    """The sample sorted, and the weight below and above the middle of each case.

    For equal weights those are i - 1/2 and n - i + 1/2 at rank i.
    """
    size = sample.size[..., None]
    if sample.weights is None:
        ranks = (
            lax.broadcast_to_rank(jnp.arange(sample.values.shape[-1], dtype=size.dtype), size.ndim)
            + 0.5
        )
        return Sample(sort(sample.values), ranks < size, sample.size), ranks, size - ranks
    order = argsort(jnp.where(jnp.isnan(sample.values), jnp.inf, sample.values))
    values, weights = take(sample.values, order), take(sample.weights, order)
    # Summing from each end keeps the digits of both tails.
    below, above = (
        lax.cumsum(weights, weights.ndim - 1, reverse) - weights / 2 for reverse in (False, True)
    )
    return Sample(values, weights > 0, sample.size, weights), below, above


def _shares(sample: Sample) -> Array:
    """The step of the empirical CDF at each case."""
    return (1.0 if sample.weights is None else sample.weights) / sample.size[..., None]


def _anderson_darling_law(tail: Tail) -> Callable[[Array, Array], Array]:
    check_tail(tail)
    return null_laws.anderson_darling if tail == "both" else null_laws.one_tail_anderson_darling


def _least_half(sample: Sample, middle: Array) -> Array:
    """Either half of A² for PIT values at the `middle` of their steps, where it is smallest."""
    if sample.weights is None:
        n = np.arange(1.0, sample.values.shape[-1] + 1)
        by_size = n * np.log(n) - n / 2 - 2 * np.cumsum((n - 0.5) * np.log(n - 0.5)) / n
        return jnp.asarray(by_size, sample.size.dtype)[sample.size.astype(int) - 1]
    # A step from m (1 - r) to m (1 + r) adds 2n m² ∫ (1 + t) log(1 + t) dt, over |t| < r.
    r = jnp.minimum(_shares(sample) / (2 * middle), 1.0)
    closed = (xlog1py((1 + r) ** 2, r) - xlog1py((1 - r) ** 2, -r)) / 2 - r
    integral = jnp.where(r < 0.25, r**3 * horner(_STEP_SERIES, r**2), closed)
    return 2 * sample.size * jnp.sum(middle**2 * integral, -1, where=sample.present)


@diagnostic("anderson_darling", test="Anderson-Darling test")
def anderson_darling(
    forecast: Forecast,
    y: Array,
    *,
    tail: Tail = "both",
    key: Array | None = None,
    skip_missing: bool = False,
    weights: Array | None = None,
    axis: Axis = -1,
) -> TestResult:
    """Test that the PIT values are uniform, with most weight on the tails.

    A² = n ∫ (Fₙ(z) - z)² / (z (1 - z)) dz, from Anderson and Darling (1954), where Fₙ is the
    empirical CDF of the PIT values. Dividing by z or by 1 - z alone gives the lower and upper
    statistics of Sinclair, Spurr and Ahmad (1990), which add up to A². It is built from the
    log-CDF and log-survival function, so a crash day leaves it finite. To train on it, use
    `js.surrogates.anderson_darling`.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        tail: Which tail to weight: "both", "lower" or "upper".
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        The statistic and its finite-sample p-value.

    Examples:
        >>> test = js.calibration.anderson_darling(js.Normal(0, 1), [-1, 0, 9])
        >>> print(f"{test.statistic:.4f}")
        13.8306
    """
    law = _anderson_darling_law(tail)
    sample, below, above = _ordered(logit_sample(forecast, y, key, skip_missing, weights, axis))
    n = sample.size[..., None]

    def half(logit: Array, expected: Array) -> Array:
        # The textbook sum is a small difference of terms of size n, which float32 would lose.
        log_z = jax.nn.log_sigmoid(logit)
        divergence = expected * (jnp.log(expected) - log_z) + (jnp.exp(log_z) - expected)
        return 2 * sample.size * sample.mean(divergence) + _least_half(sample, expected)

    lower, upper = half(sample.values, below / n), half(-sample.values, above / n)
    value = {"both": lower + upper, "lower": lower, "upper": upper}[tail]
    return TestResult(value, law(value, sample.size))


@jit_arrays
def _critical_value(n: Array, alpha: Array, tail: Tail) -> Array:
    n, alpha = jnp.broadcast_arrays(*common_precision((n, alpha)))
    law = _anderson_darling_law(tail)
    value = first_nonnegative(lambda x: alpha - law(x, n), like=alpha)
    return jnp.where((n >= 1) & (alpha > 0) & (alpha < 1), value, jnp.nan)


def anderson_darling_critical_value(
    n: ArrayLike = np.inf, *, alpha: ArrayLike = 0.05, tail: Tail = "both"
) -> Array:
    """The value of A² above which `anderson_darling` rejects.

    Args:
        n: The number of cases; by default the large-sample limit.
        alpha: The size of the test.
        tail: As in `anderson_darling`.

    Returns:
        The critical value; NaN unless `n` is at least 1 and `alpha` is between 0 and 1.

    Examples:
        >>> print(f"{js.calibration.anderson_darling_critical_value(alpha=0.05):.3f}")
        2.492
    """
    return _critical_value(as_float(n, "n"), as_float(alpha, "alpha"), tail)


def _gaps(sample: Sample) -> Sample:
    """How far each sorted PIT value lies above the middle of its step, such as (i - 1/2) / n."""
    sample, below, _ = _ordered(sample)
    return sample._replace(values=sample.values - below / sample.size[..., None])


def _largest_distances(gaps: Sample) -> tuple[Array, Array]:
    """How far the empirical CDF strays below the diagonal, and above it."""
    below, above = (
        jnp.max(side + _shares(gaps) / 2, -1, where=gaps.present, initial=-1.0)
        for side in (gaps.values, -gaps.values)
    )
    return gaps.spoil(below), gaps.spoil(above)


def _squared_distance(gaps: Sample, centre: Array | float) -> Array:
    return gaps.size * gaps.mean((gaps.values - centre) ** 2 + _shares(gaps) ** 2 / 12)


@diagnostic("cramer_von_mises", test="Kolmogorov-Smirnov test")
def kolmogorov_smirnov(
    forecast: Forecast,
    y: Array,
    *,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: Array | None = None,
    axis: Axis = -1,
) -> TestResult:
    """Test that the PIT values are uniform, by their largest departure.

    D = max |Fₙ(z) - z|, where Fₙ is the empirical CDF of the PIT values. It is most sensitive to
    bias, and nearly blind to the tails.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        The statistic and its finite-sample p-value.

    Examples:
        >>> test = js.calibration.kolmogorov_smirnov(js.Uniform(0, 1), [0.1, 0.2, 0.3, 0.6])
        >>> print(f"{test.statistic:.4f}")
        0.4500
    """
    gaps = _gaps(pit_sample(forecast, y, key, skip_missing, weights, axis))
    value = jnp.maximum(*_largest_distances(gaps))
    return TestResult(value, null_laws.kolmogorov_smirnov(value, gaps.size))


@diagnostic("cramer_von_mises", test="Kuiper test")
def kuiper(
    forecast: Forecast,
    y: Array,
    *,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: Array | None = None,
    axis: Axis = -1,
) -> TestResult:
    """Test that the PIT values are uniform, by their largest departures up and down.

    V = max (Fₙ(z) - z) + max (z - Fₙ(z)), from Kuiper (1960). It sees a wrong spread better than
    `kolmogorov_smirnov` does.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        The statistic and its finite-sample p-value.

    Examples:
        >>> test = js.calibration.kuiper(js.Uniform(0, 1), [0.1, 0.2, 0.3, 0.6])
        >>> print(f"{test.statistic:.4f}")
        0.5500
    """
    gaps = _gaps(pit_sample(forecast, y, key, skip_missing, weights, axis))
    value = jnp.add(*_largest_distances(gaps))
    return TestResult(value, null_laws.kuiper(value, gaps.size))


@diagnostic("cramer_von_mises", test="Cramér-von Mises test")
def cramer_von_mises(
    forecast: Forecast,
    y: Array,
    *,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: Array | None = None,
    axis: Axis = -1,
) -> TestResult:
    """Test that the PIT values are uniform, by their mean squared departure.

    W² = n ∫ (Fₙ(z) - z)² dz, where Fₙ is the empirical CDF of the PIT values. To train on it, use
    `js.surrogates.cramer_von_mises`.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        The statistic and its finite-sample p-value.

    Examples:
        >>> test = js.calibration.cramer_von_mises(js.Uniform(0, 1), [0.1, 0.2, 0.3, 0.6])
        >>> print(f"{test.statistic:.4f}")
        0.2333
    """
    gaps = _gaps(pit_sample(forecast, y, key, skip_missing, weights, axis))
    value = _squared_distance(gaps, 0.0)
    return TestResult(value, null_laws.cramer_von_mises(value, gaps.size))


@diagnostic("cramer_von_mises", test="Watson test")
def watson(
    forecast: Forecast,
    y: Array,
    *,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: Array | None = None,
    axis: Axis = -1,
) -> TestResult:
    """Test that the PIT values are uniform, by the variance of their departure.

    U² = W² - n (mean z - 1/2)², from Watson (1961). It sees a wrong spread better than
    `cramer_von_mises` does.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        The statistic and its finite-sample p-value.

    Examples:
        >>> test = js.calibration.watson(js.Uniform(0, 1), [0.1, 0.2, 0.3, 0.6])
        >>> print(f"{test.statistic:.4f}")
        0.0733
    """
    gaps = _gaps(pit_sample(forecast, y, key, skip_missing, weights, axis))
    value = _squared_distance(gaps, gaps.mean(gaps.values)[..., None])
    return TestResult(value, null_laws.watson(value, gaps.size))
