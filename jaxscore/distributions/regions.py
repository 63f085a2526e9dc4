"""Regions of interest: weights between 0 and 1 on the outcomes."""

from typing import Any, Self

import jax
from jax import Array

from jaxscore.distributions.base import Forecast
from jaxscore.numerics.arrays import ArrayLike, as_float
from jaxscore.numerics.elementary import just_below


def log_below(forecast: Forecast, x: Array) -> Array:
    """log P(X < x)."""
    return forecast.log_cdf(just_below(x) if forecast._has_atoms else x)


def log_at_least(forecast: Forecast, x: Array) -> Array:
    """log P(X >= x)."""
    return forecast.log_survival_function(just_below(x) if forecast._has_atoms else x)


class Region:
    """A weight on the outcomes, as a pytree."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node_class(cls)

    def tree_flatten(self) -> tuple[tuple[Any, ...], tuple[str, ...]]:
        return tuple(vars(self).values()), tuple(vars(self))

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], values: tuple[Any, ...]) -> Self:
        region = object.__new__(cls)
        region.__dict__.update(zip(names, values, strict=True))
        return region

    def weight(self, y: ArrayLike) -> Array:
        """w(y)."""
        raise NotImplementedError

    def log_mass(self, forecast: Forecast) -> Array:
        """log E w(X), the forecast's log probability of the region."""
        raise NotImplementedError

    def log_mass_outside(self, forecast: Forecast) -> Array:
        """log E (1 - w(X))."""
        raise NotImplementedError


class Below(Region):
    """The outcomes up to and including `threshold`."""

    def __init__(self, threshold: ArrayLike) -> None:
        self.threshold = as_float(threshold, "threshold")

    def weight(self, y: ArrayLike) -> Array:
        return (as_float(y, "y") <= self.threshold) * 1.0

    def log_mass(self, forecast: Forecast) -> Array:
        return forecast.log_cdf(self.threshold)

    def log_mass_outside(self, forecast: Forecast) -> Array:
        return forecast.log_survival_function(self.threshold)


class Above(Region):
    """The outcomes from `threshold` upwards."""

    def __init__(self, threshold: ArrayLike) -> None:
        self.threshold = as_float(threshold, "threshold")

    def weight(self, y: ArrayLike) -> Array:
        return (as_float(y, "y") >= self.threshold) * 1.0

    def log_mass(self, forecast: Forecast) -> Array:
        return log_at_least(forecast, self.threshold)

    def log_mass_outside(self, forecast: Forecast) -> Array:
        return log_below(forecast, self.threshold)
