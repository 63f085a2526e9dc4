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

from jaxscore._core.modes import custom_jvp
from jaxscore._xla import fused
from jaxscore.numerics.elementary import expm1_ratio, reciprocal_sqrt
from jaxscore.numerics.polynomials import interpolant, polynomial
from jaxscore.numerics.solvers.roots import increasing_root
from jaxscore.numerics.special.gamma_ratio import log_gamma_ratio, scaled_gamma_ratio
from jaxscore.numerics.special.student_t_mass import (
    half_kernel_derivative,
    is_central,
    mass_ratio,
    share_df,
)


def _crps_offset(u: np.ndarray) -> np.ndarray:
    df = 0.5 + 2 * (1 - u) / (1 + u)
    log_beta_ratio = log_gamma_ratio(df / 2) - log_gamma_ratio(df - 0.5)
    log_beta_ratio -= 0.5 * np.log(2 - 1 / df)
    return -np.expm1(log_beta_ratio) * (2 * df - 1) / (df - 1)


_offset_polynomial = interpolant(_crps_offset, degree32=9, degree64=22)
# Four bring a quantile within the rounding of the CDF, for df from 1e-4 and every level.
_NEWTON_STEPS = 5


def _peak(eta: Array) -> Array:
    """The density at zero."""
    ratio = scaled_gamma_ratio((3 * eta - 1) / (3 * eta + 1))
    return ratio * reciprocal_sqrt(2 * math.pi * (1 + eta))


@custom_jvp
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
    series = polynomial([(-1) ** k * k / (k + 1) for k in range(1, 13)], eta * square)
    return jnp.where(
        small,
        square**2 * series,
        (t * half_kernel_derivative(t, eta) - kernel) / jnp.where(small, 1.0, eta),
    )


@partial(_log_kernel.defjvp, symbolic_zeros=True)
def _log_kernel_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    (t, eta), (dt, deta) = primals, tangents
    kernel = _log_kernel(t, eta)
    change = jnp.zeros_like(kernel)
    if not isinstance(dt, SymbolicZero):
        change += dt * (2 * half_kernel_derivative(t, eta))
    if not isinstance(deta, SymbolicZero):
        change += deta * _log_kernel_in_eta(t, eta, kernel)
    return kernel, change


def log_pdf(t: Array, df: Array) -> Array:
    """The log density."""
    eta = 1 / df
    return jnp.log(_peak(eta)) - 0.5 * (1 + eta) * _log_kernel(t, eta)


def _log_tail_and_hazard(x: Array, df: Array) -> tuple[Array, Array]:
    """For x >= 0: log P(T > x), and the density over that probability."""
    eta = 1 / df
    central, log_density, ratio = is_central(x, eta), log_pdf(x, df), mass_ratio(x, eta)
    if share_df(x, eta):
        return log_density + jnp.log(ratio), 1 / ratio
    density = jnp.exp(log_density)
    factor = jnp.where(central, 0.5 - density * ratio, ratio)
    log_tail = jnp.log(factor) + jnp.where(central, 0.0, log_density)
    return log_tail, jnp.where(central, density, 1.0) / factor


@custom_jvp
def _log_tail(x: Array, df: Array) -> Array:
    return _log_tail_and_hazard(x, df)[0]


@partial(_log_tail.defjvp, symbolic_zeros=True)
def _log_tail_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    """Two derivatives are all that the backward pass then needs."""
    (x, df), (dx, ddf) = primals, tangents
    if isinstance(ddf, SymbolicZero):
        value, hazard = _log_tail_and_hazard(x, df)
        return value, -hazard * dx
    in_df = partial(_log_tail_and_hazard, x)
    value, by_df, hazard = jax.jvp(in_df, (df,), (jnp.ones_like(df),), has_aux=True)
    return value, by_df * ddf if isinstance(dx, SymbolicZero) else by_df * ddf - hazard * dx


@jax.jit
@fused
def cdf(t: Array, df: Array) -> Array:
    """P(T <= t). The survival function is `cdf(-t, df)`."""
    tail = jnp.exp(_log_tail(jnp.abs(t), df))
    return jnp.where(t < 0, tail, 1 - tail)


@jax.jit
@fused
def log_cdf(t: Array, df: Array) -> Array:
    """log P(T <= t)."""
    log_tail = _log_tail(jnp.abs(t), df)
    return jnp.where(t < 0, log_tail, jnp.log1p(-jnp.exp(log_tail)))


