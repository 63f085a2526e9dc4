"""What every score shares: conversion, shape checks, missing data and compilation."""

import functools
import weakref
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, Protocol, TypeAlias, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore._core.ownership import is_own
from jaxscore._xla import jit_arrays, per_shard, tuned
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.adapters.density import shaped_by
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.batched import Batched, own_ranks, parts_of
from jaxscore.distributions.cases import check_cases
from jaxscore.distributions.pointwise import mask_invalid
from jaxscore.regions.base import Region

P = ParamSpec("P")
F = TypeVar("F", bound=Batched)

#: Anything that maps forecasts and observations to losses.
Score: TypeAlias = Callable[[ForecastLike, Array], Array]

_RULES: weakref.WeakSet[Callable[..., Array]] = weakref.WeakSet()


class ScoringRule(Protocol[P]):
    """A score as users call it."""

    def __call__(
        self, forecast: ForecastLike, y: ArrayLike, *args: P.args, **kwargs: P.kwargs
    ) -> Array: ...


def scoring_rule_for(
    read: Callable[[ForecastLike], F], check: Callable[..., None] | None = None
) -> Callable[[Callable[Concatenate[F, Array, P], Array]], ScoringRule[P]]:
    """A decorator that makes a public, compiled score of a formula.

    The formula sees the forecast that `read` returns and a `y` without NaN, in one precision.
    An outcome with any entry missing is missing. Among the options, arrays are traced, while
    numbers, strings and functions are static. Invalid parameters reach the result as NaN
    through the forecast's public methods. `check` is given the forecast and the options before
    they are traced.
    """

    def decorate(formula: Callable[Concatenate[F, Array, P], Array]) -> ScoringRule[P]:
        @jit_arrays
        @per_shard
        @functools.wraps(formula)
        def masked(forecast: F, y: Array, /, *args: P.args, **kwargs: P.kwargs) -> Array:
            forecast, y, args, kwargs = common_precision((forecast, y, args, kwargs))
            missing, event_axes = jnp.isnan(y), tuple(range(-len(forecast.event_shape), 0))
            apart = _keeps_cases_apart(formula, forecast, (args, kwargs))
            apply = tuned(
                formula,
                cases=_cases(forecast, y),
                is_parametric=forecast._is_parametric,
                own_ranks=[*own_ranks((forecast, y, args, kwargs))] if apart else None,
            )
            value = apply(forecast, jnp.where(missing, 0.0, y), *args, **kwargs)
            return jnp.where(missing.any(event_axes), jnp.nan, value)

        @functools.wraps(formula)
        def score(forecast: ForecastLike, y: ArrayLike, *args: P.args, **kwargs: P.kwargs) -> Array:
            y = as_float(y, "y")
            forecast = read(shaped_by(y, forecast))
            check_cases(forecast.batch_shape, _case_shape(forecast, y))
            args, kwargs = jax.tree.map(_without_pandas, (args, kwargs))
            if check is not None:
                check(forecast, **kwargs)
            return masked(forecast, y, *args, **kwargs)

        _RULES.add(score)
        return cast(ScoringRule[P], score)

    return decorate


def univariate_rule(formula: Callable[Concatenate[Forecast, Array, P], Array]) -> ScoringRule[P]:
    """`scoring_rule_for` univariate forecasts."""
    return scoring_rule_for(as_univariate)(formula)


