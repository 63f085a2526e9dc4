"""Serial dependence in the PIT values, which one-step forecasts should not leave."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from jaxscore._core.arrays import ArrayLike
from jaxscore._core.axes import Axis, Shape, case_axes, check_dates, check_in_order, pooled_shape
from jaxscore._core.labels import series_labels
from jaxscore._core.options import check_count, check_probability
from jaxscore._core.weights import as_weights
from jaxscore._xla import may_be_sharded
from jaxscore.calibration import null_laws
from jaxscore.calibration.result import TestResult, bonferroni, described, name_of
from jaxscore.calibration.sample import Sample, case_shape, count_cases, diagnostic
from jaxscore.calibration.transform import pit_sample
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import as_cases

POWERS = (1, 2, 3, 4)


class Correlogram(NamedTuple):
    """Autocorrelations of the first four powers of the centred PIT.

    Attributes:
        autocorrelations: The powers, then the lags from one up, on the last two axes.
        bound: Bartlett's band for independent values runs from -`bound` to `bound`.
    """

    autocorrelations: Array
    bound: Array


def lagged_sums(x: Array, lags: int) -> Array:
    """Σ x[t] x[t + k] over the last axis, which gives way to k = 1 to `lags`."""
    length = x.shape[-1]
    check_count("lags", lags)
    if lags >= length:
        raise ValueError(f"`lags` must be below the number of cases, {length}, but it is {lags}.")
    if may_be_sharded():
        # Devices swap only their edges for a fixed shift, but everything for a variable one.
        keep = [(0, 0, 0)] * (x.ndim - 1)
        later = (lax.pad(x, x.dtype.type(0), [*keep, (-k, k, 0)]) for k in range(1, lags + 1))
        return jnp.stack([jnp.sum(x * shifted, -1) for shifted in later], -1)
    padded = jnp.concatenate([x, jnp.zeros_like(x[..., :lags])], -1)

    def at(lag: Array) -> Array:
        return jnp.sum(x * lax.dynamic_slice_in_dim(padded, lag, length, -1), -1)

    return jnp.moveaxis(lax.map(at, jnp.arange(1, lags + 1)), 0, -1)


def autocorrelations(sample: Sample, powers: tuple[int, ...], lags: int) -> Array:
    """Of each power of the centred values, with the powers and lags on the last two axes."""
    for power in powers:
        check_count("power", power)

    def centre(x: Array) -> Array:
        return jnp.where(sample.present, x - sample.mean(x)[..., None], 0.0)

    centred = centre(sample.values)
    x = jnp.stack([centre(centred**power) for power in powers], -2)
    if sample.weights is not None:
        x *= jnp.sqrt(jnp.where(sample.weights > 0, sample.weights, 1.0))[..., None, :]
    return sample.spoil(lagged_sums(x, lags) / jnp.sum(x**2, -1, keepdims=True))


@diagnostic("autocorrelation")
def correlogram(
    forecast: Forecast,
    y: Array,
    *,
    lags: int = 20,
    alpha: float = 0.05,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: Array | None = None,
    axis: Axis = -1,
) -> Correlogram:
    """The autocorrelations of (z - mean z)ᵖ for p = 1 to 4.

    They show dynamics that the forecasts miss in the mean, variance, skewness and kurtosis, from
    Diebold, Gunther and Tay (1998).

    Args:
        forecast: One-step forecasts in time order.
        y: The observations.
        lags: The longest lag.
        alpha: How often one autocorrelation of a calibrated forecast leaves the band.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave gaps where `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case; a pair has the geometric mean of its two.
            Only their ratios matter, and a zero leaves a gap.
        axis: The axis of time.

    Returns:
        The autocorrelations and their band.

    Examples:
        >>> result = js.calibration.correlogram(js.Normal(0, 1), [1, -1, 2, -2] * 25, lags=2)
        >>> print(result.autocorrelations[0].round(2), f"{result.bound:.3f}")
        [-0.96  0.93] 0.196
    """
    check_probability("alpha", alpha)
    check_in_order("correlogram", case_shape(forecast, y), axis)
    sample = pit_sample(forecast, y, key, skip_missing, weights, axis)
    bound = -float(special.ndtri(alpha / 2)) / jnp.sqrt(sample.size)
    return Correlogram(autocorrelations(sample, POWERS, lags), bound)


@diagnostic("autocorrelation", test="Ljung-Box test")
def ljung_box(
    forecast: Forecast,
    y: Array,
    *,
    power: int = 1,
    lags: int = 20,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: Array | None = None,
    axis: Axis = -1,
) -> TestResult:
    """Test that a power of the centred PIT has no autocorrelation.

    Q = n (n + 2) Σ r[k]² / m[k], from Ljung and Box (1978), where m[k] counts the observed pairs
    at lag k: n - k in a series without gaps. With weights, m[k] = Σ w[t] w[t + k].

    Args:
        forecast: One-step forecasts in time order.
        y: The observations.
        power: 1 looks for missed dynamics in the mean, and 2 in the variance.
        lags: The longest lag. Keep it well below n / 10, or the test rejects too often.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave gaps where `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case; a pair has the geometric mean of its two.
            Only their ratios matter, and a zero leaves a gap.
        axis: The axis of time.

    Returns:
        The statistic and its chi-squared p-value.

    Examples:
        >>> test = js.calibration.ljung_box(js.Normal(0, 1), [1, -1] * 5, lags=1)
        >>> print(f"{test.statistic:.1f} {test.pvalue:.3f}")
        10.8 0.001
    """
    check_in_order("ljung_box", case_shape(forecast, y), axis)
    sample = pit_sample(forecast, y, key, skip_missing, weights, axis)
    r = autocorrelations(sample, (power,), lags)[..., 0, :]
    pairs, n = lagged_sums(sample.weighted(1.0), lags), sample.size
    df = jnp.sum(pairs > 0, -1)
    total = jnp.sum(r**2 / pairs, -1, where=pairs > 0)
    value = jnp.where(df > 0, n * (n + 2) * total, jnp.nan)
    return TestResult(value, null_laws.chi_squared(value, df, lags))


def _index_at(times: np.ndarray, shape: Shape, axes: tuple[int, ...]) -> tuple[Any, ...]:
    """The index that puts these `times` of each series on the last axes."""
    if axes == (len(shape) - 1,):
        return ..., times
    series = iter(np.indices(pooled_shape(shape, axes)[:-1], sparse=True))
    # Of several pooled axes, all but time's have one entry.
    return tuple(
        times % size if axis in axes else next(series)[..., None, None]
        for axis, size in enumerate(shape)
    )


def multi_step(
    test: Callable[..., Any],
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    horizon: int,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
    **options: Any,
) -> TestResult:
    """Apply a calibration test to forecasts made `horizon` steps ahead.

    Their PIT values overlap and so are dependent, but every `horizon`-th one is not. Each of these
    sub-series is tested, and Bonferroni's bound joins the results, as in Diebold, Gunther and Tay
    (1998). The test is conservative.

    Args:
        test: Any test of `js.calibration`, such as `js.calibration.anderson_darling`.
        forecast: The forecasts in time order.
        y: The observations.
        horizon: How many steps ahead each forecast was made.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of time.
        **options: Passed to `test`.

    Returns:
        The statistic of the sub-series with the least p-value, and `horizon` times that p-value.

    Examples:
        >>> test = js.calibration.multi_step(
        ...     js.calibration.anderson_darling, js.Normal(0, 1), [-1, 0, 0, 1, 9, -1], horizon=2
        ... )
        >>> print(f"{test.statistic:.4f}")
        13.8306
    """
    check_count("horizon", horizon)
    forecast, observed = as_cases(forecast, y)
    shape = case_shape(forecast, observed)
    if not shape or (cases := pooled_shape(shape, axis)[-1]) < horizon:
        raise ValueError(f"`horizon` is {horizon}, which needs more cases than shape {shape} has.")
    check_in_order("multi_step", shape, axis)
    check_dates("multi_step", axis, y)
    axes, weights = case_axes(axis, shape), as_weights(weights, shape, axis, y)
    forecast, observed = forecast.broadcast_to(shape), jnp.broadcast_to(observed, shape)
    if "axis" in inspect.signature(test).parameters:
        options["axis"] = -1  # Many short sub-series are no mistake.

    def run(times: np.ndarray) -> Any:
        index = _index_at(times, shape, axes)
        own = {} if weights is None else {"weights": jnp.broadcast_to(weights, shape)[index]}
        return test(forecast[index], observed[index], **own, **options)

    length, longer = divmod(cases, horizon)
    times = np.arange(horizon)[:, None] + horizon * np.arange(length + 1)
    # The first sub-series are one case longer than the rest.
    results = [run(group) for group in (times[:longer], times[longer:, :-1]) if group.size]
    values = jnp.concatenate([result.statistic for result in results], -1)
    pvalues = jnp.concatenate([result.pvalue for result in results], -1)
    counts = count_cases(shape, observed, options | {"weights": weights, "axis": axis})
    name = f"{name_of(results[0])}, the worst of {horizon} sub-series"
    return described(bonferroni(TestResult(values, pvalues)), name, counts, series_labels(y, axes))
