"""A forecast whose location, spread, skew and tails are moved by a sinh-arcsinh warp."""

import math
from collections.abc import Mapping
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.base import Forecast
from jaxscore.distributions.both_tails import BothTails
from jaxscore.distributions.pointwise import Limit, log_tails
from jaxscore.numerics.special.links import Link

# The tail and the skew leave these points, in spreads from the median, about where they were. For
# bell-shaped laws, each of the four offsets can then be learnt with little regard to the others.
_TAIL_PIVOT, _SKEW_PIVOT = 1.4, 1.25
_ONE_SIGMA = 0.8413


def median_and_spread(forecast: Forecast) -> tuple[Array, Array]:
    """The median, and half the width of the central 68%, with the support spread over the line."""
    levels = jnp.array([1 - _ONE_SIGMA, 0.5, _ONE_SIGMA], forecast.dtype)
    quantiles = forecast.quantile(levels.reshape(3, *[1] * len(forecast.batch_shape)))
    low, median, high = Link(*forecast._support()).to_line(quantiles)
    return median, (high - low) / 2


def _sinh(x: Array) -> Array:
    """sinh(x), which turns infinite, with no derivative, while its square is still finite."""
    limit = 0.45 * math.log(jnp.finfo(x.dtype).max)
    return jnp.where(
        jnp.abs(x) < limit, jnp.sinh(jnp.clip(x, -limit, limit)), jax.lax.stop_gradient(x) * jnp.inf
    )


class Warped(BothTails):
    """A continuous forecast with four corrections, as `calibration.adapt` returns it.

    With z the base's outcome in spreads from its median, the new outcome in those units is
    shift + exp(log_spread) (sinh(τ asinh z + skew) - 1.25 sinh skew) / c, after Jones and Pewsey
    (2009). Here τ = exp(log_tail), and c keeps z = 1.4 in place. A bounded support is first spread
    over the line by logarithms, so it stays as it is.

    Attributes:
        base: The forecast before the corrections.
        offsets: shift, log_spread, skew and log_tail, on the last axis. Zeros change nothing.
    """

    _own_axes: ClassVar[Mapping[str, int]] = {"offsets": 1}
    base: Forecast
    offsets: Array
    _median: Array
    _spread: Array

    def __init__(self, base: Forecast, offsets: Array, median: Array, spread: Array) -> None:
        self._store(base=base, offsets=offsets, _median=median, _spread=spread)

    def _is_valid(self) -> Array:
        return self.base._is_valid() & jnp.isfinite(self.offsets).all(-1) & (self._spread > 0)

    @property
    def _has_smooth_density(self) -> bool:
        return self.base._has_smooth_density

    def _support(self) -> tuple[Limit, Limit]:
        return self.base._support()

    def _warp(self) -> tuple[Array, Array, Array, Array]:
        """The outcome on the line is origin + unit sinh(power asinh z + skew)."""
        shift, log_spread, skew, log_tail = jnp.unstack(self.offsets, axis=-1)
        power = jnp.exp(log_tail)
        unit = jnp.exp(log_spread) * _TAIL_PIVOT / jnp.sinh(power * math.asinh(_TAIL_PIVOT))
        origin = self._median + self._spread * (shift - unit * _SKEW_PIVOT * jnp.sinh(skew))
        return origin, self._spread * unit, power, skew

    def _from_base(self, x: Array) -> Array:
        link, (origin, unit, power, skew) = Link(*self._support()), self._warp()
        inside = link.contains(x)
        z = (link.to_line(x) - self._median) / self._spread
        warped = origin + unit * jnp.sinh(power * jnp.arcsinh(jnp.where(inside, z, 0.0)) + skew)
        return jnp.where(inside, link.from_line(warped), x)

    def _to_base(self, x: Array) -> tuple[Array, Array]:
        """The base's outcome that becomes `x`, and the log Jacobian of that map."""
        link, (origin, unit, power, skew) = Link(*self._support()), self._warp()
        point = link.to_line(x)
        far = jnp.finfo(x.dtype).max ** 0.45
        w = jnp.clip(point - origin, -far * unit, far * unit) / unit
        angle = (jnp.arcsinh(w) - skew) / power
        z = _sinh(angle)
        inside = link.contains(x) & jnp.isfinite(z) & (jnp.abs(w) < far / 2)
        source = self._median + self._spread * jnp.where(inside, z, 0.0)
        log_jacobian = jnp.log(self._spread / (power * unit)) + jnp.logaddexp(angle, -angle)
        log_jacobian -= math.log(2) + jnp.log1p(w**2) / 2
        log_jacobian += link.log_jacobian(source) - link.log_jacobian(point)
        beyond = jnp.where(x < link.from_line(origin), -jnp.inf, jnp.inf)
        return jnp.where(inside, link.from_line(source), beyond), log_jacobian

    def _log_prob(self, x: Array) -> Array:
        source, log_jacobian = self._to_base(x)
        return self.base.log_prob(source) + log_jacobian

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        return log_tails(self.base, self._to_base(x)[0])

    def _quantile(self, level: Array) -> Array:
        return self._from_base(self.base._quantile(level))

    def _kinks(self) -> tuple[Array, ...]:
        return tuple(self._from_base(jnp.asarray(kink)) for kink in self.base._kinks())

    def _bulk(self) -> tuple[Array, Array]:
        low, high = map(jax.lax.stop_gradient(self)._from_base, self.base._bulk())
        return low, high

    def _knots(self) -> Array:
        knots = self.base._knots()
        knots = jnp.moveaxis(jnp.broadcast_to(knots, (*self.batch_shape, knots.shape[-1])), -1, 0)
        return jnp.moveaxis(self._from_base(knots), 0, -1)

    def _sample_n(self, key: Array, n: int) -> Array:
        return self._from_base(self.base.broadcast_to(self.batch_shape)._sample_n(key, n))
