"""The standard Student-t distribution, differentiable in its degrees of freedom.

The formulas are written in eta = 1 / df, where they are smooth up to the normal at eta = 0.
"""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxscore.numerics.elementary import expm1_ratio
from jaxscore.numerics.polynomials import horner, interpolant
from jaxscore.numerics.roots import increasing_root

_LARGEST_LOOPED = 100_000


def _log_gamma_ratio(x: np.ndarray) -> np.ndarray:
    """log(Γ(x + 1/2) / (Γ(x) √x)), without the cancellation of two log-gammas."""
    shift = 20
    far = x + shift
    stirling = np.polyval([-31 / 18432, 17 / 14336, -1 / 640, 1 / 192, -1 / 8], far**-2) / far
    recurrence = sum(np.log1p(-0.25 / (x + k + 0.5) ** 2) for k in range(shift))
    return stirling + 0.5 * recurrence


def _peak_ratio(u: np.ndarray) -> np.ndarray:
    df = 3 * (1 - u) / (1 + u)
    return np.exp(_log_gamma_ratio(df / 2)) * np.sqrt(1 + 1 / df)


def _crps_offset(u: np.ndarray) -> np.ndarray:
    df = 0.5 + 2 * (1 - u) / (1 + u)
    log_beta_ratio = _log_gamma_ratio(df / 2) - _log_gamma_ratio(df - 0.5)
    log_beta_ratio -= 0.5 * np.log(2 - 1 / df)
    return -np.expm1(log_beta_ratio) * (2 * df - 1) / (df - 1)


_peak_polynomial = interpolant(_peak_ratio, degree32=9, degree64=22)
_offset_polynomial = interpolant(_crps_offset, degree32=9, degree64=22)


def _peak(eta: Array) -> Array:
    """The density at zero."""
    ratio = _peak_polynomial((3 * eta - 1) / (3 * eta + 1))
    return ratio * lax.rsqrt(2 * math.pi * (1 + eta))


def _half_slope(t: Array, eta: Array) -> Array:
    """t / (1 + t² / df), written so that t² cannot overflow."""
    unit = 1 / jnp.maximum(jnp.abs(lax.stop_gradient(t)), 1.0)
    return t * unit / (unit + eta * t * (t * unit))


@jax.custom_jvp
def _log_kernel(t: Array, eta: Array) -> Array:
    """df log(1 + t² / df), which tends to t²."""
    info, root = jnp.finfo(t.dtype), jnp.abs(t) * jnp.sqrt(eta)
    huge = root > 1 / info.eps
    logarithm = jnp.where(huge, 2, 1) * jnp.log1p(jnp.where(huge, root, root**2))
    return jnp.where(root < info.eps, t * t, logarithm * (1 / eta))


def _log_kernel_in_eta(t: Array, eta: Array, kernel: Array) -> Array:
    # The closed form cancels where t² / df is small.
    small = jnp.abs(t) * jnp.sqrt(lax.stop_gradient(eta)) < 0.2
    square = jnp.where(small, t, 0.0) ** 2
    series = horner([(-1) ** k * k / (k + 1) for k in range(1, 13)], eta * square)
    return jnp.where(
        small, square**2 * series, (t * _half_slope(t, eta) - kernel) / jnp.where(small, 1.0, eta)
    )


@partial(_log_kernel.defjvp, symbolic_zeros=True)
def _log_kernel_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    (t, eta), (dt, deta) = primals, tangents
    kernel = _log_kernel(t, eta)
    change = jnp.zeros_like(kernel)
    if not isinstance(dt, SymbolicZero):
        change += dt * (2 * _half_slope(t, eta))
    if not isinstance(deta, SymbolicZero):
        change += deta * _log_kernel_in_eta(t, eta, kernel)
    return kernel, change


def log_pdf(t: Array, df: Array) -> Array:
    """The log density."""
    eta = 1 / df
    return jnp.log(_peak(eta)) - 0.5 * (1 + eta) * _log_kernel(t, eta)


def _is_central(x: Array, eta: Array) -> Array:
    """Whether the series about zero converges faster at x >= 0 than the tail's fraction."""
    reach = 12.0 if x.dtype == jnp.float64 else 5.0
    return x * x * (1 / reach + eta) < 0.6


