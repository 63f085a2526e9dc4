"""Likelihood scores that look only at a region of interest."""

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.base import Forecast
from jaxscore.numerics.elementary import weighted
from jaxscore.regions.base import Region
from jaxscore.scores.density import as_univariate_density
from jaxscore.scores.localize import weight_at
from jaxscore.scores.rule import scoring_rule_for


@scoring_rule_for(as_univariate_density)
def censored_likelihood(forecast: Forecast, y: Array, region: Region) -> Array:
    r"""Score the density inside `region`, and outside it only the chance of falling outside.

    $$S = -w(y) \log p(y) - (1 - w(y)) \log(1 - P(\text{region}))$$

    It is from Diks, Panchenko and van Dijk (2011). It is strictly locally proper, and the most
    powerful of the weighted scores in tests.

    Args:
        forecast: A forecast with a density or probabilities.
        y: The observations.
        region: The outcomes of interest.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.censored_likelihood(js.Normal(0, 1), 11, js.Below(10)):.4f}")
        53.2313
    """
    w = weight_at(region, forecast, y)
    return -weighted(w, forecast.log_prob(y)) - weighted(1 - w, region.log_mass_outside(forecast))


@scoring_rule_for(as_univariate_density)
def conditional_likelihood(forecast: Forecast, y: Array, region: Region) -> Array:
    r"""Score the shape of the density inside `region`, whatever mass it has there.

    $$S = -w(y) \log \frac{p(y)}{P(\text{region})}$$

    It is from Diks, Panchenko and van Dijk (2011). It is only proportionally locally proper:
    training on it alone leaves P(region) free.

    Args:
        forecast: A forecast with a density or probabilities.
        y: The observations.
        region: The outcomes of interest.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.conditional_likelihood(js.Normal(0, 1), 1, js.Above(0)):.4f}")
        0.7258
    """
    w, log_mass = weight_at(region, forecast, y), region.log_mass(forecast)
    # With no mass in the region the density is zero there too, and the score is infinite.
    log_mass = jnp.where(jnp.isneginf(log_mass), 0.0, log_mass)
    return weighted(w, log_mass - forecast.log_prob(y))


@scoring_rule_for(as_univariate_density)
def penalized_likelihood(forecast: Forecast, y: Array, region: Region) -> Array:
    r"""Score the density inside `region`, charging for the mass placed there.

    $$S = -w(y) (\log p(y) + 1) + P(\text{region})$$

    It is Example 3 of Holzmann and Klar (2017), strictly locally proper and linear in the weight.

    Args:
        forecast: A forecast with a density or probabilities.
        y: The observations.
        region: The outcomes of interest.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.penalized_likelihood(js.Normal(0, 1), -1, js.Above(0)):.4f}")
        0.5000
    """
    w = weight_at(region, forecast, y)
    return jnp.exp(region.log_mass(forecast)) - weighted(w, forecast.log_prob(y) + 1)
