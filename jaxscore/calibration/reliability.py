"""CORP reliability curves, and the split of a mean score that they give."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, is_traced
from jaxscore._core.axes import Axis, pooled
from jaxscore._core.options import check_probability
from jaxscore.calibration.events import as_event, check_event, event_probability
from jaxscore.calibration.isotonic import isotonic_fit
from jaxscore.calibration.sample import Sample, as_sample, case_shape, statistic
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import as_cases
from jaxscore.distributions.empirical.quantiles import check_levels
from jaxscore.distributions.multivariate.categorical import Bernoulli
from jaxscore.scores.categorical import brier_score
from jaxscore.scores.quantile import quantile_score


class Corp(NamedTuple):
    """A mean score, which equals miscalibration - discrimination + uncertainty, and its curve.

    Attributes:
        score: The forecast's mean score.
        miscalibration: What recalibration takes off it; lower is better.
        discrimination: What the recalibrated forecast gains over the best constant one; higher is
            better.
        uncertainty: The mean score of that constant, which depends on the outcomes alone.
        forecast: The probabilities or quantiles in increasing order on the last axis, and then
            NaN for each case that was left out.
        recalibrated: The reliability curve: the share of events, or the quantile of the outcomes,
            at each of those.
    """

    score: Array
    miscalibration: Array
    discrimination: Array
    uncertainty: Array
    forecast: Array
    recalibrated: Array


@statistic
def _corp(
    forecast: Forecast, y: Array, *, level: float | None, skip_missing: bool, **cases: Any
) -> tuple[Sample, Array]:
    """The probabilities or quantiles, and their outcomes."""
    x = event_probability(forecast, y) if level is None else forecast.quantile(level)
    sample = as_sample(jnp.where(jnp.isnan(y), jnp.nan, x), y, skip_missing, **cases)
    return sample, pooled(jnp.broadcast_to(y, case_shape(forecast, y)), cases["axis"])


def paired_cases(
    forecast: ForecastLike, y: ArrayLike, level: float | None, **cases: Any
) -> tuple[Sample, Array]:
    """The probabilities, or the quantiles at `level`, and their outcomes, checked and pooled."""
    forecast = as_univariate(forecast)
    if level is None:
        check_event(forecast, as_float(y, "outcome"))
    else:
        check_probability("level", level)
        check_levels(forecast, level)
    pair = _corp(forecast, y, level=level, **cases)
    if is_traced(pair):
        raise TypeError("corp runs SciPy's isotonic regression, so call it outside jit and grad.")
    return pair


def _recalibrated(sample: Sample, y: Array, level: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Each case's isotonic fit, and the best constant; NaN for those that do not count."""
    x, outcomes, weights, present = map(
        np.asarray, (sample.values, y, sample.weighted(1.0), sample.present)
    )
    fits = np.full((2, *x.shape), np.nan, x.dtype)
    for series in map(tuple, np.argwhere(~np.isnan(sample.size))):
        cases = (*series, present[series] & (weights[series] > 0))
        for fit, regressor in zip(fits, (x[cases], np.zeros_like(x[cases])), strict=True):
            fit[cases] = isotonic_fit(regressor, outcomes[cases], weights[cases], level)
    return fits[0], fits[1]


def corp(
    probability: ForecastLike,
    outcome: ArrayLike,
    *,
    level: float | None = None,
    score: Callable[..., Array] | None = None,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
    skip_missing: bool = False,
) -> Corp:
    """Split a mean score into miscalibration, discrimination and uncertainty, with no bins.

    Isotonic regression of the outcomes on the forecasts, with ties pooled, recalibrates them. With
    S the mean score, C that of the recalibrated forecasts and R that of the best constant, the
    parts are S - C, R - C and R, and none is negative. It is from Dimitriadis, Gneiting and Jordan
    (2021), and for quantiles from Gneiting and Resin (2023). It does not run under `jit`.

    Args:
        probability: The probabilities of an event, or a distrax `Bernoulli`. With `level`, the
            quantiles, or any univariate forecast.
        outcome: 1 where the event happened and 0 where not. With `level`, the observations.
        level: Judge the quantile at this level.
        score: Any proper score of events, which is given a Bernoulli forecast; `js.brier_score`
            by default. With `level`, one that takes it; `js.quantile_score` by default.
        weights: One non-negative weight a case.
        axis: The axis of the cases, several to pool, or None for all.
        skip_missing: Leave out cases whose outcome is NaN. Otherwise they make the result NaN.

    Returns:
        The mean `score`, its three parts, and the reliability curve of each series.

    Examples:
        >>> parts = js.calibration.corp([0.25, 0.5, 0.75, 1], [0, 1, 0, 1])
        >>> print(parts.score, parts.miscalibration, parts.discrimination, parts.uncertainty)
        0.21875 0.09375 0.125 0.25
        >>> print(parts.recalibrated)
        [0.  0.5 0.5 1. ]
    """
    sample, y = paired_cases(
        probability, outcome, level, weights=weights, axis=axis, skip_missing=skip_missing
    )
    fit, constant = _recalibrated(sample, y, level)
    forecast, observed = as_cases(probability, outcome)
    rule: Callable[..., Array]
    read: Callable[[Array], ForecastLike]
    if level is None:
        rule, read, forecast = score or brier_score, Bernoulli.from_probability, as_event(forecast)
    else:
        rule, read = functools.partial(score or quantile_score, level=level), jnp.asarray
    # The forecast is scored as it was given, since logits hold more than their probabilities.
    mean = sample.mean(pooled(rule(forecast, observed), axis))
    recalibrated, reference = (sample.mean(rule(read(jnp.asarray(x)), y)) for x in (fit, constant))
    x = np.where(np.isnan(fit), np.nan, sample.values)
    # The fit rises with the forecast, so sorting each by itself keeps the pairs.
    curve = jnp.asarray(np.sort(x)), jnp.asarray(np.sort(fit))
    return Corp(mean, mean - recalibrated, reference - recalibrated, reference, *curve)
