"""The probability integral transform (PIT)."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, common_precision
from jaxscore._core.axes import Axis
from jaxscore.calibration.probit import normal_score
from jaxscore.calibration.sample import Sample, as_sample
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import as_cases, check_cases
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.pointwise import left_of, log_tails
from jaxscore.numerics.elementary import log_add_exp
from jaxscore.regions.base import Region


def _required(key: Array | None, reason: str) -> Array:
    if key is None:
        raise ValueError(f"{reason}. Pass `key=jax.random.key(0)`.")
    return key


def _place_in_jump(forecast: Forecast, y: Array, key: Array | None) -> Array:
    """How far up the jump of the CDF at `y` each PIT value lies, strictly between 0 and 1."""
    reason = (
        f"This {forecast.name} puts probability on single points, so its PIT is drawn at random "
        "across each jump of the CDF"
    )
    shape = jnp.broadcast_shapes(forecast.batch_shape, y.shape)
    return jax.random.uniform(_required(key, reason), shape, y.dtype, jnp.finfo(y.dtype).epsneg / 2)


def _with_observation(forecast: Forecast, log_mass: Array) -> Array:
    """Count the observation as one more member of an ensemble.

    Otherwise its PIT would be 0 or 1 whenever it fell outside the members.
    """
    if not isinstance(forecast, Ensemble):
        return log_mass
    return log_add_exp(log_mass, jnp.log(jnp.sum(forecast._probabilities() ** 2, -1)))


def _blend(share: Array, log_start: Array, log_stop: Array) -> Array:
    return log_add_exp(jnp.log1p(-share) + log_start, jnp.log(share) + log_stop)


def _log_tails(forecast: Forecast, y: Array, key: Array | None) -> tuple[Array, Array]:
    """log z and log(1 - z) for the PIT z, each exact in its own tail."""
    if not forecast._has_atoms:
        return log_tails(forecast, y)
    place = _place_in_jump(forecast, y, key)
    y = jnp.broadcast_to(y, place.shape)
    sides = jnp.stack([left_of(forecast, y), y])
    (below, up_to), (at_least, above) = log_tails(forecast, sides)
    total = _with_observation(forecast, jnp.zeros_like(y))
    return (
        _blend(place, below, _with_observation(forecast, up_to)) - total,
        _blend(place, _with_observation(forecast, at_least), above) - total,
    )


@jax.jit
def _pit(forecast: Forecast, y: Array, key: Array | None) -> Array:
    if not forecast._has_atoms:
        return forecast.cdf(y)
    return jnp.minimum(jnp.exp(_log_tails(forecast, y, key)[0]), 1.0)


@jax.jit
def _conditional_pit(forecast: Forecast, y: Array, region: Region, key: Array | None) -> Array:
    forecast, y, region = common_precision((forecast, y, region))
    weight = region.weight(y)
    check_cases(jnp.broadcast_shapes(forecast.batch_shape, y.shape), weight.shape)
    y = jnp.where(weight > 0, y, 0.0)
    total = _with_observation(forecast, region.log_mass(forecast))
    up_to = region._log_mass_between(forecast, -math.inf, y)
    if forecast._has_atoms:
        below = region._log_mass_between(forecast, -math.inf, left_of(forecast, y))
        up_to = _blend(_place_in_jump(forecast, y, key), below, _with_observation(forecast, up_to))
    # An outcome in a region of no probability must count against the forecast, not be skipped.
    z = jnp.exp(up_to - jnp.where(jnp.isneginf(total), 0.0, total))
    kept = weight > 0
    if region._intervals() is None:
        key = _required(key, "A soft region keeps each case at random, with probability w(y)")
        kept = jax.random.uniform(jax.random.fold_in(key, 1), z.shape, z.dtype) < weight
    return jnp.where(kept, jnp.minimum(z, 1.0), jnp.nan)


def pit_sample(
    forecast: Forecast,
    y: Array,
    key: Array | None,
    skip_missing: bool,
    weights: Array | None = None,
    axis: Axis = -1,
) -> Sample:
    """The PIT values."""
    return as_sample(_pit(forecast, y, key), y, skip_missing, weights, axis)


def logit_sample(
    forecast: Forecast,
    y: Array,
    key: Array | None,
    skip_missing: bool,
    weights: Array | None = None,
    axis: Axis = -1,
) -> Sample:
    """log(z / (1 - z)) of the PIT values, which keeps both tails where z rounds to 0 or 1."""
    log_z, log_complement = _log_tails(forecast, y, key)
    return as_sample(log_z - log_complement, y, skip_missing, weights, axis)


def score_sample(
    forecast: Forecast,
    y: Array,
    key: Array | None,
    skip_missing: bool,
    weights: Array | None = None,
    axis: Axis = -1,
) -> Sample:
    """Φ⁻¹(z) of the PIT values, which is standard normal for a calibrated forecast."""
    return as_sample(normal_score(*_log_tails(forecast, y, key)), y, skip_missing, weights, axis)


def pit(
    forecast: ForecastLike, y: ArrayLike, region: Region | None = None, *, key: Array | None = None
) -> Array:
    """The probability integral transform, which is uniform for a calibrated forecast.

    z = F(y). At a point mass, z is drawn uniformly across the jump of the CDF. For an ensemble it
    is the rank of `y` among the members, with ties broken at random, spread over (0, 1).

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        region: Judge the forecast given that the outcome is in this region. Cases outside it are
            NaN, so test the result with `skip_missing=True`. A soft region keeps each case with
            probability w(y).
        key: The randomness that point masses, ensembles and soft regions need.

    Returns:
        One value a case; NaN for a missing `y` or an invalid forecast.

    Examples:
        >>> print(js.calibration.pit(js.Uniform(0, 4), [1, 3], js.Below(2)))
        [0.5 nan]
    """
    if region is None:
        return _pit(*as_cases(forecast, y), key)
    if not isinstance(region, Region):
        raise TypeError(f"`region` must be a region such as `js.Below(0)`, but it is {region!r}.")
    return _conditional_pit(*as_cases(forecast, y), region, key)
