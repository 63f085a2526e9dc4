"""Forecasts whose two tails come from one computation."""

import abc

from jax import Array

from jaxscore.distributions.base import Forecast


class BothTails(Forecast):
    """A forecast that writes `_log_tails` in place of `_log_cdf` and `_log_sf`."""

    @abc.abstractmethod
    def _log_tails(self, x: Array) -> tuple[Array, Array]: ...

    def _log_cdf(self, x: Array) -> Array:
        return self._log_tails(x)[0]

    def _log_sf(self, x: Array) -> Array:
        return self._log_tails(x)[1]
