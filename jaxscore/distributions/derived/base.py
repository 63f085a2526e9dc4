"""Forecasts made from another forecast and a region."""

import math
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.adapters.reading import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.both_tails import BothTails
from jaxscore.distributions.constraints import (
    Constraints,
)
from jaxscore.distributions.pointwise import Limit
from jaxscore.numerics.solvers.quadrature import join_knots
from jaxscore.regions.base import Region
from jaxscore.regions.kinds import Above, Below, Between, interval


class Derived(BothTails):
    """A `base` forecast, changed by what happens outside `region`."""

    base: Forecast
    region: Region

    @property
    def _has_density(self) -> bool:
        return self.base._has_density

    @property
    def _is_count(self) -> bool:
        return self.base._is_count

    @property
    def _is_parametric(self) -> bool:
        return self.base._is_parametric

    def _knots(self) -> Array:
        return join_knots(self.base._knots(), self.region._knots())


class Limited(Derived):
    """A forecast whose region is the interval from `low` to `high`."""

    _constraints: ClassVar[Constraints] = {
        "low": lambda low: low < jnp.inf,
        "high": lambda high: high > -jnp.inf,
    }
    region: Above | Below | Between

    def __init__(
        self, base: ForecastLike, low: ArrayLike = -math.inf, high: ArrayLike = math.inf
    ) -> None:
        self._store(base=as_univariate(base), region=interval(low, high))

    @property
    def low(self) -> Limit:
        """The lower bound."""
        return self.region._ends()[0]

    @property
    def high(self) -> Limit:
        """The upper bound."""
        return self.region._ends()[1]
