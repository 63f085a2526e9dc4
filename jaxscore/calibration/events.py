"""Reading the probabilities of an event, and whether it happened."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import is_readable
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.multivariate.categorical import Bernoulli


def as_event(forecast: Forecast) -> Bernoulli:
    """A Bernoulli forecast as it is, or else the probabilities that a plain array held."""
    if isinstance(forecast, Bernoulli):
        return forecast
    if isinstance(forecast, Ensemble) and forecast.size == 1:
        return Bernoulli.from_probability(forecast.members[..., 0])
    raise TypeError(
        f"{forecast.name} is not the probability of an event. Pass probabilities such as "
        "`forecast.survival_function(r)` with the outcomes `y > r`, or ask for a quantile."
    )


def event_probability(forecast: Forecast, y: Array) -> Array:
    """One probability a case; NaN where it is invalid, or `y` is neither 0 nor 1."""
    event = as_event(forecast)
    return jnp.where(event._is_valid() & ((y == 0) | (y == 1)), event.probs[..., 1], jnp.nan)


def check_event(forecast: Forecast, y: Array) -> None:
    """Refuse numbers that cannot be probabilities and outcomes, if they can be seen."""
    probability = as_event(forecast).probs[..., 1]
    if not is_readable((probability, y)):
        return
    p, outcome = np.asarray(probability), np.asarray(y)
    if (wrong := (p < 0) | (p > 1)).any():
        raise ValueError(
            f"Probabilities must lie from 0 to 1, but one is {p[wrong][0]:g}. Divide percentages "
            "by 100, and pass logits as `distrax.Bernoulli(logits)`."
        )
    if (wrong := (outcome != 0) & (outcome != 1) & ~np.isnan(outcome)).any():
        raise ValueError(f"An event's outcome is 0 or 1, but one is {outcome[wrong][0]:g}.")