def scoring_rule(formula: Callable[Concatenate[Forecast, Array, P], Array]) -> ScoringRule[P]:
    """Make a score of your own formula, which then behaves as the built-in scores do.

    The score takes any univariate forecast and array-like, checks their shapes, and is compiled.
    It gives NaN and no gradient where `y` is missing, and NaN where the forecast is invalid.

    Args:
        formula: A JAX function `(forecast, y, ...)` that returns one loss a case. It is given a
            `Forecast`, and a `y` of the same precision with zero in place of NaN. Among its other
            arguments, arrays and regions are traced. Numbers, strings and functions are static,
            so each new value compiles anew.

    Returns:
        The score, `(forecast, y, ...)`, whose options may be given by position or by keyword.

    Examples:
        >>> @js.scoring_rule
        ... def median_error(forecast, y, power=1):
        ...     return jnp.abs(forecast.median() - y) ** power
        >>> print(median_error(js.Normal(0, 1), [2, jnp.nan], power=2))
        [ 4. nan]
    """
    if not callable(formula):
        raise TypeError(f"`formula` must be a function `(forecast, y, ...)`, not {formula!r}.")

    # Being a closure, this is never assumed to keep its cases apart.
    @functools.wraps(formula)
    def checked(forecast: Forecast, y: Array, /, *args: P.args, **kwargs: P.kwargs) -> Array:
        value, cases = formula(forecast, y, *args, **kwargs), _cases(forecast, y)
        value = as_float(value, f"the result of {checked.__name__}")
        if value.shape != cases:
            raise ValueError(
                f"{checked.__name__} returned shape {value.shape} for cases of shape {cases}. A "
                "score gives one loss a case: average outside it, and give each option one value "
                "for all the cases or one a case."
            )
        return mask_invalid(forecast, value)

    return univariate_rule(checked)


def skips_missing(score: Callable[..., Array]) -> bool:
    """Whether `score` is known to give no gradient from a missing `y`."""
    return skips_missing(score.func) if isinstance(score, functools.partial) else score in _RULES


def is_casewise(score: Callable[..., Array]) -> bool:
    """Whether each case's score is known to depend on that case alone, however many there are."""
    if not isinstance(score, functools.partial):
        return skips_missing(score) and is_own(score)
    options = (*score.args, *score.keywords.values())
    are_shared = not any(
        option.batch_shape if isinstance(option, Region) else np.shape(option) for option in options
    )
    return is_casewise(score.func) and is_own(options) and are_shared


def check_option(name: str, shape: tuple[int, ...], forecast: Batched, y: Array) -> None:
    """Refuse an option whose shape would multiply the cases."""
    cases = _cases(forecast, y)
    sizes = zip(shape[::-1], cases[::-1], strict=False)
    if len(shape) > len(cases) or any(size not in (1, wanted) for size, wanted in sizes):
        raise ValueError(
            f"`{name}` has shape {shape} and the cases have shape {cases}. Give one value for "
            "all or one a case, or broadcast `y` to score each case several times."
        )


def _keeps_cases_apart(formula: Callable[..., Array], forecast: Batched, options: Any) -> bool:
    """Whether no code of a user's could mix the cases, and each array's case axes are known."""
    options = jax.tree.leaves(options, is_leaf=lambda option: isinstance(option, Region))
    regions = [option for option in options if isinstance(option, Region)]
    parts = [part for whole in (forecast, *regions) for part in parts_of(whole)]
    return (
        not (formula.__closure__ or forecast.event_shape)
        and all(isinstance(option, int | float | str | Region) for option in options)
        and not any(part._settings or _is_users_region(part) for part in parts)
    )


def _is_users_region(part: object) -> bool:
    return isinstance(part, Region) and not type(part).__module__.startswith("jaxscore.")


def _cases(forecast: Batched, y: Array) -> tuple[int, ...]:
    return jnp.broadcast_shapes(forecast.batch_shape, _case_shape(forecast, y))


def _case_shape(forecast: Batched, y: Array) -> tuple[int, ...]:
    cut = y.ndim - len(forecast.event_shape)
    if cut < 0 or y.shape[cut:] != forecast.event_shape:
        raise ValueError(
            f"The forecast's outcomes have shape {forecast.event_shape} and `y` has shape "
            f"{y.shape}. Put the variables on the last axis of `y`."
        )
    return y.shape[:cut]


def _without_pandas(option: Any) -> Any:
    return as_float(option, "option") if hasattr(option, "to_numpy") else option