@fused
def _inverse_tail(log_tail: Array, df: Array) -> Array:
    """The x >= 0 with this log P(T > x), by Newton's method in v = asinh(x / √df).

    The log tail is concave in v, and nearly straight far out, so the steps converge for every df.
    """
    root_eta = reciprocal_sqrt(df)
    largest = jnp.minimum(df, 1) / jnp.finfo(df.dtype).tiny / 2  # Past it the hazard underflows.

    def step(_: int, x: Array) -> Array:
        reached, hazard = _log_tail_and_hazard(x, df)
        sinh = x * root_eta
        cosh = jnp.hypot(1, sinh)
        move = (reached - log_tail) / (hazard * cosh)
        dv = move * root_eta
        # This is √df sinh(v + dv), in a form that holds at an infinite df too.
        sinh_ratio = jnp.exp(jnp.abs(dv)) * expm1_ratio(-2 * jnp.abs(dv))
        return jnp.clip(x * jnp.exp(dv) + move * sinh_ratio / (sinh + cosh), 0, largest)

    # Pólya's approximation to the normal's quantile.
    square = -math.pi / 2 * (log_tail + jnp.log(4 - 4 * jnp.exp(log_tail)))
    start = jnp.sqrt(jnp.maximum(square, 0))
    return lax.fori_loop(0, _NEWTON_STEPS, step, start + jnp.zeros_like(df))


@jax.jit
def quantile(level: Array, df: Array) -> Array:
    """The inverse of `cdf`, for levels strictly between 0 and 1."""
    upper = level > 0.5
    log_tail = jnp.log(jnp.where(upper, 1 - level, level))
    root = increasing_root(
        lambda t: log_cdf(t, df) - log_tail, level + df, lambda *_: -_inverse_tail(log_tail, df)
    )
    # Rounding leaves the median an ulp of probability away from zero.
    root -= lax.stop_gradient(jnp.where(level == 0.5, root, 0.0))
    return jnp.where(upper, -root, root)


def absolute_mean(df: Array) -> Array:
    """E|T|, for df > 1."""
    eta = 1 / df
    return 2 * _peak(eta) / (1 - eta)


def _crps_and_derivative(t: Array, eta: Array) -> tuple[Array, Array]:
    """The CRPS, and its derivative in `t`.

    It is t (2F(t) - 1) + 2 f(t) (df + t²) / (df - 1) - E|T - T'| / 2. The last two terms have
    opposite poles at df = 1, which are cancelled here before anything is rounded. With η = 1 / df
    and h = log(1 + η t²) / (2η), the middle term is 2 f(0) exp((η - 1) h) / (1 - η), so

        CRPS = |t| P(|T| < |t|) + 2 f(0) (offset - falling),
        falling = (exp((η - 1) h) - 1) / (η - 1),
        offset = 1 / (1 - η) - E|T - T'| / (4 f(0)).

    The offset is smooth in η, and (2 - η) times it is fitted by a polynomial.
    """
    x = jnp.abs(t)
    peak, half_kernel = _peak(eta), jnp.minimum(0.5 * _log_kernel(x, eta), 1e6)
    mass = peak * jnp.exp(-(1 + eta) * half_kernel) * mass_ratio(x, eta)
    within = jnp.where(is_central(x, eta), 2 * mass, 1 - 2 * mass)
    falling = half_kernel * expm1_ratio((eta - 1) * half_kernel)
    offset = _offset_polynomial((2.5 * eta - 1) / (1.5 * eta + 1)) / (2 - eta)
    return x * within + 2 * peak * (offset - falling), jnp.where(t < 0, -within, within)


@custom_jvp
@jax.jit
def crps(t: Array, df: Array) -> Array:
    """The integral of (F(z) - 1{t <= z})², which is finite for df > 1/2."""
    return _crps_and_derivative(t, 1 / df)[0]


@jax.jit
def _crps_and_derivatives(t: Array, eta: Array) -> tuple[Array, Array, Array]:
    # Forward mode keeps this a few elementwise kernels, with no sum over the cases inside.
    (value, by_t), (by_eta, _) = jax.jvp(
        partial(_crps_and_derivative, t), (eta,), (jnp.ones_like(eta),)
    )
    return value, by_t, by_eta


@partial(crps.defjvp, symbolic_zeros=True)
def _crps_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    (t, df), (dt, ddf) = primals, tangents
    eta = 1 / df
    if isinstance(ddf, SymbolicZero):
        value, by_t = _crps_and_derivative(t, eta)
        return value, by_t * dt
    value, by_t, by_eta = _crps_and_derivatives(t, eta)
    change = by_eta * (-(eta**2) * ddf)
    return value, change if isinstance(dt, SymbolicZero) else change + by_t * dt
