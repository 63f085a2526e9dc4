"""Maps from unconstrained parameters to constrained coefficients, and back.

They are built on sin² rather than the logistic function. A bound is then reached at a finite
parameter, so an optimum on it is an ordinary minimum, and a bound that is not optimal repels.
"""

import jax.numpy as jnp
from jax import Array


def between(angle: Array, low: float, high: float) -> Array:
    """A value in [low, high]."""
    return low + (high - low) * jnp.sin(angle) ** 2


def angle_between(value: Array, low: float, high: float) -> Array:
    """Undo `between`, clipping to the bounds."""
    return jnp.arcsin(jnp.sqrt(jnp.clip((value - low) / (high - low), 0, 1)))


def shares(angles: Array) -> Array:
    """Non-negative numbers that sum to one, one more than there are angles."""
    rest, parts = jnp.ones((), angles.dtype), []
    for fraction in jnp.sin(angles) ** 2:
        parts.append(rest * fraction)
        rest *= 1 - fraction
    return jnp.stack([*parts, rest])


def share_angles(parts: Array) -> Array:
    """Undo `shares`, taking negative parts as zero."""
    parts = jnp.maximum(parts, 0)
    later = jnp.cumsum(parts[::-1])[::-1][1:]
    return jnp.arctan2(jnp.sqrt(parts[:-1]), jnp.sqrt(later))


def stationary(angles: Array) -> Array:
    """The weights of a stable autoregression whose partial autocorrelations are sin(angles)."""
    weights = angles[:0]
    for partial in jnp.sin(angles):  # Durbin and Levinson's recursion.
        weights = jnp.append(weights - partial * weights[::-1], partial)
    return weights


def stationary_angles(weights: Array) -> Array:
    """Undo `stationary`."""
    partials = weights[:0]
    while len(weights):
        weights, last = weights[:-1], weights[-1]
        weights, partials = (weights + last * weights[::-1]) / (1 - last**2), jnp.r_[last, partials]
    return jnp.arcsin(partials)
