"""The gamma distribution of unit rate, in log space and differentiable in its shape.

No log-gamma is subtracted from another, so large shapes lose no digits.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from scipy import special

from jaxscore._core.modes import custom_jvp
from jaxscore._xla import by_platform
from jaxscore.numerics.forward import forward_differentiated
from jaxscore.numerics.polynomials import polynomial
from jaxscore.numerics.special.continued_fractions import (
    continued_fraction,
    depth_in_bulk,
    depth_near_end,
    exp_remainder,
    fixed_fraction,
    fraction_in_bulk,
)
from jaxscore.numerics.special.gamma_ratio import (
    STIRLING_REACH,
    STIRLING_SERIES,
    scaled_gamma_ratio,
)
from jaxscore.numerics.special.nearer_tail import log_tails_from, side_and_ratio
from jaxscore.numerics.special.series import decay_integral
from jaxscore.numerics.special.tails import one_side, tail_quantile


@jax.jit
def log_peak_and_derivative(a: Array) -> tuple[Array, Array]:
    """log((a / e)^a / Γ(a)) and its derivative, log(a) - ψ(a).

    A small `a` is carried into the reach of Stirling's series by Γ(a + 1) = a Γ(a).
    """
    small = a < STIRLING_REACH
    near, far = jnp.where(small, a, 1.0), jnp.where(small, a + STIRLING_REACH, a)
    step = 1 / far
    derivatives = [(2 * k + 1) * term for k, term in enumerate(STIRLING_SERIES)]
    value = -step * polynomial(STIRLING_SERIES, step**2)
    derivative = step * (0.5 + step * polynomial(derivatives, step**2))

    def rising(a: Array) -> Array:
        return math.prod(((a + k) * (math.e * step) for k in range(1, STIRLING_REACH)), start=a)

    product, product_derivative = jax.jvp(rising, (near,), (jnp.ones_like(near),))
    log_share = jnp.log(near * step)
    factor = jnp.sqrt(far / (2 * math.pi)) * jnp.where(small, product * (math.e * step), 1.0)
    return (
        value + jnp.log(factor) + jnp.where(small, near * log_share, 0.0),
        derivative + jnp.where(small, log_share + product_derivative / product, 0.0),
    )


def _log_ratio(x: Array, a: Array) -> Array:
    """log(x / a), taken as a difference only where the ratio could overflow."""
    near, log_a = (x < 100 * a) & (a < 100 * x), jnp.log(a)
    unit, log_unit = lax.stop_gradient((jnp.where(near, a, 1.0), jnp.where(near, log_a, 0.0)))
    return jnp.log(x / unit) - (log_a - log_unit)


def _is_inside(x: Array) -> Array:
    return (x > 0) & (x < jnp.inf)


@custom_jvp
def log_peak(a: Array) -> Array:
    """The greatest value of `log_kernel`, which is at x = a."""
    return log_peak_and_derivative(a)[0]


log_peak.defjvps(lambda da, _, a: da * log_peak_and_derivative(a)[1])


def entropy(a: Array) -> Array:
    """a + log Γ(a) + (1 - a) ψ(a), without the terms that cancel at a large shape."""
    peak, derivative = log_peak_and_derivative(a)
    return jnp.log(a) - peak + (a - 1) * derivative


def _deviance_series(a: Array, x: Array, excess: Array) -> tuple[Array, Array, Array]:
    """Where x is near `a`, and there v = (a - x) / (a + x) and atanh(v) - v."""
    v = -excess / (a + x)
    return jnp.abs(v) < 0.1, v, v**3 * polynomial([1 / (2 * k + 3) for k in range(8)], v * v)


@custom_jvp
@jax.jit
def deviance(a: Array, x: Array, excess: Array) -> Array:
    """a log(a / x) + x - a, by which `log_kernel` falls short of its peak.

    `excess` is x - a, which a caller may know to more digits than the subtraction would leave.
    """
    near, v, rest = _deviance_series(a, x, excess)
    # The logarithm is as the derivative has it, so that they share it.
    log_ratio = _log_ratio(jnp.where(_is_inside(x), x, 1.0), a)
    value = jnp.where(near, 2 * a * rest - v * excess, excess - a * log_ratio)
    return jnp.where((x <= 0) | (x == jnp.inf), jnp.inf, value)


@deviance.defjvp
def _deviance_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    (a, x, excess), (da, dx, _) = primals, tangents
    inside = _is_inside(x)
    x, excess = jnp.where(inside, x, 1.0), jnp.where(inside, excess, 0.0)
    near, v, rest = _deviance_series(a, x, excess)
    log_ratio = jnp.where(near, -2 * (v + rest), _log_ratio(x, a))
    return deviance(*primals), jnp.where(inside, dx * (excess / x) - da * log_ratio, 0.0)


@jax.jit
def log_kernel(a: Array, x: Array) -> Array:
    """log(x^a exp(-x) / Γ(a)), which is x times the density; -inf off the positive numbers."""
    return jnp.where((x <= 0) | (x == jnp.inf), -jnp.inf, log_peak(a) - deviance(a, x, x - a))


def half_mean_distance(a: Array) -> Array:
    """E|X - X'| / 2, which is Γ(a + 1/2) / (Γ(a) √π)."""
    return jnp.sqrt(a / math.pi) * jnp.sqrt(a / (a + 0.5)) * scaled_gamma_ratio(6 / (3 + 2 * a) - 1)


