"""The constraints of processes whose level is a positive sum: GARCH and APARCH."""

import jax.numpy as jnp
from jax import Array

from jaxscore.models.coefficients import Coefficients
from jaxscore.models.volatility.constraints import angle_between, between, share_angles, shares

# omega is measured against 1 - persistence, which frees the average level from the other
# parameters. The margin keeps that measure positive for an integrated process.
_MARGIN = 0.02
# Keeps the variance positive over a run of zero returns.
_LEAST_OMEGA = 1e-12


def constrain_sum(
    params: Coefficients, stats: Coefficients, unit: Array
) -> tuple[Coefficients, Array]:
    """A positive intercept for levels of size `unit`, and parts that sum to at most one."""
    parts = jnp.zeros(0, unit.dtype)
    if "persistence" in params:
        parts = between(params["persistence"], 0, 1) * shares(params["shares"])
    measure = unit * (1 + _MARGIN - jnp.sum(parts))
    intercept = {"omega": measure * params["omega"] ** 2 + unit * _LEAST_OMEGA}
    if "variance_x_scale" in stats:
        slopes = measure * params["variance_regressors"] ** 2
        intercept["variance_regressors"] = slopes / stats["variance_x_scale"]
    return intercept, parts


def unconstrain_sum(
    coefficients: Coefficients, parts: Array, stats: Coefficients, unit: Array
) -> Coefficients:
    """Undo `constrain_sum`, clipping to the bounds."""
    measure = unit * (1 + _MARGIN - jnp.minimum(jnp.sum(parts), 1))
    params = {
        "omega": jnp.sqrt(jnp.maximum(coefficients["omega"] - unit * _LEAST_OMEGA, 0) / measure)
    }
    if parts.size:
        params |= {
            "persistence": angle_between(jnp.sum(parts), 0, 1),
            "shares": share_angles(parts),
        }
    if "variance_x_scale" in stats:
        slopes = coefficients["variance_regressors"] * stats["variance_x_scale"]
        params["variance_regressors"] = jnp.sqrt(jnp.maximum(slopes, 0) / measure)
    return params


def guess_intercept(persistence: float, stats: Coefficients, unit: Array) -> Coefficients:
    """An intercept that puts the average level near `unit`."""
    omega = (1 - persistence) * unit
    if "variance_x_scale" not in stats:
        return {"omega": omega}
    scales = stats["variance_x_scale"]
    return {"omega": omega / 2, "variance_regressors": omega / (2 * scales.size * scales)}
