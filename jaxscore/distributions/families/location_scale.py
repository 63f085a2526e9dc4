"""Families that shift and scale one standard form."""

import abc
from functools import partial
from typing import ClassVar, Self

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.affine_map import AffineMap
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.constraints import (
    Constraints,
    nonnegative,
    real,
)
from jaxscore.distributions.integrals import LogFunction, as_measure
from jaxscore.distributions.pointwise import Limit
from jaxscore.distributions.squared_gaps import ONE, ZERO, Edge, Partition
from jaxscore.numerics.elementary import safe_log, weighted
from jaxscore.numerics.solvers.quadrature import Measure, is_open
from jaxscore.numerics.special.tail_integrals import Centre, TailIntegrals

#: The bulk of a family with a centre lies within this many scales of it.
BULK = 6.0


class LocationScale(Forecast):
    """X = loc + scale Z. A family describes Z; a zero scale is a point mass at `loc`."""

    _constraints: ClassVar[Constraints] = {"loc": real, "scale": nonnegative}
    #: Whether its tail integrals are written out for each edge, which runs faster than stacking.
    _has_short_integrals: ClassVar[bool] = False
    #: Whether integrating the density twice is quicker than integrating the CDF once.
    _has_slow_cdf: ClassVar[bool] = False

    loc: Array
    scale: Array

    @abc.abstractmethod
    def _standard_log_prob(self, z: Array) -> Array: ...

    @abc.abstractmethod
    def _standard_log_cdf(self, z: Array) -> Array: ...

    @abc.abstractmethod
    def _standard_log_sf(self, z: Array) -> Array: ...

    @abc.abstractmethod
    def _standard_quantile(self, level: Array) -> Array: ...

    @abc.abstractmethod
    def _standard_crps(self, z: Array) -> Array: ...

    @abc.abstractmethod
    def _standard_mean(self) -> Array | float: ...

    @abc.abstractmethod
    def _standard_variance(self) -> Array | float: ...

    @abc.abstractmethod
    def _standard_log_power_integral(self, power: float) -> Array | float: ...

    def _standard_entropy(self) -> Array | float:
        return super()._entropy()

    def _standard_mode(self) -> Array | float:
        return super()._mode()

    def _standard_log_tails(self, z: Array) -> tuple[Array, Array]:
        return self._standard_log_cdf(z), self._standard_log_sf(z)

    @property
    def _has_tail_integrals(self) -> bool:
        """Whether the integrals of F and F² have closed forms, in `_standard_tail_integrals`."""
        return False

    def _standard_tail_integrals(self, z: Array) -> TailIntegrals:
        """For a `z` that spans the batch. A family that gives these sets `_has_tail_integrals`."""
        raise NotImplementedError

    def _standard_excess(self, z: Array) -> tuple[Array, Array]:
        """Whether `z` is in the left tail, and that tail's integral, if the mean is finite."""
        left, log_tail, first, *_ = self._standard_tail_integrals(z)
        return left, jnp.exp(log_tail) * first

    def _reflection(self) -> dict[str, Array] | None:
        """The shape parameters that -Z has in place of Z's; None if it is of another family."""
        return None

    def _placement(self, change: AffineMap) -> dict[str, Array]:
        """The parameters of location and scale after a `change`."""
        return {"loc": change(self.loc), "scale": change.of_scale(self.scale)}

    def _affine(self, change: AffineMap) -> Self | None:
        reflection = {} if change.is_increasing else self._reflection()
        if reflection is None:
            return None
        shapes = {name: change.oriented(getattr(self, name), v) for name, v in reflection.items()}
        return self._replaced(**self._placement(change), **shapes)

    @property
    def _is_parametric(self) -> bool:
        return True

    @property
    def _divisor(self) -> Array:
        return jnp.where(self.scale > 0, self.scale, 1.0)

    @property
    def _log_divisor(self) -> Array:
        return jnp.log(self._divisor)

    def _standardize(self, x: Array) -> Array:
        return (x - self.loc) / self._divisor

    def _unless_point_mass(self, value: Array, at_point_mass: Array) -> Array:
        return jnp.where(self.scale > 0, value, at_point_mass)

    def _log_prob(self, x: Array) -> Array:
        value = self._standard_log_prob(self._standardize(x)) - self._log_divisor
        return self._unless_point_mass(value, jnp.where(x == self.loc, jnp.inf, -jnp.inf))

    def _log_cdf(self, x: Array) -> Array:
        value = self._standard_log_cdf(self._standardize(x))
        return self._unless_point_mass(value, jnp.where(x >= self.loc, 0.0, -jnp.inf))

    def _log_sf(self, x: Array) -> Array:
        value = self._standard_log_sf(self._standardize(x))
        return self._unless_point_mass(value, jnp.where(x < self.loc, 0.0, -jnp.inf))

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        below, above = self._standard_log_tails(self._standardize(x))
        return (
            self._unless_point_mass(below, jnp.where(x >= self.loc, 0.0, -jnp.inf)),
            self._unless_point_mass(above, jnp.where(x < self.loc, 0.0, -jnp.inf)),
        )

    def _log_expectation(self, log_g: LogFunction, low: Limit, high: Limit, knots: Array) -> Array:
        at_loc = jnp.where((low < self.loc) & (self.loc <= high), log_g(self.loc), -jnp.inf)
        spread = self._log_spread_expectation(log_g, low, high, knots)
        return self._unless_point_mass(spread, at_loc)

    def _log_spread_expectation(
        self, log_g: LogFunction, low: Limit, high: Limit, knots: Array
    ) -> Array:
        """`_log_expectation` for a positive scale."""
        return super()._log_expectation(log_g, low, high, knots)

    def _measure(self) -> Measure | None:
        spread, loc = as_measure(self), jnp.broadcast_to(self.loc, self.batch_shape)
        log_mass = jnp.where(self.scale > 0, -jnp.inf, jnp.zeros_like(loc))
        # At a scale of zero there is no density, and the slivers would count the point twice.
        spread = spread.scaled(jnp.where(self.scale > 0, 0.0, -jnp.inf))
        return spread.with_masses(loc[None], log_mass[None])

    def _log_power_integral(self, power: float) -> Array:
        return self._standard_log_power_integral(power) - (power - 1) * safe_log(self.scale)

    def _quantile(self, level: Array) -> Array:
        return self.loc + self.scale * self._standard_quantile(level)

    def _crps(self, y: Array) -> Array:
        value = weighted(self.scale, self._standard_crps(self._standardize(y)))
        return self._unless_point_mass(value, jnp.abs(y - self.loc))

    def _partial_crps(self, y: Array, low: Limit, high: Limit) -> Array:
        if not self._has_tail_integrals:
            return super()._partial_crps(y, low, high)
        return self._partition(low, y, high).squared_gaps([ZERO, ONE])

    def _edge(self, x: Array, *, bounded: bool) -> tuple[Edge, TailIntegrals]:
        """The edge at `x`, or a stack of them. It is `bounded` if no other edge is open."""
        point = jnp.where(jnp.isfinite(x), x - self.loc, 0.0)
        z = self._standardize(jnp.where(jnp.isfinite(x), x, 0.0))
        # Beyond an infinite edge there is nothing, as there is beside a point mass.
        some = jnp.isfinite(x) & jnp.isfinite(z) & (self.scale > 0)
        tails = self._standard_tail_integrals(jnp.where(some, z, 0.0))
        # Left unread, the remainder is not compiled.
        second = tails.second + (tails.remainder if bounded else 0.0)
        is_left = jnp.where(some, tails.is_left, x < self.loc)
        log_tail = jnp.where(some, tails.log_tail, -jnp.inf)
        return Edge(point, is_left, log_tail, self.scale * tails.first, self.scale * second), tails

    def _partition(self, *edges: Limit) -> Partition:
        """The tails and their integrals at some increasing `edges`."""
        known = [edge for edge in edges if not is_open(edge)]
        points = jnp.broadcast_arrays(jnp.zeros(self.batch_shape, bool), *known)[1:]
        edge_at = partial(self._edge, bounded=len(known) == len(edges))
        if self._has_short_integrals:
            each, (tails, *_) = zip(*map(edge_at, points), strict=True)
            found, centre = iter(each), tails.centre
        else:
            stacked, tails = edge_at(jnp.stack(points))
            found = map(Edge, *map(jnp.unstack, stacked))
            centre = (jnp.broadcast_to(value, stacked.point.shape)[0] for value in tails.centre)
        unbounded = (jnp.isinf(edges[0]) | jnp.isinf(edges[-1])) & (edges[0] < edges[-1])
        return Partition(
            [None if is_open(edge) else next(found) for edge in edges],
            Centre(*(self.scale * value for value in centre)),
            diverges=unbounded & tails.heavy & (self.scale > 0),
        )

    def _shortfall(self, x: Array) -> Array:
        if not self._has_tail_integrals:
            return super()._shortfall(x)
        z, mean = self._standardize(x), self._standard_mean()
        z = jnp.broadcast_to(z, jnp.broadcast_shapes(z.shape, self.batch_shape))
        left, excess = self._standard_excess(z)
        value = excess + jnp.where(left | jnp.isnan(mean), 0.0, z - mean)
        value = jnp.where(jnp.isnan(mean), jnp.inf, self.scale * value)
        return self._unless_point_mass(value, jnp.maximum(x - self.loc, 0.0))

    def _mean(self) -> Array:
        return self.loc + weighted(self.scale, self._standard_mean())

    def _variance(self) -> Array:
        return weighted(self.scale**2, self._standard_variance())

    def _entropy(self) -> Array:
        return self._standard_entropy() + safe_log(self.scale)

    def _mode(self) -> Array:
        return self.loc + self.scale * self._standard_mode()


