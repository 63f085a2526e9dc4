"""A user's own class, or any other object with a density and a CDF, as a forecast."""

import math
from collections.abc import Callable
from typing import Any

import distrax
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import as_float, common_precision
from jaxscore.distributions.adapters.wrapper import Wrapper, output_shape, weakly_typed
from jaxscore.distributions.base import Forecast
from jaxscore.numerics.solvers.roots import first_nonnegative


class Custom(Wrapper, Forecast):
    """A continuous distribution with `cdf` and `log_prob` or `prob`, written in `jax.numpy`.

    Its `log_cdf`, `survival_function` and `log_survival_function` are used if it has them.
    """

    _centre: Array

    def __init__(self, distribution: Any) -> None:
        density = "log_prob" if hasattr(distribution, "log_prob") else "prob"
        for name in (density, "cdf"):
            if not callable(getattr(distribution, name, None)):
                raise TypeError(
                    f"{type(distribution).__name__} has no `{name}` method. A forecast needs "
                    "`cdf` and either `log_prob` or `prob`, written in `jax.numpy`."
                )
        shapes = [output_shape(getattr(distribution, name), name) for name in (density, "cdf")]
        self._wrap(distribution, jnp.broadcast_shapes(*shapes))
        self._store(_centre=_median(lax.stop_gradient(self)))

    def _is_valid(self) -> Array:
        fixed = lax.stop_gradient(self)
        return ~jnp.isnan(fixed._apply(_log_density, fixed._centre) + fixed._centre)

    def _knots(self) -> Array:
        """The bulk, and the ends of the support if they are near it: the density may jump there."""
        edge = math.sqrt(jnp.finfo(self.dtype).eps) / 100
        levels = jnp.asarray([1e-3, 1 - 1e-3, edge, 1 - edge], self.dtype)
        points = jnp.moveaxis(
            self._quantile(levels.reshape(4, *[1] * len(self.batch_shape))), 0, -1
        )
        bulk, ends = lax.stop_gradient(points[..., :2]), points[..., 2:]
        near = jnp.abs(ends - bulk) < jnp.diff(bulk)
        return jnp.concatenate([bulk, jnp.where(near, ends, bulk)], -1)

    def _guarded(self, function: Callable[[Any, Array], Array], x: Array) -> tuple[Array, Array]:
        """Where `function` is finite, and its value there.

        Off the support a formula is apt to have NaN derivatives, so there it is given the median.
        """
        probe = lax.stop_gradient(self)._apply(function, lax.stop_gradient(x))
        usable = jnp.isfinite(probe) & (jnp.abs(x) < _largest(x))
        value = self._apply(function, jnp.where(usable, x, self._centre))
        return usable, jnp.where(usable, value, probe)

    def _log_prob(self, x: Array) -> Array:
        usable, value = self._guarded(_log_density, x)
        return jnp.where(usable | (value == jnp.inf), value, -jnp.inf)

    def _log_tail(self, function: Callable[[Any, Array], Array], x: Array, full: Array) -> Array:
        def unless_full(distribution: Any, x: Array) -> Array:
            value = function(distribution, x)
            return jnp.where(value < 0, value, jnp.nan)

        usable, value = self._guarded(unless_full, x)
        return jnp.where(usable, value, jnp.where(full, 0.0, -jnp.inf))

    def _log_cdf(self, x: Array) -> Array:
        return self._log_tail(_log_cdf, x, full=x >= self._centre)

    def _log_sf(self, x: Array) -> Array:
        return self._log_tail(_log_sf, x, full=x < self._centre)


class OnSupport(Custom):
    """A continuous distribution whose density and CDF hold only from `low` to `high`."""

    low: Array
    high: Array

    def __init__(self, distribution: Any, low: Any, high: Any) -> None:
        self.__dict__.update(low=as_float(low, "low"), high=as_float(high, "high"))
        super().__init__(_Clamped(distribution, self.low, self.high))

    def _support(self) -> tuple[Array, Array]:
        return self.low, self.high


class _Clamped:
    """Such a distribution, continued over the whole line."""

    def __init__(self, distribution: Any, low: Array, high: Array) -> None:
        self.distribution, self.low, self.high = distribution, low, high

    def _between(self, x: Array, below: float, inside: Array, above: float) -> Array:
        return jnp.where(x < self.low, below, jnp.where(x > self.high, above, inside))

    def log_prob(self, x: Array) -> Array:
        return self._between(x, -jnp.inf, self.distribution.log_prob(x), -jnp.inf)

    def cdf(self, x: Array) -> Array:
        return self._between(x, 0.0, self.distribution.cdf(x), 1.0)

    def log_cdf(self, x: Array) -> Array:
        return self._between(x, -jnp.inf, _log_cdf(self.distribution, x), 0.0)

    def log_survival_function(self, x: Array) -> Array:
        return self._between(x, 0.0, _log_sf(self.distribution, x), -jnp.inf)


def _largest(x: Array) -> float:
    """Root finding tries huge numbers; past this size a formula's squares could overflow."""
    return float(jnp.finfo(x.dtype).max) ** 0.4


@jax.jit
def _median(forecast: Custom) -> Array:
    forecast = common_precision(forecast)

    def excess(x: Array) -> Array:
        value = forecast._apply(lambda distribution, x: distribution.cdf(x), x) - 0.5
        return jnp.where(jnp.abs(x) < _largest(x), value, x)

    median = first_nonnegative(excess, jnp.zeros(forecast.batch_shape, forecast.dtype))
    return weakly_typed(jnp.where(jnp.abs(median) < _largest(median), median, jnp.nan))


def _has(distribution: Any, name: str) -> bool:
    """Whether a method is there, leaving aside distrax's stand-ins."""
    method = getattr(type(distribution), name, None)
    return method is not None and method is not getattr(distrax.Distribution, name)


def _log_density(distribution: Any, x: Array) -> Array:
    if hasattr(distribution, "log_prob"):
        return distribution.log_prob(x)
    return jnp.log(distribution.prob(x))


def _log_cdf(distribution: Any, x: Array) -> Array:
    if _has(distribution, "log_cdf"):
        return distribution.log_cdf(x)
    return jnp.log(distribution.cdf(x))


def _log_sf(distribution: Any, x: Array) -> Array:
    if _has(distribution, "log_survival_function"):
        return distribution.log_survival_function(x)
    if _has(distribution, "survival_function"):
        return jnp.log(distribution.survival_function(x))
    if _has(distribution, "log_cdf"):
        return jnp.log(-jnp.expm1(distribution.log_cdf(x)))
    return jnp.log1p(-distribution.cdf(x))
