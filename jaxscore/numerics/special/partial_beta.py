"""The incomplete beta integral, including exponents at which the complete one diverges."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from scipy import special

from jaxscore._core.modes import custom_jvp

# A tanh-sinh rule on (0, 1). It compiles several times faster than adaptive quadrature.
_STEP = 1 / 24
_TIMES = np.arange(-76, 77) * _STEP
_NODES = special.expit(np.pi * np.sinh(_TIMES))
_WEIGHTS = _STEP * np.pi * np.cosh(_TIMES) * _NODES * _NODES[::-1]


def _height(a: Array, b: Array, u: Array) -> Array:
    """The integrand over the log odds, c^a (1 - c)^b."""
    size = jnp.where(u < 0, -u, u)
    return jnp.exp(-jnp.where(u < 0, a, b) * size - (a + b) * jnp.log1p(jnp.exp(-size)))


def _integral(a: Array, b: Array, log_odds: Array) -> Array:
    a, b, log_odds = jnp.broadcast_arrays(a, b, log_odds)
    empty, diverges = jnp.isneginf(log_odds), jnp.isposinf(log_odds) & (b <= 0)
    limit = jnp.where(empty | diverges, 0.0, log_odds)
    # In the log odds the integrand has one bend, and tails that decay at the rates a and b.
    bend = lax.stop_gradient(jnp.log(jnp.maximum(a, 1) / jnp.maximum(b, 1)))
    left, right = lax.stop_gradient([8 + 40 / jnp.where(rate > 0, rate, 0.0) for rate in (a, b)])
    middle = jnp.where(limit < bend, limit, bend)
    starts = jnp.stack([middle - left, middle])
    widths = jnp.stack([left, jnp.where(limit < bend + right, limit - middle, right)])

    @jax.checkpoint
    def add(total: Array, step: Array) -> tuple[Array, None]:
        node, weight = step
        return total + weight * _height(a, b, starts + node * widths), None

    rule = jnp.asarray(np.stack([_NODES, _WEIGHTS], -1), a.dtype)
    means, _ = lax.scan(add, jnp.zeros_like(starts), rule)
    return jnp.where(empty, 0.0, jnp.where(diverges, jnp.inf, jnp.sum(widths * means, 0)))


@custom_jvp
def partial_beta(a: Array, b: Array, log_odds: Array) -> Array:
    """∫ c^(a - 1) (1 - c)^(b - 1) dc from 0 to the c with these log odds, for a > 0 and any b."""
    return _integral(a, b, log_odds)


@partial(partial_beta.defjvp, symbolic_zeros=True)
def _partial_beta_jvp(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """The derivative in the limit is the integrand there, which needs no second quadrature."""
    (a, b, log_odds), (*moves, dlog_odds) = primals, tangents
    if all(isinstance(move, SymbolicZero) for move in moves):
        value = partial_beta(a, b, log_odds)
        change = jnp.zeros_like(value)
    else:
        moves = [jnp.zeros(m.shape, m.dtype) if isinstance(m, SymbolicZero) else m for m in moves]
        value, change = jax.jvp(partial(_integral, log_odds=log_odds), [a, b], moves)
    if isinstance(dlog_odds, SymbolicZero):
        return value, change
    finite = jnp.isfinite(log_odds)
    derivative = jnp.where(finite, _height(a, b, jnp.where(finite, log_odds, 0.0)), 0.0)
    return value, change + derivative * dlog_odds
