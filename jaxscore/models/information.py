"""The information that an outcome carries about a forecast's parameters."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.special import ndtr, roots_hermitenorm

from jaxscore.distributions.base import Forecast
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score

_QUANTILES, _COUNTS = 32, 128


def _quantile_rule(forecast: Forecast) -> tuple[Array, Array]:
    """Gauss-Hermite quadrature in the normal score, which is exact for a normal forecast."""
    z, weights = roots_hermitenorm(_QUANTILES)
    usable = ndtr(-np.abs(z)) > jnp.finfo(forecast.dtype).eps
    outcomes = forecast.quantile(ndtr(z[usable]).astype(forecast.dtype))
    # A far quantile may round to the end of the support.
    inside = jnp.isfinite(lax.stop_gradient(forecast.log_prob(outcomes)))
    weights = jnp.where(inside, weights[usable].astype(forecast.dtype), 0)
    return jnp.where(inside, outcomes, outcomes[len(outcomes) // 2]), weights


def _count_rule(forecast: Forecast) -> tuple[Array, Array]:
    """The sum over the likely counts; if they are too many, the trapezoid rule on some."""
    low, high = lax.stop_gradient(forecast._bulk())
    steps = np.arange(_COUNTS, dtype=forecast.dtype)
    # The first counts stay adjacent, since a skewed forecast changes fastest there.
    spare = jnp.maximum(high - low - _COUNTS, 0)
    counts = jnp.floor(low) + steps + jnp.round(spare * (steps / _COUNTS) ** 3)
    return counts, jnp.gradient(counts) * forecast.prob(counts)


def information(predict: Callable[[Array], Forecast], state: Array, score: Score) -> Array:
    """E ∇S ∇L' under the forecast `predict(state)`, for the `score` S and the log score L.

    For a proper score it is the expected Hessian, and for the log score Fisher's information.
    """
    forecast = predict(state)
    outcomes, weights = (_count_rule if forecast._is_count else _quantile_rule)(forecast)

    def gradients(score: Score) -> Array:
        return jax.jacfwd(lambda state: score(predict(state), outcomes))(state)

    of_log_score = gradients(log_score)
    of_score = of_log_score if score is log_score else gradients(score)
    return jnp.average(of_score[:, :, None] * of_log_score[:, None, :], 0, weights)


def information_of_mean(predict: Callable[[Array], Forecast], state: Array) -> Array:
    """Fisher's information in an exponential family of which only the mean moves: (∇μ)² / σ²."""
    gradient = jax.grad(lambda state: predict(state).mean())(state)
    return jnp.outer(gradient, gradient) / predict(state).variance()
