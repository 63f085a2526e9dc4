"""The two-piece normal distribution."""

from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.families.two_scales import TwoScales


class TwoPieceNormal(TwoScales):
    r"""Two normal halves joined at the mode, also called the split normal.

    $$
    p(x) = \frac{\varphi(z)}{\text{scale}},
    \quad z = \frac{x - \text{loc}}{\text{scale}\,(1 + \text{skew} \cdot \text{sign}(x -
    \text{loc}))}
    $$

    Here φ is the standard normal density. See Jordan, Krüger and Lerch (2019).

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
