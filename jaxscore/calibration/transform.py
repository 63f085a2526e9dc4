"""The probability integral transform (PIT)."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.calibration.sample import Sample, as_sample
from jaxscore.distributions.adapter import ForecastLike
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import as_cases
from jaxscore.distributions.ensemble import Ensemble
from jaxscore.numerics.arrays import ArrayLike
from jaxscore.numerics.elementary import just_below, log_add_exp


def _log_tails(forecast: Forecast, y: Array, key: Array | None) -> tuple[Array, Array]:
    """log z and log(1 - z) for the PIT z, each exact in its own tail."""
    if not forecast._has_atoms:
        return forecast.log_cdf(y), forecast.log_survival_function(y)
    if key is None:
        raise ValueError(
            f"This {forecast.name} puts probability on single points, so its PIT is drawn at "
            "random across each jump of the CDF. Pass `key=jax.random.key(0)`."
        )
    y = jnp.broadcast_to(y, jnp.broadcast_shapes(forecast.batch_shape, y.shape))
    sides = jnp.stack([just_below(y), y])
    below, up_to = forecast.log_cdf(sides)
    at_least, above = forecast.log_survival_function(sides)
    log_total = 0.0
    if isinstance(forecast, Ensemble):
        # The observation joins the members, or z would be 0 or 1 whenever it fell outside them.
        share = jnp.sum(forecast._probabilities() ** 2, -1)
        up_to, at_least = log_add_exp(up_to, jnp.log(share)), log_add_exp(at_least, jnp.log(share))
        log_total = jnp.log1p(share)
    u = jax.random.uniform(key, y.shape, y.dtype, jnp.finfo(y.dtype).epsneg / 2)

    def blend(before: Array, after: Array) -> Array:
        return log_add_exp(jnp.log1p(-u) + before, jnp.log(u) + after) - log_total

    return blend(below, up_to), blend(at_least, above)


@jax.jit
def _pit(forecast: Forecast, y: Array, key: Array | None) -> Array:
    if not forecast._has_atoms:
        return forecast.cdf(y)
    return jnp.minimum(jnp.exp(_log_tails(forecast, y, key)[0]), 1.0)


def pit_sample(forecast: Forecast, y: Array, key: Array | None, skip_missing: bool) -> Sample:
    """The PIT values."""
    return as_sample(_pit(forecast, y, key), y, skip_missing)


def logit_sample(forecast: Forecast, y: Array, key: Array | None, skip_missing: bool) -> Sample:
    """log(z / (1 - z)) of the PIT values, which keeps both tails where z rounds to 0 or 1."""
    log_z, log_complement = _log_tails(forecast, y, key)
    return as_sample(log_z - log_complement, y, skip_missing)


def pit(forecast: ForecastLike, y: ArrayLike, *, key: Array | None = None) -> Array:
    """The probability integral transform z = F(y)."""
    return _pit(*as_cases(forecast, y), key)
