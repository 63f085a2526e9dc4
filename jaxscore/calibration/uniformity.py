"""Tests that compare the empirical CDF of the PIT values with the uniform one."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore.calibration import null_laws
from jaxscore.calibration.result import TestResult
from jaxscore.calibration.sample import Sample, diagnostic
from jaxscore.calibration.transform import logit_sample
from jaxscore.distributions.base import Forecast
from jaxscore.numerics.arrays import ArrayLike, as_float, common_precision, jit_arrays
from jaxscore.numerics.roots import first_nonnegative
from jaxscore.numerics.sorting import sort

Tail: TypeAlias = Literal["both", "lower", "upper"]


def check_tail(tail: str) -> None:
    """Refuse an unknown `tail`."""
    if tail not in ("both", "lower", "upper"):
        raise ValueError(f'`tail` must be "both", "lower" or "upper", but it is {tail!r}.')


def _ordered(sample: Sample) -> tuple[Sample, Array]:
    """The sample sorted, with missing cases last, and i - 1/2 for each rank i."""
    ranks = jnp.arange(sample.values.shape[-1], dtype=sample.size.dtype) + 0.5
    return Sample(sort(sample.values), ranks < sample.size[..., None], sample.size), ranks


def _anderson_darling_law(tail: Tail) -> Callable[[Array, Array], Array]:
    check_tail(tail)
    return null_laws.anderson_darling if tail == "both" else null_laws.one_tail_anderson_darling


def _least_half(sample: Sample) -> Array:
    """Either half of A² for PIT values at (i - 1/2) / n, where it is smallest."""
    n = np.arange(1.0, sample.values.shape[-1] + 1)
    by_size = n * np.log(n) - n / 2 - 2 * np.cumsum((n - 0.5) * np.log(n - 0.5)) / n
    return jnp.asarray(by_size, sample.size.dtype)[sample.size.astype(int) - 1]


@diagnostic("anderson_darling")
def anderson_darling(
    forecast: Forecast,
    y: Array,
    *,
    tail: Tail = "both",
    key: Array | None = None,
    skip_missing: bool = False,
) -> TestResult:
    """Test that the PIT values are uniform, with most weight on the tails.

    A² = n ∫ (Fₙ(z) - z)² / (z (1 - z)) dz, from Anderson and Darling (1954), where Fₙ is the
    empirical CDF of the PIT values. Dividing by z or by 1 - z alone gives the lower and upper
    statistics of Sinclair, Spurr and Ahmad (1990), which add up to A². It is built from the
    log-CDF and log-survival function, so a crash day leaves it finite. To train on it, use
    `js.surrogates.anderson_darling`.

    Args:
        forecast: Any univariate forecast.
        y: The observations, with the cases on the last axis.
        tail: Which tail to weight: "both", "lower" or "upper".
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.

    Returns:
        The statistic and its finite-sample p-value.

    Example:
        >>> test = js.calibration.anderson_darling(js.Normal(0, 1), [-1, 0, 9])
        >>> print(f"{test.statistic:.4f}")
        13.8306
    """
    law = _anderson_darling_law(tail)
    sample, ranks = _ordered(logit_sample(forecast, y, key, skip_missing))
    n = sample.size[..., None]

    def half(logit: Array, expected: Array) -> Array:
        # The textbook sum is a small difference of terms of size n, which float32 would lose.
        log_z = jax.nn.log_sigmoid(logit)
        divergence = expected * (jnp.log(expected) - log_z) + (jnp.exp(log_z) - expected)
        return 2 * sample.size * sample.mean(divergence) + _least_half(sample)

    lower, upper = half(sample.values, ranks / n), half(-sample.values, (n - ranks) / n)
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

    Example:
        >>> print(f"{js.calibration.anderson_darling_critical_value(alpha=0.05):.3f}")
        2.492
    """
    return _critical_value(as_float(n, "n"), as_float(alpha, "alpha"), tail)
