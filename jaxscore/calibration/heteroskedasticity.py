"""Tests for volatility dynamics that are left in the standardised residuals."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxscore._core.axes import Axis, check_in_order
from jaxscore._core.options import check_count
from jaxscore.calibration import null_laws
from jaxscore.calibration.result import Described, TestResult
from jaxscore.calibration.sample import Sample, as_sample, case_shape, diagnostic
from jaxscore.distributions.base import Forecast
from jaxscore.numerics.samples.centring import centre


class _SignBias(NamedTuple):
    statistic: Array
    pvalue: Array
    sign: TestResult
    negative_size: TestResult
    positive_size: TestResult


class SignBiasResult(_SignBias, Described):
    """Engle and Ng's joint test, and the t ratio of each of its three terms.

    Attributes:
        statistic: The joint statistic.
        pvalue: Its p-value.
        sign: Positive if the variance is too low after a fall, compared with after a rise.
        negative_size: Negative if it is too low after large falls, compared with small ones.
        positive_size: Positive if it is too low after large rises, compared with small ones.
    """


def _residuals(
    forecast: Forecast, y: Array, skip_missing: bool, weights: Array | None, axis: Axis
) -> Sample:
    """(y - mean) / deviation. An infinite deviation would give zero, and so gives NaN."""
    variance = forecast.variance()
    z = (y - forecast.mean()) / jnp.sqrt(jnp.where(jnp.isfinite(variance), variance, jnp.nan))
    return as_sample(z, y, skip_missing, weights, axis)


def _lagged(x: Array, lags: int) -> Array:
    """For each case after the first `lags`, the values 1 to `lags` before it, on axis -2."""
    return jnp.stack([x[..., lags - lag : -lag] for lag in range(1, lags + 1)], -2)


def _regress_squares(z: Sample, regressors: Array, lags: int) -> tuple[TestResult, Array]:
    """Test by n R² whether `regressors`, made of `lags` past cases, explain z²; and t ratios."""
    count, squares = regressors.shape[-2], z.values[..., lags:] ** 2
    complete = z.present[..., lags:] & _lagged(z.present, lags).all(-2)
    weights = None if z.weights is None else z.weights[..., lags:]
    rows = as_sample(squares, jnp.where(complete, 0.0, jnp.nan), True, weights)
    n = z.spoil(jnp.where(rows.size > count + 1, rows.size, jnp.nan))

    weights = rows.weighted(1.0)[..., None, :] / n[..., None, None]
    columns = jnp.concatenate([squares[..., None, :], regressors], -2)
    # This first centring leaves a constant column exactly zero, and so the result NaN.
    columns = centre(columns, rows.present[..., None, :])[1]
    columns -= jnp.sum(weights * columns, -1, keepdims=True)
    covariance = jnp.einsum("...it,...jt", weights * columns, columns, precision="highest")
    total, cross = covariance[..., 0, 0], covariance[..., 0, 1:]
    inverse = jnp.linalg.inv(covariance[..., 1:, 1:])
    coefficients = jnp.sum(inverse * cross[..., None, :], -1)

    r_squared = jnp.clip(jnp.sum(coefficients * cross, -1) / total, 0, 1)
    noise = total * (1 - r_squared) / (n - count - 1)
    ratios = coefficients / jnp.sqrt(noise[..., None] * jnp.diagonal(inverse, 0, -2, -1))
    return TestResult(n * r_squared, null_laws.chi_squared(n * r_squared, count)), ratios


def _check_length(z: Sample, least: int, name: str) -> None:
    if (length := z.values.shape[-1]) < least:
        raise ValueError(f"{name} needs at least {least} cases, but there are {length}.")


@diagnostic("autocorrelation", "ARCH-LM test")
def arch_lm(
    forecast: Forecast,
    y: Array,
    *,
    lags: int = 5,
    weights: Array | None = None,
    axis: Axis = -1,
    skip_missing: bool = False,
) -> TestResult:
    """Test that the standardised residuals z = (y - mean) / deviation do not cluster in size.

    n R² of the regression of z² on a constant and its own lags, from Engle (1982), where n counts
    the cases whose lags are all observed. For a raw series, pass `js.Normal(y.mean(), 1)`.

    Args:
        forecast: One-step forecasts in time order, with a finite variance.
        y: The observations.
        lags: The longest lag.
        weights: One non-negative weight a case; n is then the effective size.
        axis: The axis of time.
        skip_missing: Leave gaps where `y` is NaN. Otherwise they make the result NaN.

    Returns:
        The statistic and its chi-squared p-value, on `lags` degrees of freedom.

    Examples:
        >>> test = js.calibration.arch_lm(js.Normal(0, 1), [1, -1, 1, -1, 3, -3, 3, -3] * 5, lags=1)
        >>> print(f"{test.statistic:.2f} {test.pvalue:.4f}")
        11.35 0.0008
    """
    check_count("lags", lags)
    check_in_order("arch_lm", case_shape(forecast, y), axis)
    z = _residuals(forecast, y, skip_missing, weights, axis)
    _check_length(z, 2 * lags + 2, f"arch_lm with `lags={lags}`")
    return _regress_squares(z, _lagged(z.values**2, lags), lags)[0]


@diagnostic("autocorrelation", "Sign bias test")
def sign_bias(
    forecast: Forecast,
    y: Array,
    *,
    weights: Array | None = None,
    axis: Axis = -1,
    skip_missing: bool = False,
) -> SignBiasResult:
    """Test that the variance responds rightly to the sign and the size of the last shock.

    n R² of the regression of the squared standardised residual z[t]² on a constant, 1{z < 0},
    min(z, 0) and max(z, 0) at t - 1, after Engle and Ng (1993). They take the sizes from the raw
    residuals, with which the test rejects too seldom when volatility clusters.

    Args:
        forecast: One-step forecasts in time order, with a finite variance.
        y: The observations.
        weights: One non-negative weight a case; n is then the effective size.
        axis: The axis of time.
        skip_missing: Leave gaps where `y` is NaN. Otherwise they make the result NaN.

    Returns:
        The joint statistic and its chi-squared p-value, on three degrees of freedom, and each
        term's t ratio with its two-sided normal p-value.

    Examples:
        >>> shocks = js.Normal(0, 1).sample(seed=0, sample_shape=501)
        >>> y = shocks[1:] * jnp.where(shocks[:-1] < 0, 2, 1)  # Wider after a fall.
        >>> print(js.calibration.sign_bias(js.Normal(0, 1), y).pvalue < 0.001)
        True
    """
    check_in_order("sign_bias", case_shape(forecast, y), axis)
    z = _residuals(forecast, y, skip_missing, weights, axis)
    _check_length(z, 6, "sign_bias")
    last = z.values[..., :-1]
    terms = (last < 0).astype(last.dtype), jnp.minimum(last, 0), jnp.maximum(last, 0)
    joint, ratios = _regress_squares(z, jnp.stack(terms, -2), 1)
    parts = (TestResult(t, null_laws.chi_squared(t**2, 1)) for t in jnp.unstack(ratios, axis=-1))
    return SignBiasResult(*joint, *parts)
