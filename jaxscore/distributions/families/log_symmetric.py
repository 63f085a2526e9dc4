"""Families whose logarithm is symmetric."""

import abc
from typing import ClassVar, Self

import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.affine_map import AffineMap
from jaxscore.distributions.both_tails import BothTails
from jaxscore.distributions.constraints import (
    Constraints,
    nonnegative,
    real,
)
from jaxscore.distributions.families.location_scale import Symmetric
from jaxscore.numerics.elementary import safe_log


class LogSymmetric(BothTails):
    """X = exp(loc + scale Z). A family names Z and gives expectations of W = exp(scale Z)."""

    _constraints: ClassVar[Constraints] = {"loc": real, "scale": nonnegative}
    #: E exp(s Z) is finite for s under this; the CRPS is finite for scales under twice this.
    _tail_rate: ClassVar[float]
    loc: Array
    scale: Array

    def __init__(self, loc: ArrayLike, scale: ArrayLike) -> None:
        self._store(loc=loc, scale=scale)

    @property
    @abc.abstractmethod
    def _logarithm(self) -> Symmetric:
        """The distribution of log X."""

    @abc.abstractmethod
    def _log_moment(self, scale: Array) -> Array:
        """log E W."""

    @abc.abstractmethod
    def _partial_mean(self, scale: Array, z: Array) -> Array:
        """E W 1{Z <= z}."""

    @abc.abstractmethod
    def _mean_minimum(self, scale: Array) -> Array:
        """E min(W, W')."""

    @abc.abstractmethod
    def _log_tilted_integral(self, power: float, tilt: Array) -> Array:
        """log ∫ f(z)^power exp(tilt z) dz, for the density f of Z."""

    @property
    def _is_parametric(self) -> bool:
        return True

    @property
    def _has_smooth_density(self) -> bool:
        return self._logarithm._has_smooth_density

    def _affine(self, change: AffineMap) -> Self | None:
        if change.is_shift or not change.is_increasing:
            return None
        return self._replaced(loc=self.loc + jnp.log(change.factor))

    def _support(self) -> tuple[float, float]:
        return 0.0, jnp.inf

    def _kinks(self) -> tuple[Array, ...]:
        return tuple(jnp.exp(kink) for kink in self._logarithm._kinks())

    def _log_where_positive(self, x: Array) -> Array:
        return jnp.log(jnp.where(x > 0, x, 1.0))

    def _scale_under(self, bound: float) -> tuple[Array, Array]:
        """Where `scale` is under `bound`, and a scale that is so everywhere."""
        under = self.scale < bound
        return under, jnp.where(under, self.scale, 0.0)

    def _log_prob(self, x: Array) -> Array:
        log_x = self._log_where_positive(x)
        return jnp.where(x > 0, self._logarithm._log_prob(log_x) - log_x, -jnp.inf)

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        below, above = self._logarithm._log_tails(self._log_where_positive(x))
        return jnp.where(x > 0, below, -jnp.inf), jnp.where(x > 0, above, 0.0)

    def _cdf(self, x: Array) -> Array:
        return jnp.where(x > 0, self._logarithm._cdf(self._log_where_positive(x)), 0.0)

    def _quantile(self, level: Array) -> Array:
        return jnp.exp(self._logarithm._quantile(level))

    def _side_quantile(self, tail: Array, upper: Array) -> Array:
        z = self._logarithm._standard_quantile(tail)
        return jnp.exp(self.loc + self.scale * jnp.where(upper, -z, z))

    def _log_power_integral(self, power: float) -> Array:
        finite, scale = self._scale_under(self._tail_rate * power / (power - 1))
        value = self._log_tilted_integral(power, (1 - power) * scale)
        return jnp.where(finite, value - (power - 1) * (self.loc + safe_log(self.scale)), jnp.inf)

    def _crps(self, y: Array) -> Array:
        """y (2F(y) - 1) - 2 E X 1{X <= y} + E min(X, X'), which needs no finite mean."""
        finite, scale = self._scale_under(2 * self._tail_rate)
        z = self._logarithm._standardize(self._log_where_positive(y))
        partial_mean = jnp.where(y > 0, self._partial_mean(scale, z), 0.0)
        median = jnp.exp(self.loc)
        value = y * (2 * self._cdf(y) - 1) + median * (self._mean_minimum(scale) - 2 * partial_mean)
        value = self._logarithm._unless_point_mass(value, jnp.abs(y - median))
        return jnp.where(finite, value, jnp.inf)

    def _mean(self) -> Array:
        finite, scale = self._scale_under(self._tail_rate)
        return jnp.where(finite, jnp.exp(self.loc + self._log_moment(scale)), jnp.inf)

    def _entropy(self) -> Array:
        return self._logarithm._entropy() + self.loc

    def _variance(self) -> Array:
        finite, scale = self._scale_under(self._tail_rate / 2)
        first, second = self._log_moment(scale), self._log_moment(2 * scale)
        value = jnp.exp(2 * (self.loc + first)) * jnp.expm1(second - 2 * first)
        return jnp.where(finite, value, jnp.inf)
