"""Exponential averages of a series, and what the network sees of them, free of units."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore.numerics.solvers.recurrence import decaying_sums

#: In days. The last average is that of the whole past.
HALF_LIVES = np.array([0.7, 2, 5, 12, 30, 80, 250, np.inf])
_DECAYS = 0.5 ** (1 / HALF_LIVES)
# The unit is the 30-day average of |y|, with enough of the whole past to outlast a run of zeros.
_UNIT_WEIGHTS = np.array([0, 0, 0, 0, 0.9, 0, 0, 0.1])
# Keeps the logarithm of a short average finite after a return of zero.
_FLOOR = 0.1
#: The numbers of the network's inputs, and of the variances that it averages.
INPUTS, VARIANCES = 3 * len(HALF_LIVES) + 1, 3 * len(HALF_LIVES)


class Features(NamedTuple):
    """One day's view of the past. All but `unit` are relative to it."""

    unit: Array
    variances: Array
    inputs: Array


def _terms(y: Array) -> Array:
    """What a day adds to the sums: 1, |y|, y², twice y² after a fall, and y."""
    terms = jnp.ones_like(y), jnp.abs(y), y**2, 2 * jnp.minimum(y, 0) ** 2, y
    return jnp.stack(terms, -1)[..., None] + jnp.zeros(len(HALF_LIVES), y.dtype)


def no_sums(dtype: jnp.dtype) -> Array:
    """The sums before the first day."""
    return jnp.zeros_like(_terms(jnp.zeros((), dtype)))


def add_day(sums: Array, y: Array) -> Array:
    """The sums after one more day."""
    return _DECAYS.astype(sums.dtype) * sums + _terms(y)


def sums_before(y: Array) -> Array:
    """The sums before each day, all at once. A gap leaves them as they were."""
    observed = ~jnp.isnan(y)[..., None, None]
    decays = jnp.where(observed, _DECAYS.astype(y.dtype), 1.0)
    sums = decaying_sums(decays, jnp.where(observed, _terms(jnp.nan_to_num(y)), 0.0))
    return jnp.concatenate([jnp.zeros_like(sums[:1]), sums[:-1]])


def features(sums: Array, usual_size: Array) -> Features:
    """The features. Until a series first moves, its |y| is taken to be of the `usual_size`."""
    days, *totals = jnp.unstack(sums, axis=-2)
    size, square, downside, mean = (total / jnp.maximum(days, 1) for total in totals)
    has_moved = size[..., -1:] > 0
    unit = jnp.sum(_UNIT_WEIGHTS.astype(size.dtype) * size, -1, keepdims=True)
    unit = jnp.where(has_moved, unit, usual_size)
    size = jnp.where(has_moved, size / unit, 1.0)
    # The mean square of a normal is π/2 times the square of its mean size.
    square, downside = (jnp.where(has_moved, s / unit**2, np.pi / 2) for s in (square, downside))
    log_size = jnp.log((size + _FLOOR) / (1 + _FLOOR))
    peakedness = jnp.log((square + _FLOOR) / (np.pi / 2 * size**2 + _FLOOR))
    # In standard errors, so that trends of all lengths are of one size.
    trend = mean / unit * jnp.sqrt(jnp.minimum(days, HALF_LIVES[-2]).astype(unit.dtype))
    youth = jnp.where(has_moved, 1 / jnp.maximum(days[..., -1:], 1), 1.0) ** 0.5
    return Features(
        unit[..., 0],
        jnp.concatenate([np.pi / 2 * size**2, square, downside], -1),
        jnp.concatenate([2 * log_size, 2 * peakedness, 3 * jnp.tanh(trend / 3), 4 * youth], -1),
    )
