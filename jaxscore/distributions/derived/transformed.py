"""Monotone transforms of a forecast."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore.distributions.adapters.wrapper import Wrapper, output_shape, weakly_typed
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.both_tails import BothTails


class Transformed(Wrapper, BothTails):
    """The image of a continuous `base` under an increasing or decreasing distrax bijector."""

    base: Forecast
    _anchor: Array

    def __init__(self, base: Forecast, bijector: Any) -> None:
        shape = output_shape(bijector.forward, "bijector")
        self._wrap(bijector, jnp.broadcast_shapes(shape, base.batch_shape))
        # The anchor is not the median, where an odd power would have no derivative.
        self._store(base=base, _anchor=weakly_typed(lax.stop_gradient(base).quantile(0.6)))

    def _is_valid(self) -> Array:
        centre, derivative = self._at_anchor()
        return super()._is_valid() & jnp.isfinite(centre) & (jnp.abs(derivative) >= 0)

    @property
    def _has_smooth_density(self) -> bool:
        return self.base._has_smooth_density

    def _forward(self, u: Array) -> Array:
        return self._apply(lambda bijector, u: bijector.forward(u), u)

    def _inverse(self, x: Array) -> Array:
        return self._apply(lambda bijector, x: bijector.inverse(x), x)

    def _at_anchor(self) -> tuple[Array, Array]:
        """A point inside the support, and the bijector's derivative there, for its sign."""
        fixed = lax.stop_gradient(self)
        return jax.jvp(fixed._forward, (fixed._anchor,), (jnp.ones_like(fixed._anchor),))

    def _support(self) -> tuple[Array, Array]:
        increasing, (low, high) = self._at_anchor()[1] >= 0, self.base._support()

        def image(end: Array, unbounded: float) -> Array:
            end = end.astype(self.dtype)
            limit = lax.stop_gradient(self)._forward(lax.stop_gradient(end))
            regular = jnp.isfinite(end) & jnp.isfinite(limit)
            value = self._forward(jnp.where(regular, end, self._anchor))
            return jnp.where(regular, value, jnp.where(jnp.isnan(limit), unbounded, limit))

        first, last = jnp.where(increasing, low, high), jnp.where(increasing, high, low)
        return image(first, -jnp.inf), image(last, jnp.inf)

    def _kinks(self) -> tuple[Array, ...]:
        return tuple(self._forward(kink) for kink in self.base._kinks())

    def _within_image(self, x: Array) -> tuple[Array, Array]:
        """Where `x` comes from the base's support, and a point that does so everywhere."""
        low, high = self.base._support()
        origin = lax.stop_gradient(self)._inverse(lax.stop_gradient(x))
        inside = jnp.isfinite(origin) & (origin >= low) & (origin <= high)
        return inside, jnp.where(inside, x, self._at_anchor()[0])

    def _log_prob(self, x: Array) -> Array:
        inside, x = self._within_image(x)
        log_jacobian = self._apply(lambda bijector, x: bijector.inverse_log_det_jacobian(x), x)
        return jnp.where(inside, self.base._log_prob(self._inverse(x)) + log_jacobian, -jnp.inf)

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        (centre, derivative), (inside, inner) = self._at_anchor(), self._within_image(x)
        below, above = self.base._log_tails(self._inverse(inner))
        below, above = (
            jnp.where(derivative >= 0, below, above),
            jnp.where(derivative >= 0, above, below),
        )
        return (
            jnp.where(inside, below, jnp.where(x < centre, -jnp.inf, 0.0)),
            jnp.where(inside, above, jnp.where(x < centre, 0.0, -jnp.inf)),
        )

    def _sample_n(self, key: Array, n: int) -> Array:
        return self._forward(self.base.broadcast_to(self.batch_shape)._sample_n(key, n))
