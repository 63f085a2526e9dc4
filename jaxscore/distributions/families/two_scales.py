"""Two-piece families whose halves have no shape of their own."""

from typing import Self

import jax.numpy as jnp

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore.distributions.families.two_piece import TwoPiece


class TwoScales(TwoPiece):
    """A two-piece family that the mode and the scales of its halves determine."""

    def __init__(self, skew: ArrayLike, loc: ArrayLike, scale: ArrayLike) -> None:
        self._store(skew=skew, loc=loc, scale=scale)

    @classmethod
    def from_scales(cls, loc: ArrayLike, left_scale: ArrayLike, right_scale: ArrayLike) -> Self:
        """The form with mode `loc` and a positive scale on each side of it."""
        left, right = as_float(left_scale, "left_scale"), as_float(right_scale, "right_scale")
        point_mass = (left == 0) & (right == 0)
        skew = (right - left) / jnp.where(point_mass, 1.0, left + right)
        return cls(skew, loc, (left + right) / 2)
