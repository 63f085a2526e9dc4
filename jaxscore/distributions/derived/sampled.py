"""Mixtures of vectors whose kernel scores are estimated from draws, for quicker training."""

from collections.abc import Mapping
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore.distributions.derived.mixture import MultivariateMixture
from jaxscore.distributions.multivariate.ensemble import MultivariateEnsemble
from jaxscore.numerics.special.distances import Distance

_DRAWS_A_COMPONENT = 8


class SampledMixture(MultivariateMixture):
    """A mixture whose mean distances are unbiased estimates, while all else stays exact.

    Each component has as many reparameterised draws, which carry its weight. So no component is
    chosen at random, and the gradient in the logits is as direct as that in the other parameters.
    """

    _own_axes: ClassVar[Mapping[str, int]] = {**MultivariateMixture._own_axes, "noise": 3}
    #: Draws of the components' standard form: (cases, components, draws, variables).
    noise: Array

    def __init__(self, mixture: MultivariateMixture, keys: Array) -> None:
        """`keys` has one key a case. The cases must share any degrees of freedom."""
        components, shape = mixture.components, (_DRAWS_A_COMPONENT, mixture.logits.shape[-1])
        noise = jax.vmap(lambda key: components._standard_sample(key, shape))(keys)
        self._store(logits=mixture.logits, components=components, noise=noise.swapaxes(-3, -2))

    def _draws(self) -> Array:
        loc, factor = self.components.loc, self.components._factor
        return loc[..., None, :] + jnp.sum(factor[..., None, :, :] * self.noise[..., None, :], -1)

    def _pooled(self) -> MultivariateEnsemble:
        weights = jnp.repeat(self.weights, _DRAWS_A_COMPONENT, -1)
        return MultivariateEnsemble(lax.collapse(self._draws(), -3, -1), weights=weights)

    def _mean_distance(self, distance: Distance, y: Array) -> Array:
        return self._pooled()._mean_distance(distance, y)

    def _half_mean_distance(self, distance: Distance) -> Array:
        # Within a component, one pair in as many as it has draws is a draw and itself.
        within = MultivariateEnsemble(self._draws())._half_mean_distance(distance)
        shortfall = jnp.sum(self.weights**2 * within, -1) / (_DRAWS_A_COMPONENT - 1)
        return self._pooled()._half_mean_distance(distance) + shortfall
