"""What mixtures and pools share: a weighted average of distributions."""

import abc
from collections.abc import Callable
from typing import Self, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.affine_map import AffineMap
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.both_tails import BothTails
from jaxscore.distributions.lattice import Lattice
from jaxscore.numerics.elementary import log_from_smaller, weighted
from jaxscore.numerics.special.log_average import log_average

T = TypeVar("T")


class Blend(BothTails):
    """The CDF is the components' CDFs, averaged by the softmax of `logits`."""

    logits: Array

    @property
    @abc.abstractmethod
    def _parts(self) -> tuple[Forecast, ...]:
        """The forecasts that hold the components."""

    @abc.abstractmethod
    def _each(self, function: Callable[..., T], *points: Array) -> T:
        """`function(component, *points)`, with the components on the last axis of each result."""

    @property
    def weights(self) -> Array:
        """The probability of each component."""
        return jax.nn.softmax(self.logits)

    def _is_valid(self) -> Array:
        admissible = self._each(lambda part: part._is_valid()) & (self.logits < jnp.inf)
        return jnp.all(admissible, -1) & jnp.any(jnp.isfinite(self.logits), -1)

    @property
    def _has_atoms(self) -> bool:
        return any(part._has_atoms for part in self._parts)

    @property
    def _is_count(self) -> bool:
        return all(part._is_count for part in self._parts)

    @property
    def _has_density(self) -> bool:
        return all(part._has_density for part in self._parts)

    @property
    def _has_smooth_density(self) -> bool:
        return all(part._has_smooth_density for part in self._parts)

    def _lattice(self) -> Lattice | None:
        if any(not part._is_count and part._lattice() is not None for part in self._parts):
            raise TypeError(
                f"This {self.name} holds scaled or shifted counts, whose values need not line up. "
                f"Scale or shift the {self.name} as a whole instead."
            )
        return super()._lattice()

    def _left_of(self, x: Array) -> Array:
        return self._each(lambda part, x: part._left_of(x), x).min(-1)

    def _affine(self, change: AffineMap) -> Self | None:
        parts = {
            name: part._affine(change.expanded() if name in self._own_axes else change)
            for name, part in self._parameters().items()
            if name != "logits"
        }
        return None if any(part is None for part in parts.values()) else self._replaced(**parts)

    def _support(self) -> tuple[Array, Array]:
        low, high = (jnp.asarray(end, self.dtype) for end in self._each(lambda p: p._support()))
        used = self.logits > -jnp.inf
        return jnp.where(used, low, jnp.inf).min(-1), jnp.where(used, high, -jnp.inf).max(-1)

    def _log_average(self, log_values: Array) -> Array:
        return log_average(self.logits, log_values)

    def _log_prob(self, x: Array) -> Array:
        log_probs = self._each(lambda part, x: part._log_prob(x), x)
        if self._has_atoms and not self._is_count:
            # Beside a point mass, the other components' densities count for nothing.
            is_atom = self._each(lambda part, x: part._is_atom(x), x)
            log_probs = jnp.where(self._is_atom(x)[..., None] & ~is_atom, -jnp.inf, log_probs)
        return self._log_average(log_probs)

    def _is_atom(self, x: Array) -> Array:
        is_atom, log_probs = self._each(lambda part, x: (part._is_atom(x), part._log_prob(x)), x)
        return jnp.any(is_atom & (self.logits + log_probs > -jnp.inf), -1)

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        below, above = map(self._log_average, self._each(lambda part, x: part._log_tails(x), x))
        return log_from_smaller(below, above), log_from_smaller(above, below)

    def _log_side(self, x: Array, upper: Array) -> Array:
        return self._log_average(self._each(lambda part, *at: part._log_side(*at), x, upper))

    def _average(self, values: Array) -> Array:
        return jnp.sum(weighted(self.weights, values), -1)

    def _moments(self, count: int) -> list[Array]:
        means, *higher = self._each(lambda part: part._moments(count))
        moments = [self._average(means)]
        offsets = means - moments[0][..., None]
        if count > 1:
            moments.append(self._average(higher[0] + offsets**2))
        if count > 2:
            moments.append(self._average(higher[1] + weighted(offsets, 3 * higher[0] + offsets**2)))
        return moments

    def _mean(self) -> Array:
        return self._moments(1)[0]

    def _variance(self) -> Array:
        return self._moments(2)[1]

    def _shortfall(self, x: Array) -> Array:
        return self._average(self._each(lambda part, x: part._shortfall(x), x))

    def _choose(self, key: Array, draws: Array) -> Array:
        """One of the components' `draws`, which are on the last axis, for each sample and case."""
        choice = jax.random.categorical(key, self.logits, shape=draws.shape[:-1])
        return jnp.take_along_axis(draws, choice[..., None], -1)[..., 0]
