"""Scores of the predictive density."""

from jax import Array

from jaxscore.distributions.base import Forecast
from jaxscore.scores.rule import scoring_rule


@scoring_rule
def log_score(forecast: Forecast, y: Array) -> Array:
    """Score the density at the observation; minimising it is maximum likelihood.

    S = -log p(y), from Good (1952). Strictly proper.

    Args:
        forecast: A forecast with a density or probabilities.
        y: The observations.

    Returns:
        One score a case; lower is better.

    Example:
        >>> print(f"{js.log_score(js.Normal(0, 1), 1):.4f}")
        1.4189
    """
    return -forecast.log_prob(y)
