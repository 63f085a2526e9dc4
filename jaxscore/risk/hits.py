"""Breaches of the Value-at-Risk, which every backtest counts."""

from collections import OrderedDict

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, common_precision, is_readable
from jaxscore._core.options import check_probability
from jaxscore._core.warnings import warn
from jaxscore._xla import jit_arrays
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.cases import check_cases, in_size_class
from jaxscore.distributions.empirical.points import as_point
from jaxscore.risk.measures import check_lower_tail, value_at_risk


def breaches(forecast: ForecastLike, y: ArrayLike, *, level: float) -> Array:
    """Mark the cases whose loss is greater than the Value-at-Risk.

    Args:
        forecast: A forecast of returns, or an array of Value-at-Risk, with losses positive.
        y: The returns.
        level: The probability of the lower tail.

    Returns:
        1 where y < -VaR, 0 where it is not, and NaN where either is unknown.

    Examples:
        >>> print(js.risk.breaches(js.Normal(0, 1), [-3, -2, 3], level=0.01))
        [1. 0. 0.]
    """
    return in_size_class(hits, *paired(forecast, y, level))


def _check_sign(var: Array) -> None:
    if is_readable(var) and np.sum(np.asarray(var) < 0) > np.sum(np.asarray(var) > 0):
        warn(
            "Most of the Value-at-Risk is negative, but here a loss is positive. If these are "
            "quantiles of the returns, pass them with a minus sign."
        )


def paired(forecast: ForecastLike, y: ArrayLike, level: float) -> tuple[Array, Array]:
    """The Value-at-Risk and the returns, in one shape and precision."""
    check_probability("level", level)
    var, y = as_point(forecast), as_float(y, "y")
    if var is None:
        var = value_at_risk(forecast, level=level)
    else:
        check_lower_tail(level)
        _check_sign(var)
    check_cases(var.shape, y.shape)
    if var.shape != y.shape:
        var, y = jnp.broadcast_arrays(var, y)
    return common_precision((var, y))


@jit_arrays
def hits(var: Array, y: Array) -> Array:
    return jnp.where(jnp.isnan(var) | jnp.isnan(y), jnp.nan, (y < -var).astype(y.dtype))


def counted(var: Array, y: Array, level: Array | float) -> dict[str, Array]:
    """The days that were observed along the last axis, their breaches, and how many were due."""
    cases = jnp.sum(~jnp.isnan(y), -1)
    due = level * cases.astype(y.dtype)
    # They print in this order, and `jit` would sort a plain dictionary.
    return OrderedDict(cases=cases, breaches=jnp.sum(y < -var, -1), expected=due)
