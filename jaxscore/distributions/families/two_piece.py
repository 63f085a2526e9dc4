"""Skewed families made of two halves of a symmetric one."""

import abc
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.constraints import (
    Constraints,
)
from jaxscore.distributions.families.location_scale import BULK, LocationScale, Symmetric
from jaxscore.numerics.elementary import log1mexp, weighted, zero_if_nan
from jaxscore.numerics.special.tail_integrals import Centre, TailIntegrals


class TwoPiece(LocationScale):
    """Halves of scales `scale * (1 - skew)` and `scale * (1 + skew)`, joined at the mode `loc`.

    The density is continuous, so the halves hold (1 - skew) / 2 and (1 + skew) / 2 of the mass.
    """

    _constraints: ClassVar[Constraints] = {"skew": lambda skew: jnp.abs(skew) < 1}
    skew: Array

    @property
    @abc.abstractmethod
    def _half(self) -> Symmetric:
        """The family that supplies the halves; only its standard form is used."""

    def _is_valid(self) -> Array:
        return super()._is_valid() & self._half._is_valid()

    def _reflection(self) -> dict[str, Array]:
        return {"skew": -self.skew}

    def _kinks(self) -> tuple[Array, ...]:
        return (self.loc,)

    def _bulk(self) -> tuple[Array, Array]:
        reach = BULK * self.scale
        return self.loc - reach * (1 - self.skew), self.loc + reach * (1 + self.skew)

    @property
    def _has_smooth_density(self) -> bool:
        return self._half._has_smooth_density

    def _standard_log_power_integral(self, power: float) -> Array | float:
        # The relative scales of the halves average to one.
        return self._half._standard_log_power_integral(power)

    def _side_scale(self, left: Array) -> Array:
        return jnp.where(left, 1 - self.skew, 1 + self.skew)

    def _log_outer_tail(self, z: Array) -> Array:
        """The log probability beyond `z`, seen from the mode."""
        side_scale = self._side_scale(z < 0)
        return jnp.log(side_scale) + self._half._standard_log_cdf(-jnp.abs(z) / side_scale)

    def _standard_log_prob(self, z: Array) -> Array:
        return self._half._standard_log_prob(z / self._side_scale(z < 0))

    def _standard_log_tails(self, z: Array) -> tuple[Array, Array]:
        outer = self._log_outer_tail(z)
        inner = log1mexp(outer)
        return jnp.where(z < 0, outer, inner), jnp.where(z < 0, inner, outer)

    def _standard_log_cdf(self, z: Array) -> Array:
        return self._standard_log_tails(z)[0]

    def _standard_log_sf(self, z: Array) -> Array:
        return self._standard_log_tails(z)[1]

    @property
    def _has_tail_integrals(self) -> bool:
        return self._half._has_tail_integrals

    def _standard_tail_integrals(self, z: Array) -> TailIntegrals:
        side_scale = self._side_scale(z < 0)
        half = self._half._standard_tail_integrals(z / side_scale)
        _, left, right, squares = half.centre
        left, right = (1 - self.skew) ** 2 * left, (1 + self.skew) ** 2 * right
        return half._replace(
            log_tail=jnp.log(side_scale) + half.log_tail,
            first=side_scale * half.first,
            second=side_scale * half.second,
            centre=Centre(0.0, left, right, (1 + 3 * self.skew**2) * squares),
            remainder=side_scale * half.remainder,
        )

    def _standard_excess(self, z: Array) -> tuple[Array, Array]:
        side_scale = self._side_scale(z < 0)
        left, excess = self._half._standard_excess(z / side_scale)
        return left, side_scale**2 * excess

    def _standard_quantile(self, level: Array) -> Array:
        left = level < (1 - self.skew) / 2
        side_scale = self._side_scale(left)
        lower = side_scale * self._half._standard_quantile(
            jnp.where(left, level, 1 - level) / side_scale
        )
        return jnp.where(left, lower, -lower)

    def _standard_crps(self, z: Array) -> Array:
        """The CRPS at the mode, plus the integral of 2F - 1 from there, both from the half's."""
        side_scale = self._side_scale(z < 0)
        distance = jnp.abs(z) / side_scale
        at_mode = self._half._standard_crps(jnp.zeros((), z.dtype))
        shortfall = self._half._standard_crps(distance) - distance
        value = (
            (1 + 3 * self.skew**2 - side_scale**2) * at_mode
            + side_scale**2 * shortfall
            + jnp.abs(z)
        )
        return jnp.where(jnp.isinf(at_mode), jnp.inf, value)

    def _standard_mean(self) -> Array:
        absolute_mean = self._half._standard_absolute_mean()
        return jnp.where(jnp.isinf(absolute_mean), jnp.nan, weighted(2 * self.skew, absolute_mean))

    def _standard_entropy(self) -> Array | float:
        # Each half's height is as it was, over a width in proportion to its probability.
        return self._half._standard_entropy()

    def _standard_mode(self) -> float:
        return 0.0

    def _standard_variance(self) -> Array:
        second_moment = weighted(1 + 3 * self.skew**2, self._half._standard_variance())
        return second_moment - zero_if_nan(self._standard_mean()) ** 2

    def _sample_n(self, key: Array, n: int) -> Array:
        size_key, side_key = jax.random.split(key)
        half = self._half.broadcast_to(self.batch_shape)
        size = jnp.abs(half._sample_n(size_key, n) - self.loc)
        left = jax.random.uniform(side_key, size.shape) < (1 - self.skew) / 2
        return self.loc + jnp.where(left, -size, size) * self._side_scale(left)
