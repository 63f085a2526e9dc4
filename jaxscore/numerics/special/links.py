"""Spreading an interval over the whole line: by nothing, a logarithm or a logit."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.numerics.elementary import capped_exp


class Link(NamedTuple):
    """The increasing map from (low, high) onto the line. Either end may be infinite."""

    low: Array | float
    high: Array | float

    @property
    def _is_identity(self) -> bool:
        return all(isinstance(end, float) and abs(end) == jnp.inf for end in self)

    def _ends(self) -> tuple[Array, Array, Array, Array]:
        """Whether each end is finite, and the ends with harmless numbers for infinite ones."""
        has_low, has_high = jnp.isfinite(self.low), jnp.isfinite(self.high)
        low = jnp.where(has_low, self.low, jnp.where(has_high, self.high, 1.0) - 1)
        return has_low, has_high, low, jnp.where(has_high, self.high, low + 1)

    def contains(self, x: Array) -> Array:
        """Where `x` lies strictly between the ends."""
        return (self.low < x) & (x < self.high)

    def to_line(self, x: Array) -> Array:
        """The image of `x`; something finite if it is not between the ends."""
        inside = self.contains(x)
        if self._is_identity:
            return jnp.where(inside, x, 0.0)
        has_low, has_high, low, high = self._ends()
        rise = jnp.log(jnp.where(inside & has_low, x - low, 1.0))
        fall = jnp.log(jnp.where(inside & has_high, high - x, 1.0))
        return jnp.where(has_low | has_high | ~inside, rise - fall, x)

    def from_line(self, point: Array) -> Array:
        """Undo `to_line`."""
        if self._is_identity:
            return point
        has_low, has_high, low, high = self._ends()
        between = low + (high - low) * jax.nn.sigmoid(point)
        unbounded_below = jnp.where(has_high, high - capped_exp(-point), point)
        return jnp.where(
            has_low, jnp.where(has_high, between, low + capped_exp(point)), unbounded_below
        )

    def log_jacobian(self, point: Array) -> Array | float:
        """The log derivative of `from_line`."""
        if self._is_identity:
            return 0.0
        has_low, has_high, low, high = self._ends()
        width = jnp.where(has_low & has_high, high - low, 1.0)
        between = jnp.log(width) + jax.nn.log_sigmoid(point) + jax.nn.log_sigmoid(-point)
        return jnp.where(
            has_low, jnp.where(has_high, between, point), jnp.where(has_high, -point, 0.0)
        )
