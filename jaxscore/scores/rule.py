"""What every univariate score shares: conversion, shape checks, missing data and compilation."""

import functools
from collections.abc import Callable
from typing import Concatenate, ParamSpec, Protocol, TypeAlias, cast

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.adapter import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import check_cases
from jaxscore.numerics.arrays import ArrayLike, as_float, common_precision, jit_arrays

P = ParamSpec("P")

#: Anything that maps forecasts and observations to losses.
Score: TypeAlias = Callable[[ForecastLike, Array], Array]


class ScoringRule(Protocol[P]):
    """A score as users call it."""

    def __call__(
        self, forecast: ForecastLike, y: ArrayLike, *args: P.args, **kwargs: P.kwargs
    ) -> Array: ...


def scoring_rule(formula: Callable[Concatenate[Forecast, Array, P], Array]) -> ScoringRule[P]:
    """Make a public, compiled score of a formula.

    The formula sees one of our forecasts and a `y` without NaN, in one precision. Among its
    options, arrays are traced, while numbers, strings and functions are static. Invalid
    parameters reach the result as NaN through the forecast's public methods.
    """

    @jit_arrays
    @functools.wraps(formula)
    def masked(forecast: Forecast, y: Array, /, *args: P.args, **kwargs: P.kwargs) -> Array:
        forecast, y, args, kwargs = common_precision((forecast, y, args, kwargs))
        missing = jnp.isnan(y)
        value = formula(forecast, jnp.where(missing, 0.0, y), *args, **kwargs)
        return jnp.where(missing, jnp.nan, value)

    @functools.wraps(formula)
    def score(forecast: ForecastLike, y: ArrayLike, *args: P.args, **kwargs: P.kwargs) -> Array:
        forecast, y = as_univariate(forecast), as_float(y, "y")
        check_cases(forecast.batch_shape, y.shape)
        return masked(forecast, y, *args, **kwargs)

    return cast(ScoringRule[P], score)
