"""Truncated forecasts."""

from jaxscore.distributions.derived.base import Limited
from jaxscore.distributions.derived.conditioned import Conditioned


class Truncated(Limited, Conditioned):
    r"""`base`, given that the outcome lies from `low` to `high`, both included.

    $$
    F(x) = \frac{P(\text{low} \le X \le x)}{P(\text{low} \le X \le \text{high})},
    \quad \text{low} \le x \le \text{high}
    $$

    Here X follows the base. The bounds may lie far out in a tail. If they hold no probability, the
    forecast is invalid. See Jordan, Krüger and Lerch (2019).

    Args:
        base: Any univariate forecast.
        low: The lower bound, such as zero for wind speed.
        high: The upper bound.

    Examples:
        >>> print(f"{js.crps(js.Truncated(js.Normal(0, 1), low=0), 1):.4f}")
        0.2049
    """
