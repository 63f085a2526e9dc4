"""The evenly spaced points on which a count lies, once it is scaled or shifted."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


class Lattice(NamedTuple):
    """The points origin + k step, for every integer k. The default is the integers."""

    origin: Array | float = 0.0
    step: Array | float = 1.0

    def point(self, k: Array) -> Array:
        """The point of index `k`."""
        return self.origin + k * self.step

    def position(self, x: Array) -> Array:
        """The index of `x`, which is fractional between the points."""
        return (x - self.origin) / self.step

    def holds(self, x: Array) -> Array:
        """Whether `x` is infinite, or one of the points but for rounding."""
        nearest = self.point(jnp.round(self.position(x)))
        return jnp.isinf(x) | (jnp.abs(x - nearest) <= rounding_error(x, self.origin))


def rounding_error(x: Array, shift: Array | float) -> Array:
    """A bound on the error in x = factor * u + shift, with that of mapping it back."""
    return 4 * jnp.finfo(x.dtype).eps * (jnp.abs(x) + jnp.abs(shift))
