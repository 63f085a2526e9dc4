"""The distances behind kernel scores, and their means over normal distributions."""

from dataclasses import dataclass
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular
from scipy import special

from jaxscore.numerics.elementary import one_less_exp

# The trapezoid rule in log t converges exponentially; these nodes give about nine digits.
_STEP = 0.45
_NODES = np.exp(np.arange(-21, 44, _STEP))


def _log_laplace(loc: Array, covariance: Array, t: Array | float) -> Array:
    """log E exp(-t ‖X‖²) for a normal vector X, to full relative precision even for small t."""
    size = loc.shape[-1]
    growth = 2 * t * jnp.diagonal(covariance, axis1=-2, axis2=-1)
    if size == 1:
        return -(jnp.log1p(growth) / 2 + t * loc**2 / (1 + growth))[..., 0]
    # Raising the diagonal by its rounding error keeps a singular covariance factorable.
    growth *= 1 + 4 * size * jnp.finfo(loc.dtype).eps
    matrix = jnp.where(jnp.eye(size, dtype=bool), 1 + growth[..., None], 2 * t * covariance)
    factor = jnp.linalg.cholesky(matrix)
    pivots_less_one = growth - jnp.sum(jnp.tril(factor, -1) ** 2, -1)
    whitened = solve_triangular(factor, loc[..., None], lower=True)[..., 0]
    return -jnp.sum(jnp.log1p(pivots_less_one) / 2 + t * whitened**2, -1)


@dataclass(frozen=True)
class PowerDistance:
    """‖x‖ to a power above 0 and up to 2."""

    power: float
    at_infinity = jnp.inf

    def __call__(self, squared: Array) -> Array:
        """The distance from ‖x‖², with zero derivative at zero."""
        zero = squared == 0
        squared = jnp.where(zero, 1.0, squared)
        return jnp.where(zero, 0.0, self._raised(jnp.sqrt(squared)))

    def of_number(self, x: Array) -> Array:
        """The distance of each entry by itself, with zero derivative at zero."""
        zero = x == 0
        return jnp.where(zero, 0.0, self._raised(jnp.abs(jnp.where(zero, 1.0, x))))

    def _raised(self, length: Array) -> Array:
        return jnp.sqrt(length) if self.power == 0.5 else length**self.power

    def normal_mean(self, loc: Array, covariance: Array) -> Array:
        """The mean over a normal vector.

        With a = power / 2 and R = ‖X‖² scaled to mean one,
        E R^a = 1 + a / Γ(1 - a) ∫ (exp(-t) - E exp(-t R)) t^(-a - 1) dt.
        """
        a = self.power / 2
        mean_square = jnp.sum(loc**2, -1) + jnp.trace(covariance, axis1=-2, axis2=-1)
        unit = jnp.where(mean_square == 0, 1.0, mean_square)[..., None]
        loc, covariance = loc / jnp.sqrt(unit), covariance / unit[..., None]

        @jax.checkpoint
        def add(total: Array, t: Array) -> tuple[Array, None]:
            gap = jnp.expm1(-t) - jnp.expm1(_log_laplace(loc, covariance, t))
            return total + t**-a * gap, None

        total, _ = lax.scan(add, jnp.zeros_like(mean_square), _NODES.astype(loc.dtype))
        return self(mean_square) * (1 + float(_STEP * a * special.rgamma(1 - a)) * total)


@dataclass(frozen=True)
class GaussianDistance:
    """1 - exp(-‖x‖² / 2)."""

    at_infinity = 1.0

    def __call__(self, squared: Array) -> Array:
        """The distance from ‖x‖²."""
        return one_less_exp(-squared / 2)

    def normal_mean(self, loc: Array, covariance: Array) -> Array:
        """The mean over a normal vector."""
        return -jnp.expm1(_log_laplace(loc, covariance, 0.5))


Distance: TypeAlias = PowerDistance | GaussianDistance
