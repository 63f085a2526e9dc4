"""What the extreme value families share: a warp of the axis that is smooth through shape 0."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.constraints import (
    Constraints,
    real,
)
from jaxscore.distributions.families.location_scale import LocationScale
from jaxscore.numerics.elementary import expm1_ratio, log1p_ratio
from jaxscore.numerics.special.tails import log_density_at_edge


class ExtremeValue(LocationScale):
    """Z = (exp(shape T) - 1) / shape, where the reduced variable T is the family at shape 0."""

    _constraints: ClassVar[Constraints] = {"shape": real}
    shape: Array

    def __init__(self, shape: ArrayLike, loc: ArrayLike, scale: ArrayLike) -> None:
        self._store(shape=shape, loc=loc, scale=scale)

    def _end(self, exists: Array, otherwise: float) -> Array:
        """The point where 1 + shape z vanishes."""
        end = self.loc - self.scale / jnp.where(exists, self.shape, 1.0)
        return jnp.where(exists, end, otherwise)

    def _shape_under(self, bound: float) -> tuple[Array, Array]:
        """Where `shape` is under `bound`, and a shape that is so everywhere."""
        under = self.shape < bound
        return under, jnp.where(under, self.shape, 0.0)

    def _reduce(self, z: Array) -> tuple[Array, Array]:
        """Where `z` is short of the end, and the reduced variable there; it is zero elsewhere."""
        inside = self.shape * z > -1
        z = jnp.where(inside, z, 0.0)
        return inside, z * log1p_ratio(self.shape * z)

    def _expand(self, reduced: Array) -> Array:
        return reduced * expm1_ratio(self.shape * reduced)

    def _log_prob_from_the_end(self, z: Array) -> Array:
        """The log density at the end and past it."""
        at_top = (self.shape < 0) & (self.shape * z == -1)
        return jnp.where(at_top, log_density_at_edge(1 + self.shape, 0.0), -jnp.inf)
