"""Forecasts made from another forecast and a region."""

import math
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.adapters.reading import ForecastLike, as_univariate
from jaxscore.distributions.affine_map import AffineMap
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.both_tails import BothTails
from jaxscore.distributions.constraints import (
    Constraints,
)
from jaxscore.distributions.lattice import Lattice
from jaxscore.distributions.pointwise import Limit
from jaxscore.numerics.solvers.quadrature import join_knots
from jaxscore.regions.base import Region
from jaxscore.regions.kinds import Above, Below, Between, interval


class Reweighted(BothTails):
    """A `base` forecast whose probability is shared out anew among outcomes of the same kind."""

    base: Forecast

    @property
    def _has_density(self) -> bool:
        return self.base._has_density

    @property
    def _is_count(self) -> bool:
        return self.base._is_count

    @property
    def _is_parametric(self) -> bool:
        return self.base._is_parametric

    def _lattice(self) -> Lattice | None:
        return self.base._lattice()

    def _left_of(self, x: Array) -> Array:
        return self.base._left_of(x)

    def _may_hold_mass(self, x: Limit) -> Array:
        """False where a point mass at `x` would lie between the base's counts."""
        if self._is_count:
            return jnp.floor(x) == x
        lattice = self._lattice()
        return jnp.asarray(True) if lattice is None else lattice.holds(jnp.asarray(x))


class Derived(Reweighted):
    """A `base` forecast, changed by what happens outside `region`."""

    region: Region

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

    def _affine(self, change: AffineMap) -> Self | None:
        if not change.is_increasing or (base := self.base._affine(change)) is None:
            return None
        return self._replaced(base=base, region=jax.tree.map(change.__call__, self.region))

    @property
    def low(self) -> Limit:
        """The lower bound."""
        return self.region._ends()[0]

    @property
    def high(self) -> Limit:
        """The upper bound."""
        return self.region._ends()[1]
