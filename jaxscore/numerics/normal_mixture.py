"""The CRPS of a mixture of normals, arranged so that its gradient reuses the value's work."""

import itertools
import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore.numerics.elementary import safe_sqrt
from jaxscore.numerics.fusion import in_blocks, isolated
from jaxscore.numerics.normal import folded_mean, folded_mean_slopes

# Up to this many components every pair is written out; beyond, a loop keeps memory linear.
_MOST_UNROLLED = 8
_SELF_DISTANCE = 1 / math.sqrt(math.pi)


def mixture_crps(weights: Array, loc: Array, scale: Array) -> Array:
    """The CRPS at zero, E|X| - E|X - X'| / 2, with the components on the last axis."""
    if weights.shape[-1] > _MOST_UNROLLED:
        return _by_loop(weights, loc, scale)
    return _by_pairs(weights, loc, scale)


def _by_loop(weights: Array, loc: Array, scale: Array) -> Array:
    @jax.checkpoint
    def distance_from(component: tuple[Array, Array]) -> Array:
        centre, spread = (a[..., None] for a in component)
        return jnp.sum(weights * folded_mean(loc - centre, safe_sqrt(scale**2 + spread**2)), -1)

    distances = lax.map(distance_from, (jnp.moveaxis(loc, -1, 0), jnp.moveaxis(scale, -1, 0)))
    return jnp.sum(weights * (folded_mean(loc, scale) - jnp.moveaxis(distances, 0, -1) / 2), -1)


@jax.custom_jvp
@jax.jit
def _by_pairs(weights: Array, loc: Array, scale: Array) -> Array:
    def total(*parameters: Array) -> Array:
        columns = [[a[..., k] for a in parameters] for k in range(weights.shape[-1])]
        value = sum(w * (folded_mean(m, s) - w * s * _SELF_DISTANCE) for w, m, s in columns)
        for (w1, m1, s1), (w2, m2, s2) in itertools.combinations(columns, 2):
            value -= w1 * w2 * folded_mean(m1 - m2, jnp.sqrt(s1**2 + s2**2))
        return jnp.asarray(value)

    return isolated(total, weights, loc, scale)


def _value_and_slopes(weights: Array, loc: Array, scale: Array) -> tuple[Array, ...]:
    """For matrices of cases by components: the CRPS, and its derivative in each argument."""
    # With the cases last, every operation runs along contiguous memory.
    w, m, s = isolated(lambda *matrices: [a.T for a in matrices], weights, loc, scale)
    # Multiplying by these picks out each pair's components; their transposes add pairs back.
    first, second = (np.eye(len(w), dtype=w.dtype)[k] for k in np.triu_indices(len(w), 1))
    dot = partial(jnp.matmul, precision=lax.Precision.HIGHEST)

    gap, spread = dot(first - second, m), safe_sqrt(dot(first + second, s**2))
    w1, w2 = dot(first, w), dot(second, w)
    by_gap, by_spread = folded_mean_slopes(gap, spread)
    distance = by_gap * gap + by_spread * spread
    by_variance = by_spread / jnp.where(spread > 0, spread, 1.0)

    by_m, by_s = folded_mean_slopes(m, s)
    by_w = by_m * m + (by_s - 2 * w * _SELF_DISTANCE) * s
    by_w -= dot(first.T, w2 * distance) + dot(second.T, w1 * distance)
    by_m = w * by_m - dot((first - second).T, w1 * w2 * by_gap)
    by_s = w * (by_s - w * _SELF_DISTANCE) - s * dot((first + second).T, w1 * w2 * by_variance)
    # The CRPS is homogeneous of degree one in the locations and scales.
    return jnp.asarray(sum(by_m * m + by_s * s)), by_w.T, by_m.T, by_s.T


@_by_pairs.defjvp
def _by_pairs_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    shape = primals[0].shape
    matrices = (a.reshape(-1, shape[-1]) for a in primals)
    value, *slopes = in_blocks(_value_and_slopes, *matrices, rows=8192)
    change = sum(slope.reshape(shape) * d for slope, d in zip(slopes, tangents, strict=True))
    return value.reshape(shape[:-1]), jnp.sum(change, -1)
