"""The interface of forecasts of vectors."""

import abc
from collections.abc import Callable
from typing import Self

import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.batched import Batched
from jaxscore.numerics.special.distances import Distance, PowerDistance


class Multivariate(Batched):
    """A batch of distributions of vectors, whose variables are on the last axis of an outcome."""

    @abc.abstractmethod
    def marginals(self) -> Forecast:
        """The forecast of each variable by itself, with the variables as its last batch axis."""

    @abc.abstractmethod
    def covariance(self) -> Array:
        """The covariance matrix, on the last two axes."""

    def variance(self) -> Array:
        """The variance of each variable."""
        return self.marginals().variance()

    def _project(self, weights: ArrayLike) -> Forecast:
        """The forecast of Σ weights[i] X[i]. The weights' other axes broadcast with the cases."""
        weights = as_float(weights, "weights")
        if weights.shape[-1:] != self.event_shape:
            raise ValueError(
                f"`weights` has shape {weights.shape}, but its last axis must hold one weight for "
                f"each of the forecast's {self.event_shape[0]} variables."
            )
        forecast, weights = common_precision((self, weights))
        return forecast._weighted_sum(weights)

    @abc.abstractmethod
    def _weighted_sum(self, weights: Array) -> Forecast:
        """`_project`, for weights of the right length and precision."""

    def _conditionals(self, y: Array) -> Forecast:
        """Like `marginals`, but each variable is given that those before it equal a finite `y`."""
        raise unknown_conditionals(self)

    # What the kernel scores need.

    @abc.abstractmethod
    def _origin(self) -> Array:
        """A point near the forecast, from which distances lose no digits."""

    @abc.abstractmethod
    def _standardized(self, origin: Array, unit: Array) -> Self:
        """The forecast of (X - origin) / unit."""

    @abc.abstractmethod
    def _mean_distance(self, distance: Distance, y: Array) -> Array:
        """E distance(X - y)."""

    @abc.abstractmethod
    def _half_mean_distance(self, distance: Distance) -> Array:
        """E distance(X - X') / 2. It may be any finite number where `_mean_distance` is not."""

    @abc.abstractmethod
    def _variogram(self, distance: PowerDistance, turn: Array) -> tuple[Array, Array | float]:
        """E distance(X[i] - X[i - turn]) for each i, and the variance that `fair` discounts."""

    def _over_pairs(self, total: Callable[..., Array], y: Array, weights: Array | None) -> Array:
        """`total(self, y, weights)`, a sum over the pairs of variables, with a weight for each."""
        return total(self, y, weights)


def sum_of_earlier(terms: Array) -> Array:
    """For each variable, the sum of the `terms` of those before it."""
    return jnp.cumulative_sum(terms, axis=-1, include_initial=True)[..., :-1]


def no_exact_form(forecast: Batched) -> TypeError:
    """The error for a forecast that a score can take only as a sample."""
    kind, axis = ("MultivariateEnsemble", -2) if forecast.event_shape else ("Ensemble", -1)
    return TypeError(
        f"This score has no exact form for {forecast.name}. Estimate it from `draws = "
        f"forecast.sample(seed=key, sample_shape=100)`, as "
        f"`js.{kind}(jnp.moveaxis(draws, 0, {axis}), fair=1)`."
    )


def unknown_conditionals(forecast: Batched) -> TypeError:
    """The error for a forecast that has no `_conditionals`."""
    return TypeError(
        f"The conditionals of {forecast.name} are not known. Pass a multivariate normal or t, a "
        "mixture of them, or a list with one conditional forecast a variable."
    )


def check_variables(count: int, outcomes: Array, name: str) -> None:
    """Refuse `outcomes` whose last axis does not hold `count` variables."""
    if outcomes.shape[-1:] != (count,):
        raise ValueError(
            f"The forecast is of {count} variables, so they must be on the last axis of `{name}`, "
            f"whose shape is {outcomes.shape}."
        )
