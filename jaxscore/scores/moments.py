"""Scores of a forecast's first few moments."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.adapters.conversion import ForecastLike, as_forecast
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.empirical.members import Members
from jaxscore.distributions.multivariate.base import Multivariate
from jaxscore.distributions.multivariate.normal import MultivariateNormal
from jaxscore.numerics.elementary import quick_log
from jaxscore.numerics.special import normal
from jaxscore.scores.rule import scoring_rule_for, univariate_rule


def _with_spread(forecast: ForecastLike) -> Any:
    forecast = as_forecast(forecast)
    variables = max(forecast.event_shape, default=1)
    if isinstance(forecast, Members) and forecast.size <= variables:
        raise ValueError(
            f"The Dawid-Sebastiani score divides by the forecast's spread, which {forecast.size} "
            f"member(s) cannot give for {variables} variable(s). Use `crps` or `energy_score`."
        )
    if forecast.event_shape and not isinstance(forecast, Multivariate):
        raise TypeError(f"{forecast.name} has no invertible covariance. Use `log_score`.")
    return forecast


@scoring_rule_for(_with_spread)
def dawid_sebastiani_score(forecast: Any, y: Array) -> Array:
    r"""Score the mean and the variance, or the mean vector and the covariance matrix.

    $$S = (y - \mu)^\top \Sigma^{-1} (y - \mu) + \log \det \Sigma$$

    It is from Dawid and Sebastiani (1999). It is proper, but blind to all else. An ensemble's
    variance divides by M, or by M - 1 with `fair=1`.

    Args:
        forecast: A forecast of a number or a vector.
        y: The observations.

    Returns:
        One score a case, NaN where Σ is singular; lower is better.

    Examples:
        >>> print(f"{js.dawid_sebastiani_score(js.Normal(0, 2), 1):.4f}")
        1.6363
    """
    if forecast.event_shape:
        return _of_vectors(forecast.mean(), forecast.covariance(), y)
    mean, variance = forecast._checked_moments(2)
    regular = (variance > 0) & (variance < jnp.inf)
    error, divisor = y - jnp.where(regular, mean, 0.0), jnp.where(regular, variance, 1.0)
    value = error**2 / divisor + quick_log(divisor)
    return jnp.where(regular, value, jnp.where(variance == jnp.inf, jnp.inf, jnp.nan))


def _of_vectors(mean: Array, covariance: Array, y: Array) -> Array:
    infinite = jnp.any(covariance == jnp.inf, (-2, -1))
    mean = jnp.where(infinite[..., None], 0.0, mean)
    identity = jnp.eye(y.shape[-1], dtype=y.dtype)
    factor = jnp.linalg.cholesky(jnp.where(infinite[..., None, None], identity, covariance))
    value = 2 * (y.shape[-1] * normal.LOG_PEAK - MultivariateNormal(mean, factor).log_prob(y))
    return jnp.where(infinite, jnp.inf, value)


@univariate_rule
def error_spread_score(forecast: Forecast, y: Array) -> Array:
    r"""Score how well the spread and skewness foretell the error of the mean.

    $$S = (\sigma^2 - e^2 - e \sigma \gamma)^2, \quad e = \mu - y$$

    Here γ is the skewness. The score is from Christensen, Moroz and Palmer (2015). With `fair=1` an
    ensemble's variance and third moment are unbiased.

    Args:
        forecast: A univariate forecast with three finite moments.
        y: The observations.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.error_spread_score(js.Ensemble([-1, 0, 1], fair=1), 2):.1f}")
        9.0
    """
    moments = jnp.stack(forecast._checked_moments(3))
    finite = jnp.isfinite(moments).all(0)
    mean, variance, third = jnp.where(finite, moments, 0.0)
    error, lean = mean - y, third / jnp.where(variance > 0, variance, 1.0)
    value = (variance - error * (error + lean)) ** 2
    return jnp.where(finite, value, jnp.where(jnp.isnan(moments[1]), jnp.nan, jnp.inf))
