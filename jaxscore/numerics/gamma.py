"""The gamma distribution of unit rate, in log space and differentiable in its shape.

No log-gamma is subtracted from another, so large shapes lose no digits.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.numerics.continued_fractions import continued_fraction
from jaxscore.numerics.elementary import log1mexp
from jaxscore.numerics.forward import forward_differentiated
from jaxscore.numerics.polynomials import horner
from jaxscore.numerics.tails import tail_quantile

_STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
# From here on the series is exact to the last bit.
_STIRLING_REACH = 8


@jax.jit
def _stirling_error(a: Array) -> Array:
    """log Γ(a) - log(√(2π / a) (a / e)^a), by stepping up to where Stirling's series holds."""
    step = 1 / (a + _STIRLING_REACH)
    # Factors at equal distances from the two ends of a (a + 1) ... (a + 7) differ by a constant.
    ends, square = (a * step) * (1 - step), step * step
    rising = ends * (ends + 6 * square) * (ends + 10 * square) * (ends + 12 * square)
    stepping = (a - 0.5) * jnp.log1p(_STIRLING_REACH / a) - _STIRLING_REACH - jnp.log(rising)
    return step * horner(_STIRLING_SERIES, square) + stepping


def _deviance(a: Array, x: Array) -> Array:
    """a log(a / x) + x - a, which vanishes to second order at x = a."""
    v = (a - x) / (a + x)
    series = v * (a - x) + 2 * a * v**3 * horner([1 / (2 * k + 3) for k in range(8)], v * v)
    log_ratio = jnp.where(jnp.abs(v) < 0.99, jnp.log(a / x), jnp.log(a) - jnp.log(x))
    return jnp.where(jnp.abs(v) < 0.1, series, a * log_ratio + (x - a))


@forward_differentiated
def log_kernel(a: Array, x: Array) -> Array:
    """log(x^a exp(-x) / Γ(a)), which is x times the density; -inf off the positive numbers."""
    value = 0.5 * jnp.log(a / (2 * math.pi)) - _stirling_error(a) - _deviance(a, x)
    return jnp.where((x <= 0) | (x == jnp.inf), -jnp.inf, value)


@forward_differentiated
def half_step_ratio(a: Array) -> Array:
    """Γ(a + 1/2) / Γ(a)."""
    correction = _stirling_error(a + 0.5) - _stirling_error(a)
    return jnp.sqrt(a) * jnp.exp(a * jnp.log1p(0.5 / a) - 0.5 + correction)


@forward_differentiated
def _log_fraction(a: Array, x: Array, lower: Array) -> Array:
    """The log of the kernel over the lower tail, or over the upper one (Legendre's fraction)."""

    def terms(n: Array) -> tuple[Array, Array]:
        share, gap = x / (a + (2 * n - 1)), (a - x) + (2 * n + 1)
        numerator = jnp.where(lower, (a + (n - 1)) * share**2, a - n)
        below = n * (1 + share) + (a + n) / (a + (2 * n + 1)) * gap
        return n * numerator, jnp.where(lower, below, (x - a) + (2 * n + 1))

    start = jnp.where(lower, a / (a + 1) * (a - x + 1), x - a + 1)
    return jnp.log(continued_fraction(terms, start))


@jax.jit
def log_tails(a: Array, x: Array) -> tuple[Array, Array]:
    """The logs of the regularised incomplete gamma functions P(a, x) and Q(a, x), for any x."""
    lower = x <= a + 1 + jnp.minimum(a, 1.0)
    inside = (x > 0) & (x < jnp.inf)
    tail = log_kernel(a, x) - _log_fraction(a, jnp.where(inside, x, 0.0), lower | ~inside)
    rest = log1mexp(tail)
    return jnp.where(lower, tail, rest), jnp.where(lower, rest, tail)


@jax.jit
def quantile(a: Array, below: Array, above: Array) -> Array:
    """The point with probability `below` under it and `above` over it."""
    return tail_quantile(lambda x: log_tails(a, x), below, above, like=a + below)
