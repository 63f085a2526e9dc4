"""What every diagnostic shares: a sample of values, its axes, weights and gaps, and compilation."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, NamedTuple, ParamSpec, Protocol, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero, custom_vjp_primal_tree_values

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore._core.axes import (
    Axis,
    Shape,
    case_axes,
    check_batch_first,
    check_series,
    pooled,
    pooled_shape,
)
from jaxscore._core.labels import series_labels
from jaxscore._core.padding import can_pad, pad, size_class
from jaxscore._core.weights import as_weights, effective_weights
from jaxscore._xla import jit_arrays
from jaxscore.calibration.result import described
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import as_cases, check_cases
from jaxscore.numerics.samples.centring import centre

P = ParamSpec("P")
T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class Sample(NamedTuple):
    """One value a case on the last axis, and how many of them count.

    `size` is NaN for a series that cannot be judged, and so spoils whatever is computed from it.
    With `weights` it is the effective size, to which they and their squares both sum.
    """

    values: Array
    present: Array
    size: Array
    weights: Array | None = None

    def weighted(self, terms: Array | float) -> Array:
        """Each case's term times its weight, and zero for the cases that do not count."""
        terms = jnp.where(self.present, jnp.asarray(terms, self.size.dtype), 0.0)
        return terms if self.weights is None else terms * self.weights

    def mean(self, terms: Array) -> Array:
        """Average one term a case over the cases that count."""
        return jnp.sum(self.weighted(terms), -1) / self.size

    def centred(self) -> tuple[Array, Array]:
        """The mean value, and the `weighted` deviations from it: zeros for a constant series."""
        mean, deviations = centre(self.values, self.present)
        if self.weights is None:
            return mean, deviations
        shift = self.mean(deviations)
        return mean + shift, self.weighted(deviations - shift[..., None])

    def spoil(self, result: Array) -> Array:
        """`result`, whose first axes are the series, with NaN for those that cannot be judged."""
        spoilt = jnp.expand_dims(jnp.isnan(self.size), range(self.size.ndim, result.ndim))
        return jnp.where(spoilt, jnp.nan, result)

    def counts(self) -> dict[str, Array]:
        """What a test of the sample counted, for `described`."""
        cases = {"cases": jnp.sum(self.present, -1)}
        return cases if self.weights is None else cases | {"effective_size": self.size}


def as_sample(
    values: Array,
    y: Array,
    skip_missing: bool | Array,
    weights: Array | None = None,
    axis: Axis = -1,
) -> Sample:
    """Gather along `axis` values that are NaN where `y` is missing or the forecast is invalid.

    `skip_missing` may differ by case, as that of `padded_series` does. `weights` come from
    `as_weights`. A case of weight zero is not present, and its value becomes NaN.
    """
    shape = values.shape
    present = jnp.ones(shape, bool)
    if skip_missing is not False:
        excused = jnp.broadcast_to(jnp.asarray(skip_missing, bool), shape)
        present = ~(jnp.broadcast_to(jnp.isnan(y), shape) & excused)
    values, present = pooled(values, axis), pooled(present, axis)
    if weights is None:
        size = jnp.sum(present, -1).astype(values.dtype)
    else:
        weights = pooled(weights, axis, shape)
        present &= weights != 0
        values = jnp.where(present, values, jnp.nan)
        weights = effective_weights(weights, present, values.dtype)
        size = jnp.sum(weights, -1)
    spoilt = jnp.any(present & jnp.isnan(values), -1) | (size == 0)
    return Sample(values, present, jnp.where(spoilt, jnp.nan, size), weights)


def case_shape(forecast: Forecast, y: Array) -> Shape:
    """The shape that forecasts and their observations broadcast to."""
    return jnp.broadcast_shapes(forecast.batch_shape, y.shape)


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


def count_cases(shape: Shape, y: Array, options: dict[str, Any]) -> dict[str, Any]:
    """What a test with these `options` counts among cases of `shape`."""
    weights, axis = options.get("weights"), options.get("axis", -1)
    if (skip_missing := options.get("skip_missing", False)) is False and weights is None:
        return {"cases": pooled_shape(shape, axis)[-1]}
    return as_sample(jnp.zeros(shape, y.dtype), y, skip_missing, weights, axis).counts()


def _title(test: str, options: dict[str, Any]) -> str:
    shared = ("axis", "weights", "key", "skip_missing")
    chosen = ", ".join(f"{name}={v!r}" for name, v in options.items() if name not in shared)
    return f"{test} ({chosen})" if chosen else test


def statistic(
    formula: Callable[Concatenate[Forecast, Array, P], T],
    test: str | None = None,
    check: Callable[..., None] | None = None,
) -> Statistic[P, T]:
    """Make a public, compiled function of a formula that reduces its cases.

    The formula declares `weights` and `axis`, which reach it checked, and hands them on to
    `as_sample`. If it is a `test`, its result gets that name, its counts and the labels of `y`.
    `check` is given the same arguments before they are traced.
    """
    name = formula.__name__.lstrip("_")

    @jit_arrays
    @functools.wraps(formula)
    def compiled(
        forecast: Forecast, y: Array, /, *args: P.args, **kwargs: P.kwargs
    ) -> tuple[T, dict[str, Array]]:
        forecast, y = as_cases(forecast, y)
        counts = count_cases(case_shape(forecast, y), y, kwargs) if test else {}
        return formula(forecast, y, *args, **kwargs), counts

    @functools.wraps(formula)
    def public(forecast: ForecastLike, y: ArrayLike, *args: Any, **kwargs: Any) -> T:
        forecast, observed = as_univariate(forecast), as_float(y, "y")
        check_cases(forecast.batch_shape, observed.shape)
        shape, axis = case_shape(forecast, observed), kwargs.get("axis", -1)
        check_series(name, shape, axis, y)
        # An unbiased surrogate is meant for short series.
        if "axis" not in kwargs and not kwargs.get("unbiased"):
            check_batch_first(name, shape, y)
        weights = as_weights(kwargs.pop("weights", None), shape, axis, y)
        kwargs = {option: v if option == "key" else _as_setting(v) for option, v in kwargs.items()}
        if weights is not None:
            kwargs["weights"] = weights
        if check is not None:
            check(forecast, observed, **kwargs)
        result, counts = compiled(forecast, observed, *args, **kwargs)
        if test is None:
            return result
        labels = series_labels(y, case_axes(axis, shape)) if observed.shape == shape else None
        return described(result, _title(test, kwargs), counts, labels)

    return cast(Statistic[P, T], public)


def without_gradient(result: T, inputs: Any, message: str) -> T:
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
    surrogate: str, test: str | None = None, check: Callable[..., None] | None = None
) -> Callable[[Callable[Concatenate[Forecast, Array, P], T]], Statistic[P, T]]:
    """Like `statistic`, but asking for a gradient raises an error that names `surrogate`."""

    def decorate(formula: Callable[Concatenate[Forecast, Array, P], T]) -> Statistic[P, T]:
        message = (
            f"js.calibration.{formula.__name__} is for evaluation and has no gradient. Train on "
            f"js.surrogates.{surrogate}, and log the exact value as a `has_aux` output."
        )

        @functools.wraps(formula)
        def guarded(forecast: Forecast, y: Array, /, *args: P.args, **kwargs: P.kwargs) -> T:
            if (weights := kwargs.get("weights")) is not None:
                kwargs["weights"] = lax.stop_gradient(weights)
            result = formula(*lax.stop_gradient((forecast, y)), *args, **kwargs)
            return without_gradient(result, (forecast, y, weights), message)

        return statistic(guarded, test, check)

    return decorate
