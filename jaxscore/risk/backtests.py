"""Tests of whether Value-at-Risk is breached as often, and as unpredictably, as it should be."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import rel_entr

from jaxscore._core.arrays import ArrayLike, as_float, common_precision, is_readable
from jaxscore._core.options import check_count, check_probability
from jaxscore._core.warnings import warn
from jaxscore._xla import jit_arrays
from jaxscore.calibration.null_laws import chi_squared
from jaxscore.calibration.result import TestResult
from jaxscore.calibration.sample import Sample, as_sample, missing_if_any, padded_series
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.cases import check_cases, in_size_class
from jaxscore.distributions.empirical.points import as_point
from jaxscore.numerics.matrices import row_products
from jaxscore.numerics.samples.centring import centre
from jaxscore.risk.measures import check_lower_tail, value_at_risk


def breaches(forecast: ForecastLike, y: ArrayLike, *, level: float) -> Array:
    """Mark the cases whose loss is greater than the Value-at-Risk.

    Args:
        forecast: A forecast of returns, or an array of Value-at-Risk, with losses positive.
        y: The returns.
        level: The probability of the lower tail.

    Returns:
        1 where y < -VaR, 0 where it is not, and NaN where either is unknown.

    Examples:
        >>> print(js.risk.breaches(js.Normal(0, 1), [-3, -2, 3], level=0.01))
        [1. 0. 0.]
    """
    return in_size_class(_breaches, *_paired(forecast, y, level))


def kupiec(
    forecast: ForecastLike, y: ArrayLike, *, level: float, skip_missing: bool = False
) -> TestResult:
    """Test whether the share of breaches is `level`.

    LR = 2 Σ O log(O / E), over the observed and expected numbers of cases with and without a
    breach, is χ² with one degree of freedom, from Kupiec (1995).

    Args:
        forecast: A forecast of returns, or an array of Value-at-Risk, with losses positive.
        y: The returns, with the cases on the last axis.
        level: The probability of the lower tail.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.

    Returns:
        LR and its p-value.

    Examples:
        >>> test = js.risk.kupiec(js.Normal(0, 1), jnp.zeros(250), level=0.01)
        >>> print(f"{test.statistic:.4f} {test.pvalue:.4f}")
        5.0252 0.0250
    """
    return _kupiec(*_series(forecast, y, level, skip_missing))


def christoffersen(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    level: float,
    joint: bool = True,
    skip_missing: bool = False,
) -> TestResult:
    """Test whether a breach makes the next one more or less likely.

    The likelihood ratio of a two-state Markov chain against independent breaches is χ² with one
    degree of freedom, from Christoffersen (1998). Adding Kupiec's statistic gives the test of
    conditional coverage, with two.

    Args:
        forecast: A forecast of returns, or an array of Value-at-Risk, with losses positive.
        y: The returns, in time order on the last axis.
        level: The probability of the lower tail.
        joint: Test conditional coverage: independence and the share of breaches together.
            Otherwise test independence alone.
        skip_missing: Leave out cases whose `y` is NaN, and the steps to and from them.
            Otherwise they make the result NaN.

    Returns:
        The likelihood ratio and its p-value.

    Examples:
        >>> y = jnp.zeros(100).at[40:45].set(-3)
        >>> print(f"{js.risk.christoffersen(js.Normal(0, 1), y, level=0.05).statistic:.2f}")
        23.52
    """
    return _christoffersen(*_series(forecast, y, level, skip_missing), joint=joint)


def dynamic_quantile(
    forecast: ForecastLike, y: ArrayLike, *, level: float, lags: int = 4, skip_missing: bool = False
) -> TestResult:
    """Test whether past breaches or the Value-at-Risk itself can predict a breach.

    With h = breach - level regressed on a constant, the last `lags` breaches and the
    Value-at-Risk, DQ = Σ fitted² / (level (1 - level)), from Engle and Manganelli (2004). It is
    χ² with one degree of freedom a regressor, not counting redundant ones such as a constant VaR.

    Args:
        forecast: A forecast of returns, or an array of Value-at-Risk, with losses positive.
        y: The returns, in time order on the last axis.
        level: The probability of the lower tail.
        lags: How many past breaches to regress on.
        skip_missing: Leave out cases whose `y` is NaN, and those that have one among their lags.
            Otherwise they make the result NaN.

    Returns:
        DQ and its p-value.

    Examples:
        >>> y = jnp.zeros(100).at[40:45].set(-3)
        >>> print(js.risk.dynamic_quantile(js.Normal(0, 1), y, level=0.05).pvalue < 0.001)
        True
    """
    check_count("lags", lags, least=0)
    return _dynamic_quantile(*_series(forecast, y, level, skip_missing, lags), lags=lags)


def _check_sign(var: Array) -> None:
    if is_readable(var) and np.sum(np.asarray(var) < 0) > np.sum(np.asarray(var) > 0):
        warn(
            "Most of the Value-at-Risk is negative, but here a loss is positive. If these are "
            "quantiles of the returns, pass them with a minus sign."
        )


def _paired(forecast: ForecastLike, y: ArrayLike, level: float) -> tuple[Array, Array]:
    """The Value-at-Risk and the returns, in one shape and precision."""
    check_probability("level", level)
    var, y = as_point(forecast), as_float(y, "y")
    if var is None:
        var = value_at_risk(forecast, level=level)
    else:
        check_lower_tail(level)
        _check_sign(var)
    check_cases(var.shape, y.shape)
    if var.shape != y.shape:
        var, y = jnp.broadcast_arrays(var, y)
    return common_precision((var, y))


def _series(
    forecast: ForecastLike, y: ArrayLike, level: float, skip_missing: bool, lags: int | None = None
) -> tuple[Any, ...]:
    """The first arguments of a test, in a form that other lengths and levels share."""
    var, y = _paired(forecast, y, level)
    if not y.ndim or y.shape[-1] < 2:
        raise ValueError(f"A backtest needs two or more cases on the last axis, not {y.shape}.")
    if lags is not None and y.shape[-1] <= 2 * lags + 2:
        raise ValueError(f"With `lags` at {lags}, more than {y.shape[-1]} cases are needed.")
    return *padded_series(var, y, skip_missing=skip_missing), np.asarray(level, y.dtype)


@jit_arrays
def _breaches(var: Array, y: Array) -> Array:
    return jnp.where(jnp.isnan(var) | jnp.isnan(y), jnp.nan, (y < -var).astype(y.dtype))


def _likelihood_ratio(observed: Array, expected: Array, size: Array) -> Array:
    """2 Σ O log(O / E) for `size` cases, from their shares along the first axis."""
    return jnp.maximum(2 * size * jnp.sum(rel_entr(observed, expected), 0), 0.0)


def _coverage(hits: Sample, level: Array) -> Array:
    observed = jnp.stack([hits.mean(hits.values), hits.mean(1 - hits.values)], 0)
    expected = jnp.stack([jnp.full_like(hits.size, p) for p in (level, 1 - level)])
    return _likelihood_ratio(observed, expected, hits.size)


@jit_arrays
def _kupiec(var: Array, y: Array, skip_missing: Array, level: Array) -> TestResult:
    statistic = _coverage(as_sample(_breaches(var, y), y, skip_missing), level)
    return TestResult(statistic, chi_squared(statistic, 1))


@jit_arrays
def _christoffersen(
    var: Array, y: Array, skip_missing: Array, level: Array, *, joint: bool
) -> TestResult:
    hits = as_sample(_breaches(var, y), y, skip_missing)
    # Each step from one case to the next is coded from 0 to 3, as two binary digits.
    codes = 2 * hits.values[..., :-1] + hits.values[..., 1:]
    steps = as_sample(codes, jnp.maximum(y[..., :-1], y[..., 1:]), skip_missing[1:])
    observed = jnp.stack([steps.mean(codes == code) for code in range(4)])
    table = observed.reshape(2, 2, *steps.size.shape)
    expected = (table.sum(1, keepdims=True) * table.sum(0)).reshape(observed.shape)
    statistic = _likelihood_ratio(observed, expected, steps.size)
    if joint:
        statistic += _coverage(hits, level)
    return TestResult(statistic, chi_squared(statistic, 1 + joint))


@jit_arrays
def _dynamic_quantile(
    var: Array, y: Array, skip_missing: Array, level: Array, *, lags: int
) -> TestResult:
    def windows(series: Array) -> Array:
        """The series now and at each lag, on the last axis but one."""
        return jnp.stack([series[..., lags - k : y.shape[-1] - k] for k in range(lags + 1)], -2)

    history = windows(_breaches(var, y))
    rows = as_sample(history.sum(-2), missing_if_any(windows(y)), skip_missing[lags:])
    columns = jnp.concatenate([history, var[..., None, lags:]], -2)
    # Centring takes the constant out of the regression, and scaling frees the rank from units.
    mean, centred = centre(columns, rows.present[..., None, :])
    products = row_products(centred, centred)
    norms = jnp.sqrt(jnp.diagonal(products, axis1=-2, axis2=-1)[..., 1:])
    norms = jnp.where(norms > 0, norms, 1.0)
    spreads, axes = jnp.linalg.eigh(products[..., 1:, 1:] / norms[..., None] / norms[..., None, :])
    kept = spreads > jnp.finfo(y.dtype).eps ** 0.5
    loadings = jnp.sum(axes * (products[..., 1:, 0] / norms)[..., None], -2)
    explained = jnp.sum(loadings**2 / spreads, -1, where=kept)
    statistic = (rows.size * (mean[..., 0] - level) ** 2 + explained) / (level * (1 - level))
    df = 1 + jnp.sum(kept, -1, y.dtype)
    statistic = jnp.where((rows.size > df) & jnp.isfinite(mean).all(-1), statistic, jnp.nan)
    return TestResult(statistic, chi_squared(statistic, df, lags + 2))
