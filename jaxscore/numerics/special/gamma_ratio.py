"""Ratios of gamma functions, which give the t's density and the gamma's mean distance."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore.numerics.elementary import log1p_ratio
from jaxscore.numerics.polynomials import interpolant, polynomial

#: log Γ(x) - (x - 1/2) log x + x - log √(2π), in odd powers of 1 / x.
STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
#: From here on the series is exact to the last bit.
STIRLING_REACH = 8


def log_gamma_ratio(x: np.ndarray) -> np.ndarray:
    """log(Γ(x + 1/2) / (Γ(x) √x)), without the cancellation of two log-gammas."""
    shift = 20
    far = x + shift
    stirling = np.polyval([-31 / 18432, 17 / 14336, -1 / 640, 1 / 192, -1 / 8], far**-2) / far
    recurrence = sum(np.log1p(-0.25 / (x + k + 0.5) ** 2) for k in range(shift))
    return stirling + 0.5 * recurrence


def _scaled(u: np.ndarray) -> np.ndarray:
    x = 1.5 * (1 - u) / (1 + u)
    return np.exp(log_gamma_ratio(x)) * np.sqrt(1 + 0.5 / x)


#: Γ(x + 1/2) √(x + 1/2) / Γ(x + 1), as a function of (3 - 2x) / (3 + 2x).
scaled_gamma_ratio = interpolant(_scaled, degree32=9, degree64=24)


def log_gamma_moment(variance: Array, order: float) -> Array:
    """log E W^order, for a gamma variable W of mean one whose variance may be zero.

    With k = 1 / variance it is log(Γ(k + order) / (Γ(k) k^order)), and needs k > -order.
    """
    # Γ(k + 1) = k Γ(k) carries k into the reach of Stirling's series.
    steps = jnp.stack([variance / (1 + j * variance) for j in range(STIRLING_REACH + 1)], -1)
    carried = order * jnp.log1p(STIRLING_REACH * variance)
    carried -= jnp.sum(jnp.log1p(order * steps[..., :-1]), -1)
    inverse, growth = steps[..., -1], order * steps[..., -1]
    leading = order * (log1p_ratio(growth) - 1) + (order - 0.5) * jnp.log1p(growth)
    after, before = (
        x * polynomial(STIRLING_SERIES, x**2) for x in (inverse / (1 + growth), inverse)
    )
    return carried + leading + (after - before)
