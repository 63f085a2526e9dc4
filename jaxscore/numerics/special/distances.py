"""The distances behind kernel scores, and their means over normal and t distributions."""

from dataclasses import dataclass
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore.numerics.elementary import one_less_exp
from jaxscore.numerics.special.gamma_ratio import log_gamma_moment
from jaxscore.numerics.special.norm_moments import log_laplace, norm_moment

# Nodes of the trapezoid rule for the logit of a beta variable, before a sinh stretches them.
_LOGIT_NODES = np.linspace(-6, 6, 49)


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
        """The mean over a normal vector."""
        return self._mean(loc, covariance, None)

    def t_mean(self, df: Array, loc: Array, scale_matrix: Array) -> Array:
        """The mean over a t vector, for a `df` above the power.

        The vector is normal with covariance `scale_matrix` / W, for a gamma variable W of mean one.
        Taking W^(-power / 2) out of the distance leaves a W with `power` fewer degrees of freedom,
        which now multiplies the squared location.
        """
        shrinkage = 1 - self.power / df
        tilted = self._mean(loc * jnp.sqrt(shrinkage)[..., None], scale_matrix, 2 / df / shrinkage)
        return jnp.exp(log_gamma_moment(2 / df, -self.power / 2)) * tilted

    def t_difference_mean(
        self, dfs: tuple[Array, Array], loc: Array, matrices: tuple[Array, Array]
    ) -> Array:
        """The mean over the difference of two independent t vectors, which is centred on `loc`.

        Given the first's share B of their two χ² variables, the difference is a t with both dfs
        together. Its matrix is p / B times the first and (1 - p) / (1 - B) times the second, where
        p = E B. The mean over B, a beta variable, is a quadrature in logit(B) - logit(p).
        """
        # Beyond this a t is a normal, to within the rounding of the weights.
        first, second = (jnp.minimum(df, jnp.finfo(loc.dtype).eps ** (-2 / 3)) for df in dfs)
        df, width = first + second, lax.stop_gradient(jnp.sqrt(2 / first + 2 / second))

        @jax.checkpoint
        def at(node: Array) -> tuple[Array, Array]:
            x = width * jnp.sinh(node)
            logs = _log_inverse_share(second / df, -x), _log_inverse_share(first / df, x)
            log_weight = jnp.log(jnp.cosh(node)) - (first * logs[0] + second * logs[1]) / 2
            # The factors could overflow, so the larger is taken out of the distance.
            log_unit = lax.stop_gradient(jnp.maximum(*logs))
            a, b = (jnp.exp(log - log_unit)[..., None, None] for log in logs)
            shrunk = loc * jnp.exp(-log_unit / 2)[..., None]
            mean = self.t_mean(df, shrunk, a * matrices[0] + b * matrices[1])
            return jnp.exp(log_weight + self.power / 2 * log_unit) * mean, jnp.exp(log_weight)

        terms, weights = lax.map(at, _LOGIT_NODES.astype(loc.dtype))
        return jnp.sum(terms, 0) / jnp.sum(weights, 0)

    def _mean(self, loc: Array, covariance: Array, mixing: Array | None) -> Array:
        mean_square = jnp.sum(loc**2, -1) + jnp.trace(covariance, axis1=-2, axis2=-1)
        unit = jnp.where(mean_square == 0, 1.0, mean_square)[..., None]
        loc, covariance = loc / jnp.sqrt(unit), covariance / unit[..., None]
        return self(mean_square) * norm_moment(self.power, loc, covariance, mixing)


def _log_inverse_share(rest: Array, x: Array) -> Array:
    """log(1 + rest (exp(x) - 1)), which from x = 40 on is a straight line."""
    bent = jnp.minimum(x, 40.0)
    return jnp.log1p(rest * jnp.expm1(bent)) + (x - bent)


@dataclass(frozen=True)
class GaussianDistance:
    """1 - exp(-‖x‖² / 2)."""

    at_infinity = 1.0

    def __call__(self, squared: Array) -> Array:
        """The distance from ‖x‖²."""
        return one_less_exp(-squared / 2)

    def normal_mean(self, loc: Array, covariance: Array) -> Array:
        """The mean over a normal vector."""
        return -jnp.expm1(log_laplace(loc, covariance, 0.5))


Distance: TypeAlias = PowerDistance | GaussianDistance
