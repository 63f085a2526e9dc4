"""The location-scale family of any forecast, for affine maps that lead out of its own family."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array, lax

from jaxscore.distributions.base import Forecast
from jaxscore.distributions.constraints import Constraints, real
from jaxscore.distributions.families.location_scale import LocationScale
from jaxscore.distributions.integrals import LogFunction
from jaxscore.distributions.lattice import Lattice, rounding_error
from jaxscore.distributions.pointwise import Limit
from jaxscore.numerics.elementary import clamp, just_below, weighted
from jaxscore.numerics.solvers.quadrature import Measure, is_open, join_knots


class Affine(LocationScale):
    """X = loc + scale sign U, for U from `base` and a `sign` of 1 or -1.

    It has the base's closed forms. An outcome within rounding of a point mass counts as on it,
    since 0.3 / 0.1 is not 3 in floating point.
    """

    _constraints: ClassVar[Constraints] = {"sign": real}
    base: Forecast
    sign: Array

    def __init__(self, base: Forecast) -> None:
        self._store(base=base, sign=1.0, loc=0.0, scale=1.0)

    def _reflection(self) -> dict[str, Array]:
        return {"sign": -self.sign}

    @property
    def _is_parametric(self) -> bool:
        return self.base._is_parametric

    @property
    def _has_atoms(self) -> bool:
        return self.base._has_atoms

    @property
    def _has_density(self) -> bool:
        return self.base._has_density

    @property
    def _has_smooth_density(self) -> bool:
        return self.base._has_smooth_density

    def _signed(self, z: Array | float) -> Array:
        return jnp.where(self.sign < 0, -z, z)

    def _oriented(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The pair, swapped for the cases that are reflected."""
        return jnp.where(self.sign < 0, second, first), jnp.where(self.sign < 0, first, second)

    def _from_base(self, u: Array | float) -> Array:
        return self.loc + weighted(self.scale, self._signed(u))

    def _slack(self, z: Array) -> Array:
        """How far rounding may have put `z` from a point mass."""
        fixed, z = lax.stop_gradient((self, z))
        u, origin = fixed._signed(z), fixed.loc / fixed._divisor
        slack = rounding_error(z + origin, origin) + (u - fixed.base._left_of(u))
        return jnp.minimum(slack, 0.25) if self.base._is_count else slack

    def _past_atoms(self, z: Array) -> Array:
        """The base's outcome for `z`, or for a point just above any point mass there."""
        return self._signed(z + self._slack(z) if self._has_atoms else z)

    def _onto_atoms(self, z: Array) -> Array:
        """The base's outcome for `z`, or the count or the bound that it all but equals."""
        u, slack = self._signed(z), self._slack(z)
        for atom in (jnp.round(u),) if self.base._is_count else self.base._support():
            u = jnp.where(jnp.abs(u - atom) <= slack, atom, u)
        return u

    def _left_of(self, x: Array) -> Array:
        slack = self._slack(self._standardize(jnp.where(jnp.isfinite(x), x, 0.0)))
        return just_below(x - lax.stop_gradient(2 * slack * self.scale))

    def _lattice(self) -> Lattice | None:
        if (lattice := self.base._lattice()) is None:
            return None
        return Lattice(self._from_base(lattice.origin), self._divisor * lattice.step)

    def _support(self) -> tuple[Limit, Limit]:
        low, high = self.base._support()
        if is_open(low) and is_open(high):
            return low, high
        return self._oriented(self._from_base(low), self._from_base(high))

    def _kinks(self) -> tuple[Array, ...]:
        return tuple(map(self._from_base, self.base._kinks()))

    def _knots(self) -> Array:
        knots = self.base._knots()
        knots = jnp.moveaxis(jnp.broadcast_to(knots, (*self.batch_shape, knots.shape[-1])), -1, 0)
        return jnp.moveaxis(self._from_base(knots), 0, -1)

    def _is_atom(self, x: Array) -> Array:
        if not self._has_atoms:
            return super()._is_atom(x)
        return self.base._is_atom(self._onto_atoms(self._standardize(x))) | (self.scale == 0)

    def _log_prob(self, x: Array) -> Array:
        if not self._has_atoms:
            return super()._log_prob(x)
        u = self._onto_atoms(self._standardize(x))
        value = self.base._log_prob(u) - jnp.where(self.base._is_atom(u), 0.0, self._log_divisor)
        return self._unless_point_mass(value, jnp.where(x == self.loc, 0.0, -jnp.inf))

    def _standard_log_prob(self, z: Array) -> Array:
        return self.base._log_prob(self._signed(z))

    def _standard_log_tails(self, z: Array) -> tuple[Array, Array]:
        return self._oriented(*self.base._log_tails(self._past_atoms(z)))

    def _standard_log_cdf(self, z: Array) -> Array:
        return self._standard_log_tails(z)[0]

    def _standard_log_sf(self, z: Array) -> Array:
        return self._standard_log_tails(z)[1]

    def _standard_quantile(self, level: Array) -> Array:
        level, sign = jnp.broadcast_arrays(level, self.sign)
        return self._signed(self.base._side_quantile(level, sign < 0))

    def _standard_crps(self, z: Array) -> Array:
        return self.base._checked_crps(self._signed(z))

    def _to_base(self, x: Limit, *, past_atoms: bool = False) -> Array:
        """The base's outcome for an `x` that may be infinite."""
        z = self._standardize(jnp.where(jnp.isfinite(x), x, 0.0))
        u = self._past_atoms(z) if past_atoms else self._signed(z)
        return jnp.where(jnp.isfinite(x), u, self._signed(lax.stop_gradient(x)))

    def _base_limits(self, low: Limit, high: Limit, *, past_atoms: bool) -> tuple[Limit, Limit]:
        if is_open(low) and is_open(high):
            return low, high
        return self._oriented(*(self._to_base(x, past_atoms=past_atoms) for x in (low, high)))

    def _partial_crps(self, y: Array, low: Limit, high: Limit) -> Array:
        limits = self._base_limits(low, high, past_atoms=False)
        value = weighted(self.scale, self.base._partial_crps(self._to_base(y), *limits))
        return self._unless_point_mass(value, jnp.abs(y - clamp(self.loc, low, high)))

    def _log_spread_expectation(
        self, log_g: LogFunction, low: Limit, high: Limit, knots: Array
    ) -> Array:
        knots = jnp.moveaxis(join_knots(knots, jnp.zeros((*self.batch_shape, 0), bool)), -1, 0)
        knots = jnp.moveaxis(self._to_base(knots), 0, -1)
        limits = self._base_limits(low, high, past_atoms=True)
        return self.base._log_expectation(lambda u: log_g(self._from_base(u)), *limits, knots)

    def _measure(self) -> Measure | None:
        return None if self._has_atoms else super()._measure()

    def _standard_log_power_integral(self, power: float) -> Array:
        return self.base._log_power_integral(power)

    def _log_power_integral(self, power: float) -> Array:
        if self._has_atoms:  # Unlike a density, their probabilities do not change with the scale.
            return Forecast._log_power_integral(self, power)
        return super()._log_power_integral(power)

    def _standard_mean(self) -> Array:
        return self._signed(self.base._mean())

    def _standard_entropy(self) -> Array:
        return self.base._entropy()

    def _entropy(self) -> Array:
        if not self._has_atoms:
            return super()._entropy()
        return self._unless_point_mass(self.base._entropy(), jnp.zeros_like(self.scale))

    def _standard_mode(self) -> Array:
        return self._signed(self.base._mode())

    def _standard_variance(self) -> Array:
        return self.base._variance()

    def _third_moment(self) -> Array:
        return weighted(self.scale**3, self._signed(self.base._moments(3)[2]))

    def _sample_n(self, key: Array, n: int) -> Array:
        return self._from_base(self.base.broadcast_to(self.batch_shape)._sample_n(key, n))


Forecast._location_scale_family = Affine
