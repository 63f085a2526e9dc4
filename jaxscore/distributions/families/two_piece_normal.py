"""The two-piece normal distribution."""

from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.families.two_scales import TwoScales


class TwoPieceNormal(TwoScales):
    """Two normal halves joined at the mode, also called the split normal.

    Args:
        skew: Between -1 and 1; negative values lengthen the left tail.
        loc: The mode.
        scale: The halves have scales `scale * (1 - skew)` and `scale * (1 + skew)`.

    Examples:
        >>> print(f"{js.TwoPieceNormal.from_scales(0, 1, 3).cdf(0):.2f}")
        0.25
    """

    @property
    def _half(self) -> Normal:
        return Normal(self.loc, self.scale)
