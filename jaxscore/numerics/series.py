"""Integrals of a power times a power series."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxscore.numerics.elementary import expm1_ratio
from jaxscore.numerics.forward import forward_differentiated


def integrate_series(
    ratio: Callable[[Array], Array], power: Array, log_top: Array, span: Array, *, depth: int
) -> Array:
    """The integral of t^(power - 1) (1 + c₁ t + c₂ t² + ...) as log t rises by `span` to `log_top`.

    `ratio(k)` is c[k] / c[k - 1]. The result is smooth where a term's exponent passes through -1.
    """
    top = jnp.exp(log_top)

    def step(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        k, total = state
        return k - 1, expm1_ratio(-(power + k) * span) + ratio(k + 1) * top * total

    start = jnp.asarray(depth - 1, top.dtype), jnp.zeros_like(power + span + top)
    return jnp.exp(power * log_top) * span * lax.fori_loop(0, depth, step, start)[1]


@forward_differentiated
def odds_integral(power: Array, log_odds: Array) -> Array:
    """The integral of (p / (1 - p))^power from zero up to the p with these log odds; power >= 0."""
    log_smaller = -jnp.logaddexp(0.0, jnp.abs(log_odds))
    # The part under 1/2 is expanded about 0, from where nothing is left, and the rest about 1.
    half = -jnp.log(jnp.full_like(log_smaller, 2.0))
    log_top = jnp.stack([jnp.where(log_odds < 0, log_smaller, half), half], -1)
    span = jnp.stack([jnp.full_like(half, 40), jnp.where(log_odds < 0, 0, half - log_smaller)], -1)
    signed = power[..., None] * jnp.array([1, -1])
    depth = 56 if power.dtype == jnp.float64 else 28
    parts = integrate_series(lambda k: (signed + k - 1) / k, 1 + signed, log_top, span, depth=depth)
    return parts.sum(-1)
