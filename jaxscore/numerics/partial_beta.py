"""The incomplete beta integral, including exponents at which the complete one diverges."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

# A tanh-sinh rule on (0, 1). It compiles several times faster than adaptive quadrature.
_STEP = 1 / 24
_TIMES = np.arange(-76, 77) * _STEP
_NODES = special.expit(np.pi * np.sinh(_TIMES))
_WEIGHTS = _STEP * np.pi * np.cosh(_TIMES) * _NODES * _NODES[::-1]


def partial_beta(a: Array, b: Array, log_odds: Array) -> Array:
    """∫ c^(a - 1) (1 - c)^(b - 1) dc from 0 to the c with these log odds, for a > 0 and any b."""
    a, b, log_odds = jnp.broadcast_arrays(a, b, log_odds)
    empty, diverges = jnp.isneginf(log_odds), jnp.isposinf(log_odds) & (b <= 0)
    limit = jnp.where(empty | diverges, 0.0, log_odds)
    # In the log odds the integrand has one bend, and tails of slopes a and -b.
    bend = lax.stop_gradient(jnp.log(jnp.maximum(a, 1) / jnp.maximum(b, 1)))
    left, right = lax.stop_gradient([8 + 40 / jnp.where(slope > 0, slope, 0.0) for slope in (a, b)])
    middle = jnp.where(limit < bend, limit, bend)
    starts = jnp.stack([middle - left, middle])
    widths = jnp.stack([left, jnp.where(limit < bend + right, limit - middle, right)])

    @jax.checkpoint
    def add(total: Array, step: Array) -> tuple[Array, None]:
        node, weight = step
        u = starts + node * widths
        log_height = a * jax.nn.log_sigmoid(u) + b * jax.nn.log_sigmoid(-u)
        return total + weight * jnp.exp(log_height), None

    rule = jnp.asarray(np.stack([_NODES, _WEIGHTS], -1), a.dtype)
    means, _ = lax.scan(add, jnp.zeros_like(starts), rule)
    return jnp.where(empty, 0.0, jnp.where(diverges, jnp.inf, jnp.sum(widths * means, 0)))
