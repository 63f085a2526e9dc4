"""The skewed Student-t distribution."""

from typing import Self

import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, common_precision
from jaxscore.distributions.families.student_t import StudentT
from jaxscore.distributions.families.two_piece import TwoPiece


class SkewT(TwoPiece):
    r"""Two Student-t halves joined at the mode.

    $$
    p(x) = \frac{t_\nu(z)}{\text{scale}},
    \quad z = \frac{x - \text{loc}}{\text{scale}\,(1 + \text{skew} \cdot \text{sign}(x -
    \text{loc}))}
    $$

    Here t is the standard t density, and ν is `df`. It is the family of Hansen (1994).

    Args:
        df: The degrees of freedom of both halves.
        skew: Between -1 and 1; negative values lengthen the left tail.
        loc: The mode.
        scale: The halves have scales `scale * (1 - skew)` and `scale * (1 + skew)`.

    Examples:
        >>> print(f"{js.SkewT(5, -0.2, 0, 1).cdf(0):.2f}")
        0.60
    """

    df: Array

    def __init__(self, df: ArrayLike, skew: ArrayLike, loc: ArrayLike, scale: ArrayLike) -> None:
        self._store(df=df, skew=skew, loc=loc, scale=scale)

    @classmethod
    def from_moments(cls, df: ArrayLike, skew: ArrayLike, mean: ArrayLike, std: ArrayLike) -> Self:
        """Hansen's (1994) form, with a given mean and standard deviation; `df` must exceed 2."""
        given = common_precision(cls(df, skew, mean, std))
        scale = given.scale / jnp.sqrt(given._standard_variance())
        scale = jnp.where(given.df > 2, scale, jnp.nan)
        return cls(given.df, given.skew, given.loc - scale * given._standard_mean(), scale)

    @property
    def _half(self) -> StudentT:
        return StudentT(self.df, self.loc, self.scale)
