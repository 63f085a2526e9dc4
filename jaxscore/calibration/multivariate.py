"""The PIT of multivariate forecasts."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore.calibration.transform import pit
from jaxscore.distributions.adapters.conversion import ForecastLike, as_forecast
from jaxscore.distributions.cases import check_cases
from jaxscore.distributions.multivariate.normal import MultivariateNormal
from jaxscore.numerics.special import normal


def _check_variables(count: int, y: Array) -> None:
    if y.shape[-1:] != (count,):
        raise ValueError(
            f"The forecast is of {count} variables, so they must be on the last axis of `y`, "
            f"whose shape is {y.shape}."
        )


@jax.jit
def _whitened_pit(forecast: MultivariateNormal, y: Array) -> Array:
    forecast, y = common_precision((forecast, y))
    finite = jnp.isfinite(y)
    solve = jnp.vectorize(
        lambda factor, error: solve_triangular(factor, error, lower=True),
        signature="(d,d),(d)->(d)",
    )
    scores = solve(forecast.scale_tri, jnp.where(finite, y - forecast.loc, 0.0))
    valid = forecast._is_valid() & jnp.all(forecast._diagonal > 0, -1)
    return jnp.where(valid[..., None], normal.cdf(jnp.where(finite, scores, y)), jnp.nan)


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
        forecast: A multivariate normal, or a list with one conditional forecast a variable. An
            entry may be a function that builds the forecast from `y[..., :i]`.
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
        _check_variables(len(forecast), y)
        keys = [None] * len(forecast) if key is None else list(jax.random.split(key, len(forecast)))
        columns = [
            pit(link(y[..., :i]) if callable(link) else link, y[..., i], key=keys[i])
            for i, link in enumerate(forecast)
        ]
        z = jnp.stack(jnp.broadcast_arrays(*columns), -1)
    else:
        joint = as_forecast(forecast)
        if not isinstance(joint, MultivariateNormal):
            raise TypeError(
                f"The conditionals of {joint.name} are not known. Pass a multivariate normal, or "
                "a list with one conditional forecast a variable."
            )
        _check_variables(joint.event_shape[0], y)
        check_cases(joint.batch_shape, y.shape[:-1])
        z = _whitened_pit(joint, y)
    unknown = ~jnp.isfinite(y)
    return jnp.where(jnp.cumsum(unknown, -1) > unknown, jnp.nan, z)