class Symmetric(LocationScale):
    """A location-scale family whose standard form is symmetric about zero."""

    @abc.abstractmethod
    def _standard_absolute_mean(self) -> Array | float:
        """E|Z|."""

    def _reflection(self) -> dict[str, Array]:
        return {}

    def _standard_log_sf(self, z: Array) -> Array:
        return self._standard_log_cdf(-z)

    def _standard_log_tails(self, z: Array) -> tuple[Array, Array]:
        outer = self._standard_log_cdf(jnp.where(z < 0, z, -z))
        inner = jnp.log1p(-jnp.exp(outer))
        return jnp.where(z < 0, outer, inner), jnp.where(z < 0, inner, outer)

    def _log_side(self, x: Array, upper: Array) -> Array:
        value = self._standard_log_cdf(jnp.where(upper, -1, 1) * self._standardize(x))
        return self._unless_point_mass(value, jnp.where(upper == (x < self.loc), 0.0, -jnp.inf))

    def _bulk(self) -> tuple[Array, Array]:
        return self.loc - BULK * self.scale, self.loc + BULK * self.scale

    def _third_moment(self) -> Array:
        return jnp.zeros_like(self.scale)

    def _standard_mean(self) -> Array | float:
        return 0.0

    def _standard_mode(self) -> float:
        return 0.0