def _fraction(a: Array, x: Array, lower: Array, *, is_fixed: bool = False) -> Array:
    """The kernel over the lower tail, or over the upper one (Legendre's fraction)."""

    def terms(n: Array) -> tuple[Array, Array]:
        share, gap = x / (a + (2 * n - 1)), (a - x) + (2 * n + 1)
        numerator = jnp.where(lower, (a + (n - 1)) * share**2, a - n)
        below = n * (1 + share) + (a + n) / (a + (2 * n + 1)) * gap
        return n * numerator, jnp.where(lower, below, (x - a) + (2 * n + 1))

    start = jnp.where(lower, a / (a + 1) * (a - x + 1), x - a + 1)
    depth = depth_in_bulk(x - a, x, jnp.where(lower, 2.0, 1.0))
    depth = jnp.where(lower, depth, jnp.maximum(depth, depth_near_end(x)))
    if not is_fixed:
        return continued_fraction(terms, start, depth)
    # The tail's own integral, over t = x exp(±u).
    sign = jnp.where(lower, -1, 1)
    in_bulk = fraction_in_bulk(sign * (x - a), x, lambda u: x * exp_remainder(sign * u))
    return fixed_fraction(terms, start, depth, in_bulk)


@forward_differentiated
def _log_fraction(a: Array, x: Array, lower: Array) -> Array:
    fixed = partial(_fraction, is_fixed=True)
    return jnp.log(by_platform(a, x, lower, cpu=_fraction, default=fixed, even_if_plain=True))


def _nearer_tail(a: Array, x: Array) -> tuple[Array, Array, Array]:
    """The log kernel, the log fraction, and where that is for the lower tail."""
    # An invalid shape would not converge, and would keep all other cases waiting.
    lower, inside = x <= a + 1 + jnp.minimum(a, 1.0), _is_inside(x) & (a > 0)
    fraction = _log_fraction(jnp.where(a > 0, a, 1.0), jnp.where(inside, x, 0.0), lower | ~inside)
    return log_kernel(a, x), fraction, lower


@jax.jit
def log_tails(a: Array, x: Array) -> tuple[Array, Array]:
    """The logs of the regularised incomplete gamma functions P(a, x) and Q(a, x), for any x."""
    return log_tails_from(_nearer_tail, (a,), (x,), jnp.log(jnp.where(_is_inside(x), x, 1.0)))


def tail_and_ratio(a: Array, x: Array, left: Array) -> tuple[Array, Array]:
    """For a positive x: the log of P where `left` and Q elsewhere, and the kernel over it."""
    return side_and_ratio(*_nearer_tail(a, x), left)


@jax.jit
def quantile(a: Array, below: Array, above: Array) -> Array:
    """The point with probability `below` under it and `above` over it."""
    return tail_quantile(one_side(partial(log_tails, a)), below, above, like=a + below)


@forward_differentiated
def upper_integral(a: Array, log_x: Array) -> Array:
    """Γ(a, x), the integral of t^(a - 1) exp(-t) from x up, smooth through a = 0 and below."""
    # Under a = 1 the fraction stops at 2, and the exponential's series covers the rest.
    log_start = jnp.where((a < 1) & (log_x < math.log(2)), math.log(2), log_x)
    start = jnp.exp(log_start)
    lower, vanished = (a >= 1) & (start <= a + 2), start > 1 / jnp.finfo(a.dtype).eps
    log_fraction = _log_fraction(a, jnp.where(vanished, a + 3, start), lower)
    tail = jnp.exp(a * log_start - start - log_fraction)
    rest = decay_integral(a, log_start, log_start - log_x)
    tail = jnp.where(lower, jnp.exp(lax.lgamma(a)) - tail, tail)
    return jnp.where(vanished, 0.0, jnp.where(log_start > log_x, tail + rest, tail))


def log_gamma_curvature(x: Array) -> Array:
    """(log Γ(1 - x) - γ x) / x² for x < 1, smooth through zero; γ is Euler's constant."""
    small = jnp.abs(x) < 0.25
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 0.5, x)
    series = polynomial([float(special.zeta(k)) / k for k in range(2, 27)], near)
    return jnp.where(small, series, (lax.lgamma(1 - far) - jnp.euler_gamma * far) / far**2)
