"""What a rising logistic edge adds to the integrals of a hard one. Distances are in its widths."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from jaxscore.numerics.polynomials import interpolant
from jaxscore.numerics.solvers.quadrature import gauss_rule


def _dilogarithm_ratio(u: np.ndarray) -> np.ndarray:
    """-Li₂(-t) / t at t = (1 + u) / 2, which is the mean of log(1 + v) / v from 0 to t."""
    nodes, weights = gauss_rule(16)
    v = np.outer((1 + u) / 2, nodes)
    return np.log1p(v) / v @ weights


_dilogarithm_polynomial = interpolant(_dilogarithm_ratio, degree32=9, degree64=19)
# Gauss's nodes and weights for ∫ u f(u) du over the unit interval.
_SHORT_RULE = np.transpose(special.roots_sh_jacobi(5, 2, 2)).tolist()


def rounding(distance: Array) -> Array:
    """The integral of the logistic function less the unit step, up to a `distance` either side."""
    return jnp.log1p(jnp.exp(-distance))


def _rounding_beyond(distance: Array) -> Array:
    """The integral of `rounding` from `distance` to infinity."""
    t = jnp.exp(-distance)
    return t * _dilogarithm_polynomial(2 * t - 1)


def moment_rounding(x: Array, edge: Array, z: Array, width: Array) -> Array:
    """What the `edge` adds to ∫ 2u w(u) du from 0 to `x`, where 0 is `z` widths past the edge."""
    span, side = x / width, jnp.where(edge < 0, 1, -1)
    crosses = (edge >= 0) & (x >= edge)
    far_side = jnp.where(crosses, 1, side)
    distance = far_side * (z + span)
    area = side * _rounding_beyond(side * z) - far_side * _rounding_beyond(distance)
    area += jnp.where(crosses, math.pi**2 / 6, 0.0)
    closed_form = 2 * width * (x * rounding(distance) - width * area)

    # Over a small part of a width that cancels, and a short rule is exact.
    terms = (weight * lax.logistic(-side * (z + u * span)) for u, weight in _SHORT_RULE)
    step = jnp.where(crosses, x * x - jnp.where(crosses, edge, 0.0) ** 2, 0.0)
    return jnp.where(span < 0.5, -2 * side * x * x * sum(terms) - step, closed_form)
