"""The standard normal distribution, exact in the far tails.

Everything rests on polynomials for Mills' ratio, which are faster than XLA's `erf` and keep
their relative accuracy where `erf` rounds to one.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri
from scipy import special

from jaxscore._core.modes import custom_jvp
from jaxscore.numerics.polynomials import interpolant

LOG_PEAK = -0.5 * math.log(2 * math.pi)

# x = _PIVOT (1 + u) / (1 - u) maps u in [-1, 1) to the half line.
_PIVOT = 5.0
# The polynomial for the bulk is fitted from this u down to -1. The density hides its error beyond.
_BULK_END = 0.1


def _scaled_mills_ratio(u: np.ndarray) -> np.ndarray:
    x = _PIVOT * (1 + u) / (1 - u)
    return (x + _PIVOT) * math.sqrt(math.pi / 2) * special.erfcx(x / math.sqrt(2))


_mills_polynomial = interpolant(_scaled_mills_ratio, degree32=10, degree64=23)
_bulk_polynomial = interpolant(
    lambda v: _scaled_mills_ratio((v + 1) * (_BULK_END + 1) / 2 - 1), degree32=7, degree64=14
)


def mills_ratio(x: Array) -> Array:
    """The survival function over the density, for x >= 0."""
    reciprocal = 1 / (x + _PIVOT)
    return reciprocal * _mills_polynomial(1 - 2 * _PIVOT * reciprocal)


def bulk_mills_ratio(x: Array) -> Array:
    """A cheaper `mills_ratio`, whose product with the density has as small an absolute error."""
    reciprocal, scale = 1 / (x + _PIVOT), 4 / (_BULK_END + 1)
    return reciprocal * _bulk_polynomial((scale - 1) - (scale * _PIVOT) * reciprocal)


def log_pdf(z: Array) -> Array:
    """log φ(z)."""
    return LOG_PEAK - 0.5 * z * z


def pdf(z: Array) -> Array:
    """φ(z)."""
    return jnp.exp(log_pdf(z))


@custom_jvp
def cdf(z: Array) -> Array:
    """Φ(z). The survival function is `cdf(-z)`."""
    tail = pdf(z) * mills_ratio(jnp.abs(z))
    return jnp.where(z < 0, tail, 1 - tail)


cdf.defjvps(lambda dz, _, z: dz * pdf(z))


@custom_jvp
def log_cdf(z: Array) -> Array:
    """log Φ(z)."""
    ratio = mills_ratio(jnp.abs(z))
    return jnp.where(z < 0, log_pdf(z) + jnp.log(ratio), jnp.log1p(-pdf(z) * ratio))


def reversed_hazard(z: Array) -> Array:
    """φ(z) / Φ(z), the derivative of `log_cdf`."""
    density, ratio = pdf(z), mills_ratio(jnp.abs(z))
    return jnp.where(z < 0, 1.0, density) / jnp.where(z < 0, ratio, 1 - density * ratio)


log_cdf.defjvps(lambda dz, _, z: dz * reversed_hazard(z))


@custom_jvp
def tilted_cdf(tilt: Array, z: Array) -> Array:
    """E exp(tilt Z) 1{Z <= z} = exp(tilt² / 2) Φ(z - tilt), even if the first factor overflows."""
    tail = jnp.exp(tilt * z + log_pdf(z)) * mills_ratio(jnp.abs(z - tilt))
    return jnp.where(z < tilt, tail, jnp.exp(tilt**2 / 2) - tail)


@tilted_cdf.defjvp
def _tilted_cdf_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (tilt, z), (dtilt, dz) = primals, tangents
    value = tilted_cdf(tilt, z)
    return value, tilt * value * dtilt + jnp.exp(tilt * z + log_pdf(z)) * (dz - dtilt)


@custom_jvp
def quantile(level: Array) -> Array:
    """Φ⁻¹(level)."""
    return ndtri(level)


quantile.defjvps(lambda dlevel, z, _: dlevel / pdf(z))
