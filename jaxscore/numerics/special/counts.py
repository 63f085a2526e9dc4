"""Probabilities and mean distances of count distributions."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore.numerics.elementary import log1p_ratio, reciprocal_sqrt, weighted
from jaxscore.numerics.forward import forward_differentiated
from jaxscore.numerics.special import beta


@jax.jit
def binomial_log_mass(k: Array, n: Array, p: Array) -> Array:
    """The log probability of k successes in n trials, for 0 <= k <= n."""
    mixed = (k > 0) & (k < n)
    hits, misses = jnp.where(mixed, k, 1.0), jnp.where(mixed, n - k, 1.0)
    some = beta.log_kernel(hits, misses, p, 1 - p) + jnp.log(1 / hits + 1 / misses)
    impossible = jnp.where(k == 0, p == 1, p == 0)
    log_each = jnp.where(
        k == 0, jnp.log1p(-jnp.where(p == 1, 0.0, p)), jnp.log(jnp.where(p == 0, 1.0, p))
    )
    return jnp.where(mixed, some, weighted(n, jnp.where(impossible, -jnp.inf, log_each)))


@forward_differentiated
def katz_half_mean_distance(variance: Array, excess: Array) -> Array:
    """E|X - X'| / 2 of a binomial or negative binomial count of variance (1 + excess) E X.

    With d = excess (1 + excess) it is variance ₂F₁(1 + variance / d, 1/2; 2; -4d). In Euler's
    integral over θ, putting tan θ = s (1 + s² / 16)⁴ and s = width sinh v leaves a smooth, even
    integrand that decays fast, for which the midpoint rule is exact to rounding.
    """
    spacing, reach = (0.125, 13.0) if variance.dtype == jnp.float64 else (0.25, 5.4)
    d = excess * (1 + excess)
    width = lax.stop_gradient(reciprocal_sqrt(1 + 4 * (variance + jnp.abs(d))))
    narrowest = jnp.min(width, where=width > 0, initial=1.0)
    nodes = jnp.ceil(jnp.log(2 * reach / narrowest) / spacing).astype(int)

    def add(node: Array, total: Array) -> Array:
        v = (node.astype(width.dtype) + 0.5) * spacing
        s = width * jnp.sinh(v)
        factor = 1 + s**2 / 16
        tangent, jacobian = s * factor**4, factor**3 * (9 * factor - 8) * jnp.cosh(v)
        cos_square = 1 / (1 + tangent**2)
        chord = 4 * tangent**2 * cos_square
        decay = jnp.exp(-(variance + d) * chord * log1p_ratio(d * chord))
        return total + jnp.where(s < reach, decay * cos_square**2 * jacobian, 0.0)

    total = lax.fori_loop(0, nodes, add, jnp.zeros_like(width))
    return 4 / math.pi * variance * width * spacing * total


def relative_tail(ratio: Callable[[Array], Array], k: Array, direction: Array) -> Array:
    """The probability from k outwards over that of k, where `ratio(k)` leads one step outwards."""

    def unfinished(state: tuple[Array, ...]) -> Array:
        _, term, total = state
        return jnp.any(term > 0.01 * jnp.finfo(k.dtype).eps * total)

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        k, term, total = state
        term *= ratio(k)
        return k + direction, term, total + term

    first: tuple[Array, ...] = k, jnp.ones_like(k), jnp.ones_like(k)
    return lax.while_loop(unfinished, step, first)[2]


def summed_half_mean_distance(ratio: Callable[[Array], Array], first: Array, steps: Array) -> Array:
    """E|X - X'| / 2 over `steps` counts past `first`, where `ratio(k)` is p(k + 1) / p(k).

    The counts met so far are renormalised at each step, so nothing overflows.
    """

    def step(taken: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        share, lead, half_distance = state  # `lead` is the newest count less the mean.
        odds = share * ratio(first + taken)
        kept = 1 / (1 + odds)
        return odds * kept, kept * (lead + 1), kept**2 * (half_distance + odds * (lead + 1))

    zero = jnp.zeros_like(first)
    return lax.fori_loop(0, jnp.max(steps, initial=0).astype(int), step, (zero + 1, zero, zero))[2]
