"""Location-scale families that are placed by the ends of their support."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array, lax

from jaxscore.distributions.affine_map import AffineMap
from jaxscore.distributions.constraints import (
    Constraints,
    positive_or_infinite,
)
from jaxscore.distributions.families.location_scale import BULK, LocationScale
from jaxscore.numerics.elementary import clamp


class Bounded(LocationScale):
    """A family with light tails, whose bulk is cheaper to bound by moments than by quantiles."""

    def _bulk(self) -> tuple[Array, Array]:
        fixed = lax.stop_gradient(self)
        mean, reach = fixed._mean(), BULK * jnp.sqrt(fixed._variance())
        # A point that stayed behind when its end moved would spoil second derivatives.
        low, high = self._support()
        return clamp(mean - reach, low, high), clamp(mean + reach, low, high)


class OnHalfLine(Bounded):
    """X = loc + Z / rate for a positive Z; an infinite rate is a point mass."""

    _constraints: ClassVar[Constraints] = {"rate": positive_or_infinite}
    rate: Array

    @property
    def scale(self) -> Array:  # type: ignore[override]
        """The reciprocal of the rate."""
        return 1 / self.rate

    def _standardize(self, x: Array) -> Array:
        return (x - self.loc) * jnp.where(self.scale > 0, self.rate, 1.0)

    def _placement(self, change: AffineMap) -> dict[str, Array]:
        return {"loc": change(self.loc), "rate": self.rate / change.factor}

    def _support(self) -> tuple[Array, float]:
        return self.loc, jnp.inf


class OnInterval(Bounded):
    """X = low + (high - low) Z for Z in [0, 1]; equal ends are a point mass."""

    low: Array
    high: Array

    @property
    def loc(self) -> Array:  # type: ignore[override]
        """The lower end."""
        return self.low

    @property
    def scale(self) -> Array:  # type: ignore[override]
        """The width."""
        return self.high - self.low

    def _standardize(self, x: Array) -> Array:
        # Compiled division can round, and the upper end must not fall off the support.
        z = super()._standardize(x)
        return jnp.where(x == self.high, 1 + (x - self.high) / self._divisor, z)

    def _placement(self, change: AffineMap) -> dict[str, Array]:
        low, high = change(self.low), change(self.high)
        return {"low": change.oriented(low, high), "high": change.oriented(high, low)}

    def _support(self) -> tuple[Array, Array]:
        return self.low, self.high
