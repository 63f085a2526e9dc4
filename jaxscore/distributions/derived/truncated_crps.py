"""The closed CRPS of a location-scale family, given that the outcome is in a hard region."""

import math

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.families.location_scale import LocationScale
from jaxscore.distributions.pointwise import Limit
from jaxscore.distributions.squared_gaps import ONE, ZERO
from jaxscore.numerics.elementary import (
    clamp,
    log1mexp,
    log_add_exp,
    weighted,
)
from jaxscore.numerics.solvers.quadrature import (
    is_open,
)
from jaxscore.numerics.special.short_interval import short_interval_crps
from jaxscore.numerics.special.tails import Level, log_between


def or_zero(log_mass: Array) -> Array:
    """A divisor that keeps derivatives finite where there is no mass, which is invalid."""
    return jnp.where(jnp.isfinite(log_mass), log_mass, 0.0)


def log_mass_between(bottom: Level, top: Level, low: Limit, high: Limit) -> Array:
    """The log probability from `low` to `high`, given the CDF at each."""
    if is_open(low) or is_open(high):
        return jnp.asarray(top[0] if is_open(low) else bottom[1])
    return log_between(bottom, top, jnp.asarray(low >= high))


def crps_within(
    base: LocationScale, y: Array, interval: tuple[Limit, Limit]
) -> tuple[Array, Array]:
    """The CRPS of `base` given `interval`, and the log of the interval's probability."""
    low, high = interval
    within = clamp(y, low, high)
    partition = base._partition(low, within, high)
    bottom, top = partition.level(0), partition.level(2)
    log_mass = log_mass_between(bottom, top, low, high)
    value = jnp.abs(y - within) + partition.squared_gaps([bottom, top], or_zero(log_mass))
    if is_open(low) or is_open(high):
        return value, log_mass
    # The closed form loses three digits for each that the interval's mass loses to its tail.
    lost = jnp.minimum(bottom[1], top[0]) - or_zero(log_mass)
    narrow = lost > -math.log(jnp.finfo(y.dtype).eps) / 9
    # Where the rule is not needed, it gets a stand-in.
    usable = narrow & (log_mass > -jnp.inf)
    start, point, stop = (jnp.where(usable, x, k) for k, x in enumerate((low, within, high)))
    by_rule, flat = short_interval_crps(
        lambda x: jnp.where(usable, base._log_prob(x), 0),
        *(start, point, stop),
        base._kinks(),
    )
    return jnp.where(usable & flat, jnp.abs(y - within) + by_rule, value), log_mass


def crps_outside(
    base: LocationScale, y: Array, left: tuple[Limit, Limit], right: tuple[Limit, Limit]
) -> tuple[Array, Array]:
    """The same for the two tails beyond a gap."""
    (bottom, low), (high, top) = left, right
    edges = bottom, clamp(y, bottom, low), low, high, clamp(y, high, top), top
    partition = base._partition(*edges)
    log_below, log_above = partition.level(2)[0], partition.level(3)[1]
    log_mass = log_add_exp(jnp.asarray(log_below), jnp.asarray(log_above))
    log_unit = or_zero(log_mass)
    mass = log_unit, log1mexp(log_unit)
    value = partition.squared_gaps([ZERO, mass, None, mass[::-1], ONE], log_unit)
    # F is flat across the gap.
    below, above = (jnp.exp(2 * (log_tail - log_unit)) for log_tail in (log_below, log_above))
    within = clamp(y, low, high)
    return value + weighted(below, within - low) + weighted(above, high - within), log_mass
