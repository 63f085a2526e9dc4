"""The form of the CRPS that stresses some quantiles over others."""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxscore.distributions.base import Forecast
from jaxscore.distributions.integrals import LogLoss
from jaxscore.distributions.pointwise import mask_invalid
from jaxscore.numerics.elementary import clamp, safe_log
from jaxscore.numerics.polynomials import horner
from jaxscore.regions.base import Region
from jaxscore.regions.kinds import Weight
from jaxscore.scores.rule import check_option, univariate_rule

# Each weight on the levels u, as the coefficients of 1, u and u² and those of its mirror image.
_LEVEL_WEIGHTS = {
    "centre": ((0, 1, -1), (0, 1, -1)),
    "center": ((0, 1, -1), (0, 1, -1)),
    "tails": ((1, -4, 4), (1, -4, 4)),
    "left": ((1, -2, 1), (0, 0, 1)),
    "right": ((0, 0, 1), (1, -2, 1)),
}


@univariate_rule
def quantile_weighted_crps(
    forecast: Forecast, y: Array, *, weight: str | Region | Callable[[Array], Array]
) -> Array:
    r"""Score some quantiles more than others.

    $$S = 2 \int_0^1 v(u) (\mathbf{1}\{y < Q(u)\} - u) (Q(u) - y)\, du$$

    Here Q is the quantile function and v the weight. The score is from Gneiting and Ranjan (2011),
    and is proper.

    Args:
        forecast: Any univariate forecast. Ensembles have no fair form of this score.
        y: The observations.
        weight: The weight v on the levels u: "centre" for u (1 - u), "tails" for (2u - 1)²,
            "left" for (1 - u)², "right" for u², a region such as `Below(0.1)`, or a function.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.quantile_weighted_crps(js.Uniform(0, 1), 0, weight='right'):.4f}")
        0.1000
    """
    if isinstance(weight, Region):
        check_option("weight", weight._knots().shape[:-1], forecast, y)
    log_loss, infinite = _level_loss(weight, y.dtype), jnp.isinf(y)
    y = jnp.where(infinite, 0.0, y)
    value = forecast._quantile_weighted_crps(y, log_loss, _abrupt_levels(weight))
    valid = weight._is_valid() if isinstance(weight, Region) else True
    return mask_invalid(forecast, jnp.where(valid, jnp.where(infinite, jnp.inf, value), jnp.nan))


def _integrated(coefficients: tuple[int, ...]) -> list[float]:
    """2 ∫ u v(u) du for a polynomial v, as a power of u and then the polynomial that it multiplies.

    With the lowest power taken out, the rest cannot underflow.
    """
    terms = np.array(coefficients) * 2 / np.arange(2, 5)
    lowest = int(np.flatnonzero(terms)[0])
    return [2.0 + lowest, *np.roll(terms, -lowest).tolist()]


def _level_loss(weight: str | Region | Callable[[Array], Array], dtype: DTypeLike) -> LogLoss:
    """The log of 2 ∫ u v(u) du up to a tail probability, which replaces its square in the CRPS.

    For the upper tail, v is mirrored.
    """
    if isinstance(weight, Region) or callable(weight):
        return _of_region(weight if isinstance(weight, Region) else Weight(weight), dtype)
    if weight not in _LEVEL_WEIGHTS:
        raise ValueError(
            f'`weight` must be "centre", "tails", "left", "right", a region or a function, but it '
            f"is {weight!r}."
        )
    lower, upper = map(_integrated, _LEVEL_WEIGHTS[weight])

    def of_polynomial(log_tail: Array, above: Array) -> Array:
        order, *terms = (jnp.where(above, b, a) for a, b in zip(lower, upper, strict=True))
        return order * log_tail + safe_log(horner(terms, jnp.exp(log_tail)))

    return of_polynomial


def _of_region(region: Region, dtype: DTypeLike) -> LogLoss:
    integral = region._level_integrals(dtype)
    # Under this tail probability, second derivatives would overflow. The weight is held there.
    least = float(jnp.finfo(dtype).tiny) ** 0.2

    def log_loss(log_tail: Array, above: Array) -> Array:
        held = clamp(log_tail, math.log(least), 0.0)
        loss = integral(jnp.exp(held), above)
        return safe_log(jnp.where(loss < least**2.25, 0.0, loss)) + 2 * (log_tail - held)

    return log_loss


def _abrupt_levels(weight: object) -> Array | None:
    """The levels at which the weight changes abruptly, if there are any."""
    # Refining a smooth edge is cheaper than finding its quantiles.
    if not isinstance(weight, Region) or weight._is_smooth or not weight._knots().size:
        return None
    return weight._knots()
