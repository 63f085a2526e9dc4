"""The continuous ranked probability score."""

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.base import Forecast
from jaxscore.scores.rule import univariate_rule


@univariate_rule
def crps(forecast: Forecast, y: Array) -> Array:
    """Score the whole distribution, in the units of `y`.

    S = ∫ (F(z) - 1{y <= z})² dz = E|X - y| - E|X - X'| / 2, from Matheson and Winkler (1976).
    Strictly proper among forecasts with a mean. For a point forecast it is the absolute error.

    Args:
        forecast: Any univariate forecast.
        y: The observations.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.crps(js.StudentT(5, 0, 1), 1):.6f}")
        0.603831
    """
    infinite = jnp.isinf(y)
    return jnp.where(infinite, jnp.inf, forecast._checked_crps(jnp.where(infinite, 0.0, y)))
