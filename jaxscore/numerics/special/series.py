"""Integrals of a power times a power series."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import Chebyshev, Polynomial

from jaxscore.numerics.elementary import expm1_ratio
from jaxscore.numerics.forward import forward_differentiated


def decay_integral(power: Array, log_top: Array, span: Array) -> Array:
    """The integral of t^(power - 1) exp(-t) as log t rises by `span` to `log_top`, at most log 2.

    The result is smooth where a term's exponent passes through -1.
    """
    top, depth = jnp.exp(log_top), 26

    def step(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        k, total = state
        return k - 1, expm1_ratio(-(power + k) * span) - 1 / (k + 1) * top * total

    start = jnp.asarray(depth - 1, top.dtype), jnp.zeros_like(power + span + top)
    return jnp.exp(power * log_top) * span * lax.fori_loop(0, depth, step, start)[1]


def _hyperbola_integral(power: Array, log_top: Array) -> Array:
    """The integral of t^(power - 1) / (1 + t) from zero up to a top of at most one.

    The series alternates. With the weights of Cohen, Rodriguez Villegas and Zagier (2000), each
    term divides the error by 5.8.
    """
    top, depth = jnp.exp(log_top), 22 if power.dtype == jnp.float64 else 11
    parts = Chebyshev.basis(depth, domain=[-1, 0]).convert(kind=Polynomial).coef
    weights = np.cumsum(parts[:0:-1])[::-1] / parts.sum()

    def step(total: Array, term: Array) -> tuple[Array, None]:
        k, weight = term
        return weight / (power + k) - top * total, None

    terms = jnp.asarray(np.stack([np.arange(depth), weights], -1), top.dtype)
    return jnp.exp(power * log_top) * lax.scan(step, jnp.zeros_like(top), terms, reverse=True)[0]


@forward_differentiated
def odds_integral(power: Array, log_odds: Array) -> Array:
    """The integral of (p / (1 - p))^power from zero up to the p with these log odds.

    The power is from 0 to 2. Up to p = 1/2 it is integrated by parts in the odds t, and beyond
    that in their reciprocal, where 1 / (1 + t) = 1 - t + t² / (1 + t) takes out the poles.
    """
    power, log_odds = jnp.broadcast_arrays(power, log_odds)
    log_top, span = jnp.where(log_odds < 0, log_odds, 0.0), jnp.where(log_odds < 0, 0.0, log_odds)
    first, whole, left_out = _hyperbola_integral(
        jnp.stack([1 + power, 3 - power, 3 - power]),
        jnp.stack([log_top, jnp.zeros_like(span), -span]),
    )
    below = jnp.exp((1 + power) * log_top) / (1 + jnp.exp(log_top)) - power * first
    poles = span * (expm1_ratio((power - 1) * span) - expm1_ratio((power - 2) * span))
    ends = 0.5 - jnp.exp((power - 1) * span) / (1 + jnp.exp(-span))
    return below + jnp.where(log_odds < 0, 0.0, ends + power * (poles + whole - left_out))
