"""A forecast given that the outcome falls in a region."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax

from jaxscore._xla import fused
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.derived.base import Derived
from jaxscore.distributions.derived.truncated_crps import (
    crps_outside,
    crps_within,
    log_mass_between,
    or_zero,
)
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.families.count import Count
from jaxscore.distributions.families.location_scale import LocationScale
from jaxscore.distributions.integrals import LogFunction, log_square, tail_integral
from jaxscore.distributions.moments import expected_powers
from jaxscore.distributions.pointwise import Limit, cdf_levels, left_of, mask_invalid
from jaxscore.numerics.elementary import (
    clamp,
    log_add_exp,
    log_from_smaller,
    log_sub_exp,
    log_times,
)
from jaxscore.numerics.solvers.quadrature import (
    Measure,
    count_crps,
    join_knots,
    measure_crps,
)
from jaxscore.numerics.special.tails import LogSide
from jaxscore.regions.base import Region
from jaxscore.regions.kinds import overlap


def conditioned(forecast: Forecast, region: Region) -> Forecast:
    """The forecast with density w p / P(region). An ensemble stays one, with new weights."""
    if isinstance(forecast, Conditioned) and (both := overlap(forecast.region, region)):
        return Conditioned(forecast.base, both)
    if not isinstance(forecast, Ensemble):
        return Conditioned(forecast, region)
    cases = region._knots().shape[:-1]
    if region._intervals() is not None:
        inside = forecast._at_members(region._weight, cases)
        return forecast._rebuilt(forecast.members, forecast._raw_weights() * inside)
    log_weights = forecast._at_members(region._log_weight, cases)
    log_weights = jnp.where(forecast._probabilities() == 0, -jnp.inf, log_weights)
    peak = jnp.max(lax.stop_gradient(log_weights), -1, keepdims=True)
    weights = forecast._raw_weights() * jnp.exp(log_weights - or_zero(peak))
    return forecast._rebuilt(forecast.members, weights)


def _log_shares(below: Array, above: Array) -> tuple[Array, Array]:
    """The two tails, from the logs of the base's masses on either side of a point."""
    total = or_zero(log_add_exp(below, above))
    below, above = below - total, above - total
    return log_from_smaller(below, above), log_from_smaller(above, below)


