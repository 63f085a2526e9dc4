"""Tests of whether Value-at-Risk is breached as often, and as unpredictably, as it should be."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import rel_entr

from jaxscore._core.arrays import ArrayLike
from jaxscore._core.axes import pooled
from jaxscore._core.options import check_count
from jaxscore._xla import jit_arrays
from jaxscore.calibration.null_laws import chi_squared
from jaxscore.calibration.result import TestResult, bonferroni, described
from jaxscore.calibration.sample import Sample, as_sample, missing_if_any, padded_series
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.numerics.matrices import row_products
from jaxscore.numerics.samples.centring import centre
from jaxscore.risk.hits import counted, hits, paired
from jaxscore.risk.overlap import check_days, sub_series, title, warn_of_overlap


def kupiec(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    level: float,
    horizon: int = 1,
    axis: int = -1,
    skip_missing: bool = False,
) -> TestResult:
    """Test whether the share of breaches is `level`.

    LR = 2 Σ O log(O / E), over the observed and expected numbers of cases with and without a
    breach, is χ² with one degree of freedom, from Kupiec (1995).

    Args:
        forecast: A forecast of returns, or an array of Value-at-Risk, with losses positive.
        y: The returns, in time order.
        level: The probability of the lower tail.
        horizon: How many days each forecast spans or looks ahead, to allow for their overlap.
        axis: The axis of time.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.

    Returns:
        LR and its p-value.

    Examples:
        >>> test = js.risk.kupiec(js.Normal(0, 1), jnp.zeros(250), level=0.01)
        >>> print(f"{test.statistic:.4f} {test.pvalue:.4f}")
        5.0252 0.0250
    """
    return _backtest("Kupiec test", _kupiec, forecast, y, level, horizon, axis, skip_missing)


def christoffersen(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    level: float,
    joint: bool = True,
    horizon: int = 1,
    axis: int = -1,
    skip_missing: bool = False,
) -> TestResult:
    """Test whether a breach makes the next one more or less likely.

    The likelihood ratio of a two-state Markov chain against independent breaches is χ² with one
    degree of freedom, from Christoffersen (1998). Adding Kupiec's statistic gives the test of
    conditional coverage, with two.

    Args:
        forecast: A forecast of returns, or an array of Value-at-Risk, with losses positive.
        y: The returns, in time order.
        level: The probability of the lower tail.
        joint: Test conditional coverage: independence and the share of breaches together.
            Otherwise test independence alone.
        horizon: How many days each forecast spans or looks ahead, to allow for their overlap.
        axis: The axis of time.
        skip_missing: Leave out cases whose `y` is NaN, and the steps to and from them.
            Otherwise they make the result NaN.

    Returns:
        The likelihood ratio and its p-value.

    Examples:
        >>> y = jnp.zeros(100).at[40:45].set(-3)
        >>> print(f"{js.risk.christoffersen(js.Normal(0, 1), y, level=0.05).statistic:.2f}")
        23.52
    """
    name = f"Christoffersen test of {'conditional coverage' if joint else 'independence'}"
    given = forecast, y, level, horizon, axis, skip_missing
    return _backtest(name, _christoffersen, *given, joint=joint)


def dynamic_quantile(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    level: float,
    lags: int = 4,
    horizon: int = 1,
    axis: int = -1,
    skip_missing: bool = False,
) -> TestResult:
    """Test whether past breaches or the Value-at-Risk itself can predict a breach.

    With h = breach - level regressed on a constant, the last `lags` breaches and the
    Value-at-Risk, DQ = Σ fitted² / (level (1 - level)), from Engle and Manganelli (2004). It is
    χ² with one degree of freedom a regressor, not counting redundant ones such as a constant VaR.

    Args:
        forecast: A forecast of returns, or an array of Value-at-Risk, with losses positive.
        y: The returns, in time order.
        level: The probability of the lower tail.
        lags: How many past breaches to regress on.
        horizon: How many days each forecast spans or looks ahead, to allow for their overlap.
        axis: The axis of time.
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
    given = forecast, y, level, horizon, axis, skip_missing
    return _backtest("Dynamic quantile test", _dynamic_quantile, *given, lags=lags)


