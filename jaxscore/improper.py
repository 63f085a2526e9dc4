"""Scores that look sensible and are not proper: unfit to train or rank forecasts on.

Each rewards a forecaster for issuing something other than their belief. They are here to
reproduce published comparisons and to show what goes wrong.
"""

import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.pointwise import left_of, log_probability
from jaxscore.numerics.elementary import weighted
from jaxscore.numerics.special.tails import safe_exp
from jaxscore.regions.base import Region
from jaxscore.scores.density import as_density, as_univariate_density
from jaxscore.scores.localize import weight_at
from jaxscore.scores.rule import check_option, scoring_rule_for, univariate_rule

__all__ = ["linear_score", "predictive_model_choice", "probability_score", "weighted_log_score"]


@scoring_rule_for(as_density)
def linear_score(forecast: Batched, y: Array) -> Array:
    r"""The density at the observation. Improper: it rewards piling all the mass on the mode.

    $$S = -p(y)$$

    Gneiting and Raftery (2007) discuss it.

    Args:
        forecast: A forecast with a density or probabilities.
        y: The observations.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.improper.linear_score(js.Normal(0, 1), 0):.4f}")
        -0.3989
    """
    return -safe_exp(forecast.log_prob(y))


@univariate_rule
def probability_score(forecast: Forecast, y: Array, *, tolerance: ArrayLike = 1.0) -> Array:
    r"""The probability near the observation. Improper: it rewards forecasts that are too sharp.

    $$S = -P(|X - y| \le \text{tolerance})$$

    It is from Wilson, Burrows and Lanzinger (1999).

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        tolerance: How far from `y` counts as near, in its units: one number, or one a case.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.improper.probability_score(js.Normal(0, 1), 0, tolerance=1):.4f}")
        -0.6827
    """
    if isinstance(tolerance, int | float) and not tolerance >= 0:
        raise ValueError(f"`tolerance` must be zero or more, but it is {tolerance}.")
    tolerance = as_float(tolerance, "tolerance").astype(y.dtype)
    check_option("tolerance", tolerance.shape, forecast, y)
    log_mass = log_probability(forecast, left_of(forecast, y - tolerance), y + tolerance)
    return jnp.where(tolerance >= 0, -safe_exp(log_mass), jnp.nan)


@univariate_rule
def predictive_model_choice(forecast: Forecast, y: Array) -> Array:
    r"""Squared error plus variance. Improper: it rewards a point forecast at the mean.

    $$S = (y - \mu)^2 + \sigma^2$$

    It is the criterion of Laud and Ibrahim (1995) and Gelfand and Ghosh (1998).

    Args:
        forecast: Any univariate forecast.
        y: The observations.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.improper.predictive_model_choice(js.Normal(0, 2), 1):.1f}")
        5.0
    """
    mean, variance = forecast.mean(), forecast.variance()
    return (y - jnp.where(jnp.isfinite(variance), mean, 0.0)) ** 2 + variance


@scoring_rule_for(as_univariate_density)
def weighted_log_score(forecast: Forecast, y: Array, region: Region) -> Array:
    r"""The log score of the cases in `region`. Improper: it rewards moving all the mass there.

    $$S = -w(y) \log p(y)$$

    It is from Amisano and Giacomini (2007). Use `censored_likelihood` instead.

    Args:
        forecast: A forecast with a density or probabilities.
        y: The observations.
        region: The outcomes of interest.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.improper.weighted_log_score(js.Normal(0, 1), 1, js.Above(0)):.4f}")
        1.4189
    """
    return -weighted(weight_at(region, forecast, y), forecast.log_prob(y))
