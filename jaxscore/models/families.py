"""The location-scale families that regressions choose among with `dist`."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import PyTree
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.families.logistic import Logistic
from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.families.student_t import StudentT
from jaxscore.models.coefficients import Coefficients

FAMILIES: dict[str, Callable[..., Forecast]] = {
    "normal": Normal,
    "logistic": Logistic,
    "t": StudentT,
}
START_DF = 10.0


def start_shape(dist: str, like: Array) -> PyTree:
    """The unconstrained parameters that `dist` has besides its location and scale."""
    return {"df": jnp.full_like(like, math.log(START_DF - 2))} if dist == "t" else {}


def shape_of(params: PyTree) -> Coefficients:
    """Those parameters as the family takes them: `df` stays above 2, so the variance exists."""
    return {"df": 2 + jnp.exp(params["df"])} if "df" in params else {}