class Conditioned(Derived):
    """The law with density w p / P(region); invalid if the region has no probability."""

    def __init__(self, base: Forecast, region: Region) -> None:
        self._store(base=base, region=region)

    @property
    def _log_mass(self) -> Array:
        intervals = self.region._intervals() or []
        if len(intervals) != 1:
            return self.region.log_mass(self.base)
        return self._side_within(*intervals)[1]

    def _is_valid(self) -> Array:
        return super()._is_valid() & (self._log_mass > -jnp.inf)

    @property
    def _has_atoms(self) -> bool:
        return self.base._has_atoms

    @property
    def _has_smooth_density(self) -> bool:
        return self.base._has_smooth_density and self.region._intervals() is None

    def _is_atom(self, x: Array) -> Array:
        return self.base._is_atom(x)

    def _support(self) -> tuple[Limit, Limit]:
        (low, high), intervals = self.base._support(), self.region._intervals()
        if intervals is None:
            return low, high
        low, high = jnp.maximum(low, intervals[0][0]), jnp.minimum(high, intervals[-1][1])
        return (jnp.ceil(low), jnp.floor(high)) if self._is_count else (low, high)

    def _weighted_log_prob(self, x: Array) -> Array:
        return log_times(self.region._log_weight(x), self.base._log_prob(x))

    def _log_prob(self, x: Array) -> Array:
        return self._weighted_log_prob(x) - or_zero(self._log_mass)

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        x = jnp.broadcast_to(x, jnp.broadcast_shapes(x.shape, self.batch_shape))
        far = jnp.full_like(x, jnp.inf)
        masses = self.region._log_mass_between(self.base, jnp.stack([-far, x]), jnp.stack([x, far]))
        return _log_shares(*masses)

    def _prepared_log_side(self) -> LogSide:
        intervals = self.region._intervals() or []
        return self._side_within(*intervals)[0] if len(intervals) == 1 else self._log_side

    def _side_within(self, interval: tuple[Limit, Limit]) -> tuple[LogSide, Array]:
        """`_log_side` with the ends' CDF found beforehand, and the interval's log probability."""
        low, high = left_of(self.base, interval[0]), interval[1]
        bottom, top = cdf_levels(self.base, low, high)
        log_mass = log_mass_between(bottom, top, low, high)
        base_side = self.base._prepared_log_side()

        def log_side(x: Array, upper: Array) -> Array:
            x = clamp(x, low, high)
            # Of the base's tails, the one that is smaller at this side's end keeps more digits.
            below, above = (jnp.where(upper, top[i], bottom[i]) for i in range(2))
            by_upper = above < below
            at_end = jnp.where(by_upper, above, below)
            here = base_side(jnp.where(jnp.isfinite(x), x, 0.0), by_upper)
            whole = jnp.where(by_upper == upper, here, at_end)
            part = jnp.where(by_upper == upper, at_end, here)
            empty = jnp.where(upper, x >= high, x <= low)
            return log_sub_exp(whole, jnp.where(empty, whole, part)) - or_zero(log_mass)

        return log_side, log_mass

    def _log_expectation(self, log_g: LogFunction, low: Limit, high: Limit, knots: Array) -> Array:
        def log_product(x: Array) -> Array:
            return log_g(x) + self.region._log_weight(x)

        knots = join_knots(knots, self.region._knots())
        if self._is_count:  # A sum heeds its limits, and could step over a knot.
            first, last = self._support()
            low, high = jnp.maximum(low, first - 1), jnp.minimum(high, last)
        elif self._lattice() is not None and len(self.region._intervals() or []) == 1:
            # The weight would drop a scaled count that rounds to just outside its bound.
            first, last = self._support()
            low, high = jnp.maximum(low, left_of(self.base, first)), jnp.minimum(high, last)
            return self.base._log_expectation(log_g, low, high, knots) - or_zero(self._log_mass)
        return self.base._log_expectation(log_product, low, high, knots) - or_zero(self._log_mass)

    def _partial_moments(self, centre: Array, orders: Sequence[int]) -> tuple[Array, Array]:
        if not self._has_density:
            return super()._partial_moments(centre, orders)
        centre = jnp.broadcast_to(centre, jnp.broadcast_shapes(centre.shape, self.batch_shape))
        return expected_powers(self._log_expectation, centre, orders)

    def _weighted_measure(self) -> Measure | None:
        """The base's measure times the weight, whose total is the region's probability."""
        whole, intervals = self.base._measure(), self.region._intervals()
        if whole is None or (intervals is not None and len(intervals) > 1):
            return None
        if intervals is None:
            return whole.times(self.region._log_weight, self.region._knots())
        return whole.within(left_of(self.base, intervals[0][0]), intervals[0][1])

    def _measure(self) -> Measure | None:
        measure = self._weighted_measure()
        return None if measure is None else measure.scaled(-or_zero(self._log_mass))

    def _checked_crps(self, y: Array) -> Array:
        if isinstance(self.base, Ensemble):
            return mask_invalid(self, conditioned(self.base, self.region)._crps(y))
        return self._crps_from_base(y)

    @fused
    def _crps_from_base(self, y: Array) -> Array:
        intervals = self.region._intervals() or []
        family = self.base if isinstance(self.base, LocationScale) else None
        # A soft region's CDF is itself an integral.
        by_density = not intervals or (family is not None and family._has_slow_cdf)
        # These find the mass on their way, where `_is_valid` would find it again.
        if intervals and family is not None and family._has_tail_integrals:
            closed_form = crps_within if len(intervals) == 1 else crps_outside
            value, log_mass = closed_form(family, y, *intervals)
        elif by_density and (measure := self._weighted_measure()) is not None:
            value, log_mass = measure_crps(measure, y, self.base._kinks())
        elif not intervals and isinstance(self.base, Count):  # One mesh could miss a second mode.
            value, log_mass = count_crps(self._weighted_log_prob, self._knots(), y)
        elif len(intervals) == 1:
            log_side, log_mass = self._side_within(*intervals)
            value = tail_integral(self, y, log_square, log_side=log_side)
        else:
            return super()._checked_crps(y)
        valid = self.region._is_valid() & (log_mass > -jnp.inf)
        return mask_invalid(self.base, jnp.where(valid, value, jnp.nan))
