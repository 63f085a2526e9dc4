"""What every diagnostic shares: a sample of PIT values, missing data and compilation."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, NamedTuple, ParamSpec, Protocol, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero, custom_vjp_primal_tree_values

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore._core.padding import can_pad, pad, size_class
from jaxscore._xla import jit_arrays
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import as_cases

P = ParamSpec("P")
T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class Sample(NamedTuple):
    """One value a case on the last axis, and how many of them count.

    `size` is NaN for a series that cannot be judged, and so spoils whatever is computed from it.
    """

    values: Array
    present: Array
    size: Array

    def mean(self, terms: Array) -> Array:
        """Average one term a case over the cases that count."""
        return jnp.sum(jnp.where(self.present, terms, 0), -1, self.size.dtype) / self.size

    def spoil(self, result: Array) -> Array:
        """`result`, whose first axes are the series, with NaN for those that cannot be judged."""
        spoilt = jnp.expand_dims(jnp.isnan(self.size), range(self.size.ndim, result.ndim))
        return jnp.where(spoilt, jnp.nan, result)


def as_sample(values: Array, y: Array, skip_missing: bool | Array) -> Sample:
    """Gather values that are NaN where `y` is missing or the forecast is invalid.

    `skip_missing` may differ by case, as that of `padded_series` does.
    """
    present = True if skip_missing is False else ~(jnp.isnan(y) & jnp.asarray(skip_missing, bool))
    present = jnp.broadcast_to(present, values.shape)
    size = jnp.sum(present, -1).astype(values.dtype)
    spoilt = jnp.any(present & jnp.isnan(values), -1) | (size == 0)
    return Sample(values, present, jnp.where(spoilt, jnp.nan, size))


def missing_if_any(series: Array) -> Array:
    """NaN for the cases that any series on the last but one axis misses, and zero for the rest."""
    # `max` will not do: on a large array, XLA's library for the CPU passes over NaN.
    return jnp.where(jnp.isnan(series).any(-2), jnp.nan, 0)


def padded_series(*series: Array, skip_missing: bool) -> tuple[Any, ...]:
    """Each series continued with NaN to its size class, and then which cases may be missing."""
    length = series[0].shape[-1]
    if not can_pad(series, length):
        return *series, jnp.full(length, bool(skip_missing))
    size = size_class(length)
    excused = (np.arange(size) >= length) | bool(skip_missing)
    return *pad(series, size - length, fill=np.nan, axis=-1), excused


class Statistic(Protocol[P, T_co]):
    """A statistic of forecasts and observations as users call it."""

    def __call__(
        self, forecast: ForecastLike, y: ArrayLike, *args: P.args, **kwargs: P.kwargs
    ) -> T_co: ...


def _as_setting(option: Any) -> Any:
    """Turn NumPy options, such as levels, into Python numbers, which are not traced."""
    return option if isinstance(option, Array) or not hasattr(option, "tolist") else option.tolist()


def statistic(formula: Callable[Concatenate[Forecast, Array, P], T]) -> Statistic[P, T]:
    """Make a public, compiled function of a formula that reduces the last axis of its cases."""

    @jit_arrays
    @functools.wraps(formula)
    def checked(forecast: Forecast, y: Array, /, *args: P.args, **kwargs: P.kwargs) -> T:
        forecast, y = as_cases(forecast, y)
        shape = jnp.broadcast_shapes(forecast.batch_shape, y.shape)
        if not shape or not shape[-1]:
            raise ValueError(
                f"{formula.__name__} needs a series of cases on the last axis, but the forecast "
                f"and `y` have shape {shape}."
            )
        return formula(forecast, y, *args, **kwargs)

    @functools.wraps(formula)
    def public(forecast: ForecastLike, y: ArrayLike, *args: Any, **kwargs: Any) -> T:
        kwargs = {name: v if name == "key" else _as_setting(v) for name, v in kwargs.items()}
        return checked(as_univariate(forecast), as_float(y, "y"), *args, **kwargs)

    return cast(Statistic[P, T], public)


def _without_gradient(result: T, inputs: Any, message: str) -> T:
    """Return `result`, raising `message` if a gradient flows back from it towards `inputs`."""

    def backward(_: None, cotangents: T) -> tuple[None, None]:
        # A result that is only logged beside a loss receives symbolic zeros.
        if not all(isinstance(leaf, SymbolicZero) for leaf in jax.tree.leaves(cotangents)):
            raise TypeError(message)
        return None, None

    def forward(result: T, _: Any) -> tuple[T, None]:
        return custom_vjp_primal_tree_values(result), None

    guard = jax.custom_vjp(lambda result, _: result)
    guard.defvjp(forward, backward, symbolic_zeros=True)
    return guard(result, inputs)


def diagnostic(
    surrogate: str,
) -> Callable[[Callable[Concatenate[Forecast, Array, P], T]], Statistic[P, T]]:
    """Like `statistic`, but asking for a gradient raises an error that names `surrogate`."""

    def decorate(formula: Callable[Concatenate[Forecast, Array, P], T]) -> Statistic[P, T]:
        message = (
            f"js.calibration.{formula.__name__} is for evaluation and has no gradient. Train on "
            f"js.surrogates.{surrogate}, and log the exact value as a `has_aux` output."
        )

        @functools.wraps(formula)
        def guarded(forecast: Forecast, y: Array, /, *args: P.args, **kwargs: P.kwargs) -> T:
            result = formula(*lax.stop_gradient((forecast, y)), *args, **kwargs)
            return _without_gradient(result, (forecast, y), message)

        return statistic(guarded)

    return decorate