def _backtest(
    name: str,
    formula: Callable[..., TestResult],
    forecast: ForecastLike,
    y: ArrayLike,
    level: float,
    horizon: int,
    axis: int,
    skip_missing: bool,
    **options: Any,
) -> TestResult:
    """Run a test's `formula` in a program that other lengths and levels share."""
    var, returns = paired(forecast, y, level)
    least = 2 * options["lags"] + 3 if "lags" in options else 2
    labels = check_days(name, returns.shape, y, axis, horizon, least)
    warn_of_overlap(forecast, returns, axis, horizon)
    var, returns, excused = padded_series(
        pooled(var, axis), pooled(returns, axis), skip_missing=skip_missing
    )
    result, counts = _joined(
        formula, var, returns, excused, np.asarray(level, var.dtype), horizon, **options
    )
    return described(result, title(name, level, horizon), counts, labels)


@jit_arrays
def _joined(
    formula: Callable[..., TestResult],
    var: Array,
    y: Array,
    skip_missing: Array,
    level: Any,
    horizon: int,
    **options: Any,
) -> tuple[TestResult, dict[str, Array]]:
    parts = sub_series(var, horizon), sub_series(y, horizon)
    tests = formula(*parts, sub_series(skip_missing, horizon, True), level, **options)
    return bonferroni(tests), counted(var, y, level)


def _likelihood_ratio(observed: Array, expected: Array, size: Array) -> Array:
    """2 Σ O log(O / E) for `size` cases, from their shares along the first axis."""
    return jnp.maximum(2 * size * jnp.sum(rel_entr(observed, expected), 0), 0.0)


def _coverage(sample: Sample, level: Array) -> Array:
    observed = jnp.stack([sample.mean(sample.values), sample.mean(1 - sample.values)], 0)
    expected = jnp.stack([jnp.full_like(sample.size, p) for p in (level, 1 - level)])
    return _likelihood_ratio(observed, expected, sample.size)


def _kupiec(var: Array, y: Array, skip_missing: Array, level: Array) -> TestResult:
    statistic = _coverage(as_sample(hits(var, y), y, skip_missing), level)
    return TestResult(statistic, chi_squared(statistic, 1))


def _christoffersen(
    var: Array, y: Array, skip_missing: Array, level: Array, *, joint: bool
) -> TestResult:
    sample = as_sample(hits(var, y), y, skip_missing)
    # Each step from one case to the next is coded from 0 to 3, as two binary digits.
    codes = 2 * sample.values[..., :-1] + sample.values[..., 1:]
    steps = as_sample(codes, jnp.maximum(y[..., :-1], y[..., 1:]), skip_missing[..., 1:])
    observed = jnp.stack([steps.mean(codes == code) for code in range(4)])
    table = observed.reshape(2, 2, *steps.size.shape)
    expected = (table.sum(1, keepdims=True) * table.sum(0)).reshape(observed.shape)
    statistic = _likelihood_ratio(observed, expected, steps.size)
    if joint:
        statistic += _coverage(sample, level)
    return TestResult(statistic, chi_squared(statistic, 1 + joint))


def _dynamic_quantile(
    var: Array, y: Array, skip_missing: Array, level: Array, *, lags: int
) -> TestResult:
    def windows(series: Array) -> Array:
        """The series now and at each lag, on the last axis but one."""
        return jnp.stack([series[..., lags - k : y.shape[-1] - k] for k in range(lags + 1)], -2)

    history = windows(hits(var, y))
    rows = as_sample(history.sum(-2), missing_if_any(windows(y)), skip_missing[..., lags:])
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
