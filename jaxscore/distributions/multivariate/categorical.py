"""Forecasts of one of a few categories, read from distrax."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import distrax
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.constraints import (
    Constraints,
)
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.numerics.elementary import log_sum_exp, safe_log, weighted


class Categorical(Forecast):
    """Probabilities of the categories 0, 1, ..., on the last axis.

    Both the probabilities and their logarithms are kept, since each loses something of the
    other: the derivative at a probability of zero, or the value far below the smallest float.
    """

    _own_axes: ClassVar[Mapping[str, int]] = {"probs": 1, "log_probs": 1}
    _constraints: ClassVar[Constraints] = {"probs": lambda p: p >= 0}
    #: Whether scores take it for the probability of one event, and not of two categories.
    _is_event: ClassVar[bool] = False
    probs: Array
    log_probs: Array

    def __init__(self, probs: ArrayLike, log_probs: ArrayLike) -> None:
        self._store(probs=probs, log_probs=log_probs)

    @classmethod
    def from_probs(cls, probs: Array) -> Self:
        """From probabilities that sum to one."""
        return cls(probs, safe_log(probs))

    @classmethod
    def from_log_probs(cls, log_probs: Array) -> Self:
        """From the logarithms of probabilities that sum to one."""
        return cls(jnp.exp(log_probs), log_probs)

    @property
    def _categories(self) -> Array:
        return jnp.arange(self.probs.shape[-1], dtype=self.probs.dtype)

    @property
    def _as_ensemble(self) -> Ensemble:
        return Ensemble(self._categories, weights=self.probs)

    @property
    def _is_parametric(self) -> bool:
        return True

    def _is_valid(self) -> Array:
        # The slack admits probabilities that were rounded before they got here.
        return super()._is_valid() & (jnp.abs(jnp.sum(self.probs, -1) - 1) < 0.02)

    @property
    def _has_atoms(self) -> bool:
        return True

    @property
    def _is_count(self) -> bool:
        return True

    def _support(self) -> tuple[Array, Array]:
        return self._as_ensemble._support()

    def _with_indicators(self, y: Array) -> tuple["Categorical", Array, Array]:
        """The forecast, `y` as one-hot vectors, and where both are valid."""
        hits = self._categories == y[..., None]
        return self, hits.astype(y.dtype), self._is_valid() & hits.any(-1)

    def _log_total(self, chosen: Array) -> Array:
        return log_sum_exp(jnp.where(chosen, self.log_probs, -jnp.inf))

    def _log_prob(self, x: Array) -> Array:
        return self._log_total(self._categories == x[..., None])

    def _log_cdf(self, x: Array) -> Array:
        return jnp.minimum(self._log_total(self._categories <= x[..., None]), 0.0)

    def _log_sf(self, x: Array) -> Array:
        return jnp.minimum(self._log_total(self._categories > x[..., None]), 0.0)

    def _quantile(self, level: Array) -> Array:
        return self._as_ensemble._quantile(level)

    def _mean(self) -> Array:
        return self._as_ensemble._mean()

    def _entropy(self) -> Array:
        return -jnp.sum(weighted(self.probs, self.log_probs), -1)

    def _mode(self) -> Array:
        return self._categories[jnp.argmax(self.log_probs, -1)]

    def _variance(self) -> Array:
        return self._as_ensemble._variance()

    def _log_power_integral(self, power: float) -> Array:
        return log_sum_exp(power * self.log_probs)

    def _crps(self, y: Array) -> Array:
        """The CDF is flat from each category to the next, so the integral is a sum."""
        below = jnp.cumsum(self.probs, -1)[..., :-1]
        above = lax.cumsum(self.probs, self.probs.ndim - 1, reverse=True)[..., 1:]
        passed = jnp.clip(y[..., None] - self._categories[:-1], 0, 1)
        outside = jnp.abs(y - jnp.clip(y, 0, self._categories[-1]))
        return jnp.sum(passed * below**2 + (1 - passed) * above**2, -1) + outside


class Bernoulli(Categorical):
    """The two categories of an event: 0 if it fails and 1 if it happens."""

    _is_event = True

    @classmethod
    def from_probability(cls, probability: Array) -> Self:
        """From the probability of the event."""
        return cls.from_probs(jnp.stack([1 - probability, probability], -1))

    @classmethod
    def from_logit(cls, logit: Array) -> Self:
        """From the log odds of the event, which keep both categories exact however large."""
        return cls.from_log_probs(jax.nn.log_sigmoid(jnp.stack([-logit, logit], -1)))

    def _with_indicators(self, y: Array) -> tuple[Categorical, Array, Array]:
        return self, jnp.stack([1 - y, y], -1), self._is_valid() & (y >= 0) & (y <= 1)


class OneHotCategorical(Batched):
    """A categorical forecast whose outcomes are vectors with a one at the category."""

    categorical: Categorical

    def __init__(self, categorical: Categorical) -> None:
        self._store(categorical=categorical)

    @property
    def event_shape(self) -> tuple[int, ...]:
        """An outcome has one entry a category."""
        return self.categorical.probs.shape[-1:]

    def category(self, value: ArrayLike) -> Array:
        """The position of the one; NaN for a vector that is not one-hot."""
        value = as_float(value, "value")
        one_hot = jnp.all((value == 0) | (value == 1), -1) & (jnp.sum(value, -1) == 1)
        return jnp.where(one_hot, jnp.argmax(value, -1).astype(value.dtype), jnp.nan)

    def log_prob(self, value: ArrayLike) -> Array:
        """The log probability of a one-hot vector."""
        return self.categorical.log_prob(self.category(value))

    def entropy(self) -> Array:
        """That of the category."""
        return self.categorical.entropy()

    def _with_indicators(self, y: Array) -> tuple[Categorical, Array, Array]:
        return self.categorical._with_indicators(self.category(y))

    def _log_power_integral(self, power: float) -> Array:
        return self.categorical._log_power_integral(power)

    def _sample_n(self, key: Array, n: int) -> Array:
        return jax.nn.one_hot(self.categorical._sample_n(key, n), *self.event_shape)


def from_distrax(distribution: Any) -> Batched | None:
    """Our form of a distrax Bernoulli, Categorical or OneHotCategorical; otherwise None."""
    if not isinstance(distribution, distrax.Bernoulli | distrax.Categorical):
        return None
    # Only the private attributes tell which of the two forms was given, and so is exact.
    probs, logits = distribution._probs, distribution._logits
    if isinstance(distribution, distrax.Bernoulli):
        if logits is None:
            return Bernoulli.from_probability(probs)
        return Bernoulli.from_logit(logits)
    ours = Categorical.from_probs(probs) if logits is None else Categorical.from_log_probs(logits)
    return OneHotCategorical(ours) if isinstance(distribution, distrax.OneHotCategorical) else ours
