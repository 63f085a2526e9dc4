"""A forecast rounded up to whole numbers."""

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.base import Forecast
from jaxscore.numerics.elementary import LOG_HALF, log_sub_exp


class Ceiling(Forecast):
    """ceil(X) for X from `base`, which is distrax's `Quantized`."""

    base: Forecast

    def __init__(self, base: Forecast) -> None:
        self._store(base=base)

    def _is_valid(self) -> Array:
        return self.base._is_valid()

    @property
    def _has_atoms(self) -> bool:
        return True

    @property
    def _is_count(self) -> bool:
        return True

    def _support(self) -> tuple[Array, Array]:
        low, high = self.base._support()
        return jnp.ceil(low), jnp.ceil(high)

    def _log_prob(self, x: Array) -> Array:
        x = jnp.broadcast_to(x, jnp.broadcast_shapes(x.shape, self.batch_shape))
        ends = jnp.stack([x - 1, x])
        below, above = self._log_cdf(ends), self._log_sf(ends)
        lower = below[1] < LOG_HALF
        mass = log_sub_exp(
            jnp.where(lower, below[1], above[0]), jnp.where(lower, below[0], above[1])
        )
        return jnp.where(x == jnp.floor(x), mass, -jnp.inf)

    def _log_cdf(self, x: Array) -> Array:
        return self.base._log_cdf(jnp.floor(x))

    def _log_sf(self, x: Array) -> Array:
        return self.base._log_sf(jnp.floor(x))

    def _quantile(self, level: Array) -> Array:
        return jnp.ceil(self.base._quantile(level))
