"""The two-piece exponential distribution."""

from jaxscore.distributions.families.laplace import Laplace
from jaxscore.distributions.families.two_scales import TwoScales


class TwoPieceExponential(TwoScales):
    """Two exponential halves joined at the mode, also called the asymmetric Laplace.

    Args:
        skew: Between -1 and 1; negative values lengthen the left tail.
        loc: The mode.
        scale: The halves have scales `scale * (1 - skew)` and `scale * (1 + skew)`.

    Examples:
        >>> print(f"{js.TwoPieceExponential.from_scales(0, 1, 3).cdf(0):.2f}")
        0.25
    """

    @property
    def _half(self) -> Laplace:
        return Laplace(self.loc, self.scale)
