"""Forms of the CRPS that stress some outcomes over others."""

import jax.numpy as jnp
from jax import Array, lax

from jaxscore.distributions.base import Forecast
from jaxscore.distributions.integrals import Weighting
from jaxscore.distributions.pointwise import mask_invalid
from jaxscore.numerics.elementary import clamp
from jaxscore.regions.base import Region
from jaxscore.scores.crps import crps
from jaxscore.scores.localize import complete, localize, weight_at
from jaxscore.scores.rule import univariate_rule

_conditional_crps = localize(crps)
_completed_crps = complete(_conditional_crps, lambda probability, hit: (probability - hit) ** 2)


@univariate_rule
def threshold_weighted_crps(forecast: Forecast, y: Array, region: Region) -> Array:
    r"""Score the CDF at the thresholds in `region` only.

    $$S = \int w(z) (F(z) - \mathbf{1}\{y \le z\})^2\, dz$$

    It is from Gneiting and Ranjan (2011). It is proper, and strictly locally proper for `Below` and
    `Above`. For `Between` it also depends on how the rest of the probability is split between the
    two sides.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        region: The outcomes of interest.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.threshold_weighted_crps(js.Normal(0, 1), -1, js.Above(0)):.4f}")
        0.1168
    """
    w, intervals = weight_at(region, forecast, y), region._intervals()
    if intervals is None:
        value = _soft_threshold_crps(forecast, y, region)
    else:
        value = jnp.zeros_like(y)
        for low, high in intervals:
            within = clamp(y, low, high)
            part = forecast._partial_crps(jnp.where(jnp.isinf(within), 0.0, within), low, high)
            value += jnp.where(low < high, jnp.where(jnp.isinf(within), jnp.inf, part), 0.0)
    return mask_invalid(forecast, jnp.where(jnp.isnan(w), jnp.nan, value))


def _soft_threshold_crps(forecast: Forecast, y: Array, region: Region) -> Array:
    # A weight that has faded by the end of the line makes the score finite even there.
    faded = region.weight(y) == 0
    edge = 1e3 * (1 + jnp.max(jnp.abs(lax.stop_gradient(region._knots())), -1, initial=0))
    point = jnp.where(jnp.isinf(y), jnp.sign(y) * jnp.where(jnp.isinf(edge), 0, edge), y)
    weight = Weighting(region._log_weight, region._integral)
    value = forecast._threshold_weighted_crps(point, weight, region._knots())
    return jnp.where(jnp.isinf(y) & ~faded, jnp.inf, value)


@univariate_rule
def outcome_weighted_crps(
    forecast: Forecast, y: Array, region: Region, *, brier: bool = False
) -> Array:
    r"""Score the forecast given that the outcome is in `region`, on the cases where it is.

    $$S = w(y)\, \text{CRPS}(F_w, y), \quad p_w = \frac{w\, p}{P(\text{region})}$$

    It is the wCRPS of Holzmann and Klar (2017). It is only proportionally locally proper: training
    on it alone leaves P(region) free.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        region: The outcomes of interest.
        brier: Add the Brier score of P(region), which gives their strictly locally proper wsCRPS.

    Returns:
        One score a case; lower is better. It is NaN where y is in a region to which the forecast
        gives no probability, as when no member of an ensemble is there.

    Examples:
        >>> score = js.outcome_weighted_crps(js.Normal(0, 1), 1, js.Above(0), brier=True)
        >>> print(f"{score:.4f}")
        0.4549
    """
    return (_completed_crps if brier else _conditional_crps)(forecast, y, region)
