"""Building weighted scores from plain ones, by Theorems 1 to 3 of Holzmann and Klar (2017)."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.base import Forecast
from jaxscore.distributions.derived.conditioned import conditioned
from jaxscore.distributions.pointwise import mask_invalid
from jaxscore.numerics.elementary import weighted
from jaxscore.regions.base import Region
from jaxscore.scores.rule import ScoringRule, check_option, univariate_rule


def weight_at(region: Region, forecast: Forecast, y: Array) -> Array:
    """w(y), after checking that `region` is one and that it fits the cases."""
    if not isinstance(region, Region):
        raise TypeError(
            "`region` must be `Below(r)`, `Above(r)`, `Between(a, b)`, `Outside(a, b)`, "
            f"`Weight(function)` or another `Region`, not {type(region).__name__}."
        )
    check_option("region", region._knots().shape[:-1], forecast, y)
    return region.weight(y)


def localize(score: Callable[..., Array]) -> ScoringRule[...]:
    r"""Make a score judge only the shape of a forecast within a region.

    $$S_w(F, y) = w(y)\, S(F_w, y), \quad p_w = \frac{w\, p}{P(\text{region})}$$

    It is from Holzmann and Klar (2017). If `score` is strictly proper, this is proportionally
    locally proper: it leaves P(region) free, which `complete` mends. It is NaN where y is in a
    region to which the forecast gives no probability.

    Args:
        score: Any univariate score, `(forecast, y, **options)`.

    Returns:
        A weighted score, `(forecast, y, region, **options)`.

    Examples:
        >>> print(f"{js.localize(js.log_score)(js.Normal(0, 1), 1, js.Above(0)):.4f}")
        0.7258
    """
    _check_callable(score=score)

    @univariate_rule
    def localized(forecast: Forecast, y: Array, region: Region, **options: Any) -> Array:
        w = weight_at(region, forecast, y)
        value = score(conditioned(forecast, region), y, **options)
        return mask_invalid(forecast, w * jnp.where(w == 0, 0.0, value))

    return localized


def complete(
    weighted_score: Callable[..., Array], binary_score: Callable[[Array, Array], Array]
) -> ScoringRule[...]:
    r"""Add to a weighted score a score for the probability of the region.

    $$S = S_w(F, y) + w(y)\, s(P, 1) + (1 - w(y))\, s(P, 0), \quad P = P(\text{region})$$

    If the first score is proportionally locally proper and s is strictly proper, the sum is
    strictly locally proper, as Holzmann and Klar (2017) show.

    Args:
        weighted_score: A score `(forecast, y, region, **options)`, such as `localize` returns.
        binary_score: The score s, as `(probability, outcome)`, such as `brier_score`.

    Returns:
        A weighted score, `(forecast, y, region, **options)`.

    Examples:
        >>> score = js.complete(js.conditional_likelihood, lambda p, hit: (p - hit) ** 2)
        >>> print(f"{score(js.Normal(0, 1), 1, js.Above(0)):.4f}")
        0.9758
    """
    _check_callable(weighted_score=weighted_score, binary_score=binary_score)

    @univariate_rule
    def completed(forecast: Forecast, y: Array, region: Region, **options: Any) -> Array:
        w = weight_at(region, forecast, y)
        mass = jnp.minimum(jnp.exp(region.log_mass(forecast)), 1.0)
        value = weighted_score(forecast, y, region, **options)
        for share, outcome in ((w, 1), (1 - w, 0)):
            # An outcome that did not happen is scored where it can spoil no derivative.
            probability = jnp.where(share == 0, 0.5, mass)
            value += weighted(share, binary_score(probability, jnp.full_like(probability, outcome)))
        return value

    return completed


def _check_callable(**scores: object) -> None:
    for name, score in scores.items():
        if not callable(score):
            raise TypeError(f"`{name}` must be a score, such as `js.crps`, but it is {score!r}.")
