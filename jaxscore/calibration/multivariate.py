"""The PIT of multivariate forecasts."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore._core.modes import in_default_modes
from jaxscore._xla import jit_arrays
from jaxscore.calibration.transform import pit
from jaxscore.distributions.adapters.conversion import ForecastLike, as_forecast
from jaxscore.distributions.cases import check_cases
from jaxscore.distributions.multivariate.base import (
    Multivariate,
    check_variables,
    unknown_conditionals,
)


@jit_arrays
def _conditional_pit(forecast: Multivariate, y: Array) -> Array:
    forecast, y = common_precision((forecast, y))
    return forecast._conditionals(jnp.where(jnp.isfinite(y), y, 0.0)).cdf(y)


@in_default_modes
def rosenblatt(
    forecast: ForecastLike | Sequence[ForecastLike | Callable[[Array], ForecastLike]],
    y: ArrayLike,
    *,
    key: Array | None = None,
) -> Array:
    """The PIT of each variable given those before it.

    z[i] = F(y[i] | y[:i]), from Rosenblatt (1952). For a calibrated forecast the values are
    uniform and independent across both variables and time, so `z.T` tests each variable and
    `z.ravel()` all at once.

    Args:
        forecast: A multivariate normal or t, a mixture of them, or a list with one conditional
            forecast a variable. An entry may be a function that builds it from `y[..., :i]`.
        y: The observations, with the variables on the last axis.
        key: Randomises the PIT of conditionals with point masses.

    Returns:
        One value a case and variable; NaN at a missing variable and at all that follow it.

    Examples:
        >>> chain = [js.Normal(0, 1), lambda earlier: js.Normal(earlier[..., 0], 1)]
        >>> print(js.calibration.rosenblatt(chain, [1, 1]).round(3))
        [0.841 0.5  ]
    """
    y = as_float(y, "y")
    if isinstance(forecast, list | tuple):
        check_variables(len(forecast), y, "y")
        keys = [None] * len(forecast) if key is None else list(jax.random.split(key, len(forecast)))
        columns = [
            pit(link(y[..., :i]) if callable(link) else link, y[..., i], key=keys[i])
            for i, link in enumerate(forecast)
        ]
        z = jnp.stack(jnp.broadcast_arrays(*columns), -1)
    else:
        joint = as_forecast(forecast)
        if not isinstance(joint, Multivariate):
            raise unknown_conditionals(joint)
        check_variables(joint.event_shape[0], y, "y")
        check_cases(joint.batch_shape, y.shape[:-1])
        z = _conditional_pit(joint, y)
    unknown = ~jnp.isfinite(y)
    return jnp.where(jnp.cumsum(unknown, -1) > unknown, jnp.nan, z)
