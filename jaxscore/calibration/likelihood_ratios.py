"""Berkowitz's likelihood-ratio tests on the normal scores Φ⁻¹(z) of the PIT values."""

from typing import Literal

import jax.numpy as jnp
from jax import Array
from scipy import special

from jaxscore._core.axes import Axis, check_in_order
from jaxscore._core.options import check_choice, check_probability
from jaxscore._core.weights import effective_weights
from jaxscore.calibration import null_laws
from jaxscore.calibration.result import TestResult
from jaxscore.calibration.sample import Sample, case_shape, diagnostic
from jaxscore.calibration.transform import score_sample
from jaxscore.distributions.base import Forecast
from jaxscore.numerics.solvers.roots import first_nonnegative
from jaxscore.numerics.special import normal


def _result(sample: Sample, value: Array, df: int, impossible: Array | bool) -> TestResult:
    """The test, which an outcome that the null hypothesis rules out rejects outright."""
    value = sample.spoil(jnp.where(impossible, jnp.inf, jnp.maximum(value, 0.0)))
    return TestResult(value, null_laws.chi_squared(value, df))


@diagnostic("anderson_darling", test="Berkowitz test")
def berkowitz(
    forecast: Forecast,
    y: Array,
    *,
    kind: Literal["joint", "independence"] = "joint",
    key: Array | None = None,
    skip_missing: bool = False,
    weights: Array | None = None,
    axis: Axis = -1,
) -> TestResult:
    """Test the normal scores of the PIT values against a Gaussian AR(1).

    The likelihood ratios of Berkowitz (2001), conditional on the first score.

    Args:
        forecast: One-step forecasts in time order.
        y: The observations.
        kind: "joint" tests for mean 0, variance 1 and no autocorrelation, on three degrees of
            freedom; "independence" tests for the last alone, on one.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave gaps where `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case's likelihood given the one before. Only their
            ratios matter, and a zero leaves a gap.
        axis: The axis of time.

    Returns:
        The statistic and its chi-squared p-value.

    Examples:
        >>> y = js.Normal(0, 2).sample(seed=0, sample_shape=100)
        >>> print(js.calibration.berkowitz(js.Normal(0, 1), y).pvalue < 0.001)
        True
    """
    check_choice("kind", kind, ("joint", "independence"))
    check_in_order("berkowitz", case_shape(forecast, y), axis)
    sample = score_sample(forecast, y, key, skip_missing, weights, axis)
    before, after = sample.values[..., :-1], sample.values[..., 1:]
    paired = sample.present[..., :-1] & sample.present[..., 1:]
    if sample.weights is not None:
        weights = effective_weights(sample.weights[..., 1:], paired, y.dtype)
    size = jnp.sum(paired if weights is None else weights, -1).astype(y.dtype)
    # A line passes through two points, which leaves no variance to estimate.
    pairs = Sample(after, paired, sample.spoil(jnp.where(size > 2, size, jnp.nan)), weights)
    u, v = (x - pairs.mean(x)[..., None] for x in (before, after))
    explained = jnp.minimum(pairs.mean(u * v) ** 2 / (pairs.mean(u**2) * pairs.mean(v**2)), 1.0)
    independence = -pairs.size * jnp.log1p(-explained)
    if kind == "independence":
        return _result(pairs, independence, 1, impossible=False)
    marginal = pairs.size * (pairs.mean(after**2) - 1 - jnp.log(pairs.mean(v**2)))
    return _result(pairs, marginal + independence, 3, jnp.isinf(sample.values).any(-1))


@diagnostic("anderson_darling", test="Berkowitz tail test")
def berkowitz_tail(
    forecast: Forecast,
    y: Array,
    *,
    level: float = 0.05,
    tail: Literal["lower", "upper"] = "lower",
    key: Array | None = None,
    skip_missing: bool = False,
    weights: Array | None = None,
    axis: Axis = -1,
) -> TestResult:
    """Test how often and how far the outcomes fall in one tail, ignoring all else.

    The normal scores outside the tail are censored, and N(0, 1) is tested against the normal of
    highest censored likelihood, from Berkowitz (2001).

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        level: The probability of the tail. It should hold 20 cases or more.
        tail: "lower" or "upper".
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        The statistic and its chi-squared p-value, on two degrees of freedom.

    Examples:
        >>> test = js.calibration.berkowitz_tail(js.Normal(0, 1), jnp.zeros(250), level=0.01)
        >>> print(f"{test.statistic:.4f}")
        5.0252
    """
    check_probability("level", level)
    check_choice("tail", tail, ("lower", "upper"))
    sample = score_sample(forecast, y, key, skip_missing, weights, axis)
    cut = float(special.ndtri(level))
    depth = jnp.maximum(cut - sample.values if tail == "lower" else cut + sample.values, 0.0)
    share, first, second = sample.mean(depth > 0), sample.mean(depth), sample.mean(depth**2)

    # In t = (mean - cut) / sd and the precision 1 / sd, the log likelihood is concave.
    def log_likelihood(t: Array, precision: Array | float) -> Array:
        squares = precision**2 * second + 2 * precision * t * first + share * t**2
        return share * jnp.log(precision) - squares / 2 + (1 - share) * normal.log_cdf(t)

    def best_precision(t: Array) -> Array:
        return (jnp.sqrt((t * first) ** 2 + 4 * share * second) - t * first) / (2 * second)

    def descent(t: Array) -> Array:
        t = jnp.clip(t, -1e3, 1e3)
        return best_precision(t) * first + share * t - (1 - share) * normal.reversed_hazard(t)

    t = jnp.clip(first_nonnegative(descent, like=share), -1e3, 1e3)
    best = jnp.where(share > 0, log_likelihood(t, best_precision(t)), 0.0)
    value = 2 * sample.size * (best - log_likelihood(jnp.full_like(t, -cut), 1.0))
    return _result(sample, value, 2, jnp.isinf(first))
