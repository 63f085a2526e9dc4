"""A forecast rounded up to whole numbers."""

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.base import Forecast
from jaxscore.distributions.both_tails import BothTails
from jaxscore.distributions.pointwise import log_probability


class Ceiling(BothTails):
    """ceil(X) for X from `base`, which is distrax's `Quantized`."""

    base: Forecast

    def __init__(self, base: Forecast) -> None:
        self._store(base=base)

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
        return jnp.where(x == jnp.floor(x), log_probability(self.base, x - 1, x), -jnp.inf)

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        return self.base._log_tails(jnp.floor(x))

    def _quantile(self, level: Array) -> Array:
        return jnp.ceil(self.base._quantile(level))
