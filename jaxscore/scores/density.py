"""Scores of the predictive density."""

import math
from numbers import Real

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.adapters.conversion import ForecastLike, as_forecast, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.batched import Batched
from jaxscore.numerics.special.tails import safe_exp
from jaxscore.scores.rule import scoring_rule_for


def as_density(forecast: ForecastLike) -> Batched:
    """Like `as_forecast`, for scores that need a density or probabilities."""
    forecast = as_forecast(forecast)
    if not forecast._has_density:
        raise TypeError(
            f"This score needs a density, which {forecast.name} lacks here: a sample, a set of "
            "quantiles or a point forecast gives none to outcomes beyond its own values. Smooth "
            "an ensemble with `kernel_density`, or use `crps`, `quantile_score` or `energy_score`."
        )
    return forecast


def as_univariate_density(forecast: ForecastLike) -> Forecast:
    """Like `as_density`, for scores that need outcomes on the real line."""
    return as_univariate(as_density(forecast))


@scoring_rule_for(as_density)
def log_score(forecast: Batched, y: Array) -> Array:
    r"""Score the density at the observation; minimising it is maximum likelihood.

    $$S = -\log p(y)$$

    It is from Good (1952), and is strictly proper.

    Args:
        forecast: A forecast with a density or probabilities, of a number or a vector, or any
            object with a `log_prob` written in `jax.numpy`, such as a normalising flow.
        y: The observations.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.log_score(js.Normal(0, 1), 1):.4f}")
        1.4189
    """
    return -forecast.log_prob(y)


@scoring_rule_for(as_density)
def quadratic_score(forecast: Batched, y: Array) -> Array:
    r"""Score the density with a bounded penalty for surprises.

    $$S = \int p(x)^2\, dx - 2 p(y)$$

    Point masses add a sum to the integral. The score is from Gneiting and Raftery (2007), and is
    strictly proper among square-integrable densities. On categories it is the Brier score less 1.

    Args:
        forecast: A forecast with a density or probabilities, or a multivariate normal.
        y: The observations.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.quadratic_score(js.Normal(0, 1), 1):.4f}")
        -0.2018
    """
    return safe_exp(forecast._log_power_integral(2.0)) - 2 * safe_exp(forecast.log_prob(y))


@scoring_rule_for(as_density)
def spherical_score(forecast: Batched, y: Array, *, alpha: float = 2.0) -> Array:
    r"""Score the density at the observation against its norm.

    $$
    S = -\left(\frac{p(y)}{\|p\|}\right)^{\alpha - 1},
    \quad \|p\|^\alpha = \int p(x)^\alpha\, dx
    $$

    It is the pseudospherical score of Gneiting and Raftery (2007), and is strictly proper among
    densities with a finite norm.

    Args:
        forecast: A forecast with a density or probabilities, or a multivariate normal.
        y: The observations.
        alpha: A number above 1. Near 1 the score ranks as the log score does.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.spherical_score(js.Normal(0, 1), 1):.4f}")
        -0.4556
    """
    if not isinstance(alpha, Real) or not 1 < alpha < math.inf:
        raise ValueError(f"`alpha` must be a plain number above 1, but it is {alpha}.")
    power = float(alpha)
    log_norm = forecast._log_power_integral(power) / power
    return -safe_exp((power - 1) * (forecast.log_prob(y) - log_norm))


@scoring_rule_for(as_density)
def hyvarinen_score(forecast: Batched, y: Array) -> Array:
    r"""Score the gradient and Laplacian of the log density, which need no normalising constant.

    $$S = 2 \Delta \log p(y) + \|\nabla \log p(y)\|^2$$

    It is from Hyvärinen (2005), and is strictly proper among smooth densities that fade away at the
    ends of their support. It is not proper where the density has a jump or a corner, as the
    exponential and Laplace densities do.

    Args:
        forecast: A forecast with a smooth density, of a number or a vector.
        y: The observations.

    Returns:
        One score a case, infinite outside the support; lower is better.

    Examples:
        >>> print(f"{js.hyvarinen_score(js.Normal(0, 1), 1):.4f}")
        -1.0000
    """
    if not forecast._has_smooth_density:
        raise TypeError(
            f"The Hyvärinen score needs a smooth density, and {forecast.name} has point masses, "
            "jumps or corners. Use `log_score`."
        )

    def along(direction: Array) -> Array:
        def with_derivative(x: Array) -> tuple[Array, Array]:
            return jax.jvp(forecast.log_prob, (x,), (jnp.broadcast_to(direction, x.shape),))

        (log_prob, derivative), (_, curvature) = jax.jvp(
            with_derivative, (y,), (jnp.broadcast_to(direction, y.shape),)
        )
        return jnp.where(jnp.isfinite(log_prob), 2 * curvature + derivative**2, -log_prob)

    axes = jnp.eye(math.prod(forecast.event_shape), dtype=y.dtype)
    return jnp.sum(jax.vmap(along)(axes.reshape(-1, *forecast.event_shape)), 0)
