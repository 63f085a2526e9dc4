"""Finite mixtures of any family."""

from collections.abc import Mapping
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.adapter import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.numerics.arrays import ArrayLike, as_float
from jaxscore.numerics.elementary import log_from_smaller, log_sum_exp, weighted


class Mixture(Forecast):
    """A weighted mixture of forecasts.

    Args:
        logits: Log weights up to a constant, on the last axis; -inf switches a component off.
        components: A forecast whose last batch axis indexes the components.

    Example:
        >>> forecast = js.Mixture([0, 0], js.Normal([0, 1], 1))
        >>> print(f"{js.log_score(forecast, 50):.4f}")
        1202.1121
    """

    _own_axes: ClassVar[Mapping[str, int]] = {"logits": 1, "components": 1}
    logits: Array
    components: Forecast

    def __init__(self, logits: ArrayLike, components: ForecastLike) -> None:
        logits, components = as_float(logits, "logits"), as_univariate(components)
        if (
            not logits.shape
            or not logits.shape[-1]
            or logits.shape[-1:] != components.batch_shape[-1:]
        ):
            raise ValueError(
                f"`logits` has shape {logits.shape} and `components` has batch shape "
                f"{components.batch_shape}; both must end in the number of components."
            )
        self._store(logits=logits, components=components)

    @property
    def weights(self) -> Array:
        """The probability of each component."""
        return jax.nn.softmax(self.logits)

    def _is_valid(self) -> Array:
        admissible = self.components._is_valid() & (self.logits < jnp.inf)
        return jnp.all(admissible, -1) & jnp.any(jnp.isfinite(self.logits), -1)

    @property
    def _has_atoms(self) -> bool:
        return self.components._has_atoms

    @property
    def _is_count(self) -> bool:
        return self.components._is_count

    def _support(self) -> tuple[Array, Array]:
        low, high = self.components._support()
        used = self.logits > -jnp.inf
        return jnp.where(used, low, jnp.inf).min(-1), jnp.where(used, high, -jnp.inf).max(-1)

    def _log_average(self, log_values: Array) -> Array:
        return log_sum_exp(jax.nn.log_softmax(self.logits) + log_values)

    def _log_prob(self, x: Array) -> Array:
        return self._log_average(self.components._log_prob(x[..., None]))

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        below, above = self.components._log_cdf(x[..., None]), self.components._log_sf(x[..., None])
        return self._log_average(below), self._log_average(above)

    def _log_cdf(self, x: Array) -> Array:
        below, above = self._log_tails(x)
        return log_from_smaller(below, above)

    def _log_sf(self, x: Array) -> Array:
        below, above = self._log_tails(x)
        return log_from_smaller(above, below)

    def _mean(self) -> Array:
        return jnp.sum(weighted(self.weights, self.components._mean()), -1)

    def _variance(self) -> Array:
        between = (self.components._mean() - self._mean()[..., None]) ** 2
        return jnp.sum(weighted(self.weights, self.components._variance() + between), -1)

    def _crps(self, y: Array) -> Array:
        closed_form = self.components._mixture_crps(self.weights, y)
        return super()._crps(y) if closed_form is None else closed_form

    def _sample_n(self, key: Array, n: int) -> Array:
        choice_key, draw_key = jax.random.split(key)
        components = self.broadcast_to(self.batch_shape).components
        choice = jax.random.categorical(choice_key, self.logits, shape=(n, *self.batch_shape))
        draws = components._sample_n(draw_key, n)
        return jnp.take_along_axis(draws, choice[..., None], -1)[..., 0]
