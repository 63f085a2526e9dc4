"""Measures of risk in the lower tail, and their joint score."""

from numbers import Real
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, common_precision, is_readable
from jaxscore._core.options import check_choice, check_probability
from jaxscore._core.warnings import warn
from jaxscore._xla import jit_arrays, per_shard
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import check_cases, in_size_class
from jaxscore.distributions.empirical.quantiles import check_levels
from jaxscore.distributions.pointwise import mask_invalid


def value_at_risk(forecast: ForecastLike, *, level: ArrayLike) -> Array:
    """The loss that is exceeded with probability `level`.

    VaR = -Q(level), for Q the quantile function of the return, so a loss is positive.

    Args:
        forecast: A forecast of returns.
        level: The probability of the lower tail, such as 0.01.

    Returns:
        One loss a case, in the units of the returns.

    Examples:
        >>> print(f"{js.risk.value_at_risk(js.Normal(0, 1), level=0.01):.4f}")
        2.3263
    """
    forecast, level = as_univariate(forecast), _as_level(level)
    check_levels(forecast, level)
    return in_size_class(_value_at_risk, forecast, level)


def expected_shortfall(forecast: ForecastLike, *, level: ArrayLike) -> Array:
    """The mean loss over the worst share `level` of outcomes.

    ES = -(1 / level) ∫ Q(u) du from 0 to `level`, from Acerbi and Tasche (2002), which holds for
    ensembles and point masses too. It is infinite if the lower tail has no mean.

    Args:
        forecast: A forecast of returns.
        level: The probability of the lower tail, such as 0.025.

    Returns:
        One loss a case, in the units of the returns.

    Examples:
        >>> print(f"{js.risk.expected_shortfall(js.Normal(0, 1), level=0.025):.4f}")
        2.3378
    """
    forecast, level = as_univariate(forecast), _as_level(level)
    check_levels(forecast, 0.0, "Expected shortfall needs the whole lower tail")
    return in_size_class(_expected_shortfall, forecast, level)


def money_at_risk(
    forecast: ForecastLike,
    *,
    level: ArrayLike,
    position: ArrayLike,
    returns: Literal["log", "simple"] = "log",
    percent: bool = False,
) -> Array:
    """The Value-at-Risk of a position, in money.

    For a long position it is position (1 - exp Q(level)) if the returns are logarithmic, and
    -position Q(level) if they are simple. A short one loses in the upper tail, at Q(1 - level).

    Args:
        forecast: A forecast of returns.
        level: The probability of a larger loss, such as 0.01.
        position: The present value of the holding; negative if it is short.
        returns: Whether the returns are "log" or "simple".
        percent: Whether they were multiplied by 100.

    Returns:
        One loss a case, in the currency of `position`.

    Examples:
        >>> forecast = js.Normal(0, 2)
        >>> print(f"{js.risk.money_at_risk(forecast, level=0.01, position=1e4, percent=True):.2f}")
        454.61
    """
    check_choice("returns", returns, ("log", "simple"))
    level, position = _within_range(_as_level(level)), as_float(position, "position")
    change = as_univariate(forecast).quantile(jnp.where(position < 0, 1 - level, level))
    change = change / 100 if percent else change
    return -position * (jnp.expm1(change) if returns == "log" else change)


def fissler_ziegel_score(
    forecast: ForecastLike | tuple[ArrayLike, ArrayLike], y: ArrayLike, *, level: ArrayLike
) -> Array:
    r"""Score Value-at-Risk and expected shortfall together; the latter has no score of its own.

    $$
    S = \frac{\text{VaR} + \max(-y - \text{VaR}, 0) / \text{level}}{\text{ES}} + \log \text{ES} - 1
    $$

    It is the member of Fissler and Ziegel's (2016) family that Patton, Ziegel and Chen (2019) call
    FZ0. Differences of it do not depend on the units. It is NaN unless ES is positive.

    Args:
        forecast: A forecast of returns, or a tuple of Value-at-Risk and expected shortfall.
        y: The returns.
        level: The probability of the lower tail.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.risk.fissler_ziegel_score((2.0, 2.5), -3.0, level=0.025):.4f}")
        16.7163
    """
    (var, shortfall), y = risk_measures(forecast, level), as_float(y, "y")
    check_cases(var.shape, y.shape)
    return _fissler_ziegel(var, shortfall, y, _as_level(level))


def risk_measures(
    forecast: ForecastLike | tuple[ArrayLike, ArrayLike], level: ArrayLike
) -> tuple[Array, Array]:
    """The Value-at-Risk and the expected shortfall in one shape, from a forecast or as given."""
    if not isinstance(forecast, tuple):
        return value_at_risk(forecast, level=level), expected_shortfall(forecast, level=level)
    if len(forecast) != 2:
        raise ValueError(
            f"`forecast` has {len(forecast)} entries; a tuple must hold the Value-at-Risk and the "
            "expected shortfall."
        )
    var, shortfall = (as_float(part, "forecast") for part in forecast)
    check_cases(var.shape, shortfall.shape)
    if var.shape != shortfall.shape:
        var, shortfall = jnp.broadcast_arrays(var, shortfall)
    return var, shortfall


def _as_level(level: ArrayLike) -> Array:
    if isinstance(level, Real):
        check_probability("level", float(level))
    check_lower_tail(level := as_float(level, "level"))
    return level


def check_lower_tail(level: Any) -> None:
    """Warn of a confidence level, such as 0.99, in the place of the tail's probability."""
    if is_readable(level) and np.size(level) and 0.5 < (least := np.min(np.asarray(level))) < 1:
        # From the digits as typed: 1 - float32(0.99) would print as 0.00999999.
        tail = 1 - float(str(least))
        warn(
            f"`level` is the probability of the loss tail, so {least:g} gives a gain in place of "
            f"a loss. For {100 * least:g}% confidence, pass `level={tail:g}`."
        )


def _within_range(level: Array) -> Array:
    return jnp.where((level > 0) & (level < 1), level, jnp.nan)


@jit_arrays
def _value_at_risk(forecast: Forecast, level: Array) -> Array:
    return -forecast.quantile(_within_range(level))


@jit_arrays
@per_shard
def _expected_shortfall(forecast: Forecast, level: Array) -> Array:
    forecast, level = common_precision((forecast, _within_range(level)))
    known = ~jnp.isnan(level)
    level = jnp.where(known, level, 0.5)
    # The mean of the quantile function up to `level` is q - E max(q - X, 0) / level.
    quantile = forecast._quantile(level)
    loss = -(quantile - forecast._shortfall(quantile) / level)
    return mask_invalid(forecast, jnp.where(known, loss, jnp.nan))


@jit_arrays
def _fissler_ziegel(var: Array, shortfall: Array, y: Array, level: Array) -> Array:
    var, shortfall, y, level = common_precision((var, shortfall, y, _within_range(level)))
    known = (shortfall > 0) & ~jnp.isnan(y)
    shortfall, y = jnp.where(known, shortfall, 1.0), jnp.where(known, y, 0.0)
    realised = var + jnp.maximum(-y - var, 0) / level
    return jnp.where(known, realised / shortfall + jnp.log(shortfall) - 1, jnp.nan)
