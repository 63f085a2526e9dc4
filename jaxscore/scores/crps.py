"""The continuous ranked probability score."""

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.base import Forecast
from jaxscore.scores.rule import univariate_rule


@univariate_rule
def crps(forecast: Forecast, y: Array) -> Array:
    r"""Score the whole distribution, in the units of `y`.

    $$S = \int (F(z) - \mathbf{1}\{y \le z\})^2\, dz = E|X - y| - \frac{1}{2} E|X - X'|$$

    It is from Matheson and Winkler (1976), and is strictly proper among forecasts with a mean. For
    a point forecast it is the absolute error.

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
