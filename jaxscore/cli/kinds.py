"""What a command may ask of each kind of forecast."""

import jax
from jax import Array

import jaxscore as js


def is_quantile(forecast: js.Forecast) -> bool:
    """Whether a model forecasts only the quantile at the lowest `--level`."""
    return isinstance(forecast, js.Quantiles)


def has_density(forecast: js.Forecast) -> bool:
    """Whether likelihoods apply, which they do not to simulated or historical outcomes."""
    return not forecast._has_atoms


def pit_key(forecast: js.Forecast) -> Array | None:
    """Forecasts with point masses have a randomised PIT; a fixed seed keeps runs alike."""
    return None if has_density(forecast) else jax.random.key(0)
