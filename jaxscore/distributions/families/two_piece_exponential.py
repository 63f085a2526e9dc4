"""The two-piece exponential distribution."""

from jaxscore.distributions.families.laplace import Laplace
from jaxscore.distributions.families.two_scales import TwoScales


class TwoPieceExponential(TwoScales):
    r"""Two exponential halves joined at the mode, also called the asymmetric Laplace.

    $$
    p(x) = \frac{e^{-|z|}}{2\, \text{scale}},
    \quad z = \frac{x - \text{loc}}{\text{scale}\,(1 + \text{skew} \cdot \text{sign}(x -
    \text{loc}))}
    $$

    See Jordan, Krüger and Lerch (2019).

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