def _expand(x: Array, eta: Array, *, unroll: bool) -> Array:
    """P(0 < T < x) / f(x) at central points, and P(T > x) / f(x) elsewhere.

    Both are hypergeometric: a power series about zero, and Gauss's continued fraction in the
    tail. All terms are positive, so a fixed depth run backwards loses no digits. The steps do
    not divide, which lets XLA fuse them into one loop.
    """
    depth = 36 if x.dtype == jnp.float64 else 18
    central = _is_central(x, eta)
    near, far = jnp.where(central, x, 0.0), jnp.where(central, 1.0, x)
    growth = near**2 / (1 + eta * near**2)
    unit = 1 / (1 + depth * eta)  # Keeps the fraction's terms from overflowing.
    decay = (unit / far) ** 2

    def step(state: tuple[Array, ...], n: Array | int) -> tuple[Array, ...]:
        series, upper, lower = state
        series = 1 + series * (growth * (1 / (2 * n + 1) + (2 * n - 1) / (2 * n + 1) * eta))
        partial_numerator = (n + n * (n - 1) * eta) * decay
        return series, (1 + (2 * n - 2) * eta) * unit * upper + partial_numerator * lower, upper

    # Starting at the fraction's fixed point stands in for the steps left out.
    half = (0.5 + depth * eta) * unit
    one = jnp.ones_like(growth)
    state: tuple[Array, ...] = one, half + jnp.sqrt(half**2 + (depth + 0.5) * decay / unit), one
    if unroll:
        for n in range(depth, 0, -1):
            state = step(state, n)
    else:
        state = lax.fori_loop(0, depth, lambda k, s: step(s, (depth - k) * 1.0), state)
    series, upper, lower = state
    return jnp.where(central, near * series, (1 / far + eta * far) * unit * lower / upper)


@jax.custom_jvp
@jax.jit
def _mass_ratio(x: Array, eta: Array) -> Array:
    # Written out, the steps run faster once arrays outgrow the cache, but compile slowly.
    return _expand(x, eta, unroll=max(x.size, eta.size) > _LARGEST_LOOPED)


@jax.jit
def _mass_ratio_and_slope(x: Array, eta: Array) -> tuple[Array, Array]:
    return jax.jvp(partial(_expand, x, unroll=False), (eta,), (jnp.ones_like(eta),))


@partial(_mass_ratio.defjvp, symbolic_zeros=True)
def _mass_ratio_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    (x, eta), (dx, deta) = primals, tangents
    if isinstance(deta, SymbolicZero):
        ratio = _mass_ratio(x, eta)
        change = jnp.zeros_like(ratio)
    else:
        ratio, slope = _mass_ratio_and_slope(x, eta)
        change = deta * slope
    if not isinstance(dx, SymbolicZero):
        falloff = (1 + eta) * _half_slope(x, eta)
        change += dx * (ratio * falloff + jnp.where(_is_central(x, eta), 1.0, -1.0))
    return ratio, change


def _log_tail(x: Array, df: Array) -> Array:
    """log P(T > x) for x >= 0."""
    eta = 1 / df
    central, log_density, ratio = _is_central(x, eta), log_pdf(x, df), _mass_ratio(x, eta)
    log_factor = jnp.log(jnp.where(central, 0.5 - jnp.exp(log_density) * ratio, ratio))
    return log_factor + jnp.where(central, 0.0, log_density)


@jax.jit
def cdf(t: Array, df: Array) -> Array:
    """P(T <= t). The survival function is `cdf(-t, df)`."""
    tail = jnp.exp(_log_tail(jnp.abs(t), df))
    return jnp.where(t < 0, tail, 1 - tail)


@jax.jit
def log_cdf(t: Array, df: Array) -> Array:
    """log P(T <= t)."""
    log_tail = _log_tail(jnp.abs(t), df)
    return jnp.where(t < 0, log_tail, jnp.log1p(-jnp.exp(log_tail)))


@jax.jit
def quantile(level: Array, df: Array) -> Array:
    """The inverse of `cdf`, for levels strictly between 0 and 1."""
    upper = level > 0.5
    log_tail = jnp.log(jnp.where(upper, 1 - level, level))
    root = increasing_root(lambda t: log_cdf(t, df) - log_tail, like=level + df)
    # Rounding leaves the median an ulp of probability away from zero.
    root -= lax.stop_gradient(jnp.where(level == 0.5, root, 0.0))
    return jnp.where(upper, -root, root)


def absolute_mean(df: Array) -> Array:
    """E|T|, for df > 1."""
    eta = 1 / df
    return 2 * _peak(eta) / (1 - eta)


@jax.jit
def crps(t: Array, df: Array) -> Array:
    """The integral of (F(z) - 1{t <= z})², which is finite for df > 1/2.

    It is t (2F(t) - 1) + 2 f(t) (df + t²) / (df - 1) - E|T - T'| / 2. The last two terms have
    opposite poles at df = 1, which are cancelled here before anything is rounded.
    """
    x, eta = jnp.abs(t), 1 / df
    peak, half_kernel = _peak(eta), jnp.minimum(0.5 * _log_kernel(x, eta), 1e6)
    mass = peak * jnp.exp(-(1 + eta) * half_kernel) * _mass_ratio(x, eta)
    within = jnp.where(_is_central(x, eta), 2 * mass, 1 - 2 * mass)
    falling = half_kernel * expm1_ratio((eta - 1) * half_kernel)
    offset = _offset_polynomial((2.5 * eta - 1) / (1.5 * eta + 1)) / (2 - eta)
    return x * within + 2 * peak * (offset - falling)
