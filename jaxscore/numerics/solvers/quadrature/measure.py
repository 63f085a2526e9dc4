"""A distribution as a density and some point masses, which is all that quadrature needs of it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxscore.numerics.solvers.quadrature.knots import is_open, join_knots


class Measure(NamedTuple):
    """Its total need not be one. The arrays have the cases first, and a list on the last axis."""

    #: Takes points, and on a last axis which knots they lie above, which settles ties.
    log_density: Callable[[Array, Array], Array]
    #: Where to split. They include every point that has mass.
    knots: Array
    #: The ends of the density's own support, beside which it may be a power of the distance.
    ends: Sequence[Array]
    points: Array
    log_masses: Array

    @classmethod
    def of_density(
        cls, log_density: Callable[[Array], Array], knots: Array, ends: Sequence[Array]
    ) -> "Measure":
        """A density alone."""
        none = knots[..., :0]
        return cls(lambda x, _: log_density(x), knots, ends, none, none)

    def times(self, log_weight: Callable[[Array], Array], knots: Array) -> "Measure":
        """Multiplied by a weight that has these knots."""
        own, knots = self.knots.shape[-1], join_knots(self.knots, knots)
        points = jnp.moveaxis(join_knots(self.points, knots[..., :0]), -1, 0)
        log_weights = jnp.moveaxis(log_weight(points) + jnp.zeros_like(points), 0, -1)
        return self._replace(
            log_density=lambda x, past: self.log_density(x, past[..., :own]) + log_weight(x),
            knots=knots,
            log_masses=self.log_masses + log_weights,
        )

    def scaled(self, log_factor: Array) -> "Measure":
        """Multiplied by one number a case. A zero silences even an infinite density."""

        def log_density(x: Array, past: Array) -> Array:
            return log_factor + jnp.where(log_factor == -jnp.inf, 0.0, self.log_density(x, past))

        knots = join_knots(self.knots, log_factor[..., None][..., :0])
        log_masses = self.log_masses + log_factor[..., None]
        return self._replace(log_density=log_density, knots=knots, log_masses=log_masses)

    def within(self, low: Array | float, high: Array | float) -> "Measure":
        """The part above `low` and up to `high`."""
        own = self.knots.shape[-1]

        def log_density(x: Array, past: Array) -> Array:
            # An infinite limit is not a knot, so `past` says nothing about it.
            above = True if is_open(low) else jnp.where(jnp.isinf(low), low < 0, past[..., own])
            beyond = False if is_open(high) else jnp.where(jnp.isinf(high), high < 0, past[..., -1])
            inside = above & jnp.logical_not(beyond)
            return jnp.where(inside, self.log_density(x, past[..., :own]), -jnp.inf)

        start, stop = (jnp.asarray(limit)[..., None] for limit in (low, high))
        kept = (start < self.points) & (self.points <= stop)
        log_masses = jnp.where(kept, self.log_masses, -jnp.inf)
        knots = join_knots(self.knots, [low, high])
        return self._replace(log_density=log_density, knots=knots, log_masses=log_masses)

    def with_masses(self, points: Array, log_masses: Array) -> "Measure":
        """With more point masses, listed on the first axis. They must lie at knots."""
        points = jnp.where(log_masses > -jnp.inf, points, 0.0)
        return self._replace(
            points=join_knots(self.points, jnp.moveaxis(points, 0, -1)),
            log_masses=join_knots(self.log_masses, jnp.moveaxis(log_masses, 0, -1)),
        )
