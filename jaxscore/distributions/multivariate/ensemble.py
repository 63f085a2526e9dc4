"""Ensembles of vectors."""

from collections.abc import Callable, Mapping
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore._xla import by_blocks_of_cases
from jaxscore.distributions.batched import own_ranks
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.empirical.members import Members
from jaxscore.distributions.multivariate.base import Multivariate
from jaxscore.numerics.elementary import clamp, safe_log
from jaxscore.numerics.matrices import row_products
from jaxscore.numerics.samples.pair_distances import half_mean_distance, squared_distances
from jaxscore.numerics.special.distances import Distance, PowerDistance

# So many numbers of an ensemble stay in the cache through all the variogram's turns.
_NUMBERS_A_BLOCK, _FEWEST_BLOCKS = 2**15, 4


class MultivariateEnsemble(Members, Multivariate):
    r"""The empirical distribution of a sample of vectors.

    $$P(X \in A) = \sum_{i=1}^M w_i \mathbf{1}\{x_i \in A\}$$

    The weights w sum to one, and by default are equal. The `fair` scores are those of Ferro (2014).

    Args:
        members: The sample, of shape `(..., members, variables)`.
        weights: One non-negative weight a member, on the last axis; they need not sum to one.
        fair: From 0, which scores the empirical distribution, to 1, which estimates without
            bias the score of the distribution that the members were drawn from.
        skip_missing: Leave out members with a NaN. Otherwise they make the score NaN.

    Examples:
        >>> print(js.MultivariateEnsemble([[0, 0], [3, 4]]).mean())
        [1.5 2. ]
    """

    _own_axes: ClassVar[Mapping[str, int]] = {"members": 2, "weights": 1}

    @property
    def event_shape(self) -> tuple[int, ...]:
        """An outcome has one entry a variable."""
        return self.members.shape[-1:]

    def _average(self, vectors: Array) -> Array:
        return jnp.sum(self._probabilities()[..., None] * vectors, -2)

    def log_prob(self, value: ArrayLike) -> Array:
        """The log of the share of members that equal `value`."""
        value = as_float(value, "value")
        hits = jnp.all(self.members == value[..., None, :], -1)
        known = self._is_valid() & ~jnp.isnan(value).any(-1)
        return jnp.where(known, safe_log(jnp.sum(self._probabilities() * hits, -1)), jnp.nan)

    def mean(self) -> Array:
        """E X."""
        return jnp.where(self._is_valid()[..., None], self._average(self._filled()), jnp.nan)

    def covariance(self) -> Array:
        """The covariance matrix, on the last two axes; at `fair=1` it is unbiased."""
        members = self._filled()
        centred = members - self._average(members)[..., None, :]
        shares = self._probabilities() * self._pair_correction()[..., None]
        matrix = row_products(centred.mT, (shares[..., None] * centred).mT)
        return jnp.where(self._is_valid()[..., None, None], matrix, jnp.nan)

    def marginals(self) -> Ensemble:
        """The forecast of each variable by itself, with the variables as its last batch axis."""
        members = jnp.where(self._missing()[..., None], jnp.nan, self.members).mT
        by_variable = self._map_parameters(lambda array, own: jnp.expand_dims(array, -1 - len(own)))
        return by_variable._recast(Ensemble, members)

    def _weighted_sum(self, weights: Array) -> Ensemble:
        sums = jnp.sum(self._filled() * weights[..., None, :], -1)
        return self._recast(Ensemble, jnp.where(self._missing(), jnp.nan, sums))

    def _origin(self) -> Array:
        """The point of the members' range nearest to zero. Unlike the mean, no outlier moves it."""
        used, members = self._probabilities()[..., None] > 0, self._filled()
        low = jnp.where(used, members, jnp.inf).min(-2)
        return clamp(0.0, low, jnp.where(used, members, -jnp.inf).max(-2))

    def _standardized(self, origin: Array, unit: Array) -> Self:
        members = (self._filled() - origin[..., None, :]) / unit[..., None, :]
        return self._rebuilt(jnp.where(jnp.isnan(self.members), jnp.nan, members), self.weights)

    def _mean_distance(self, distance: Distance, y: Array) -> Array:
        squared = squared_distances(self.members, y)
        return jnp.sum(self._probabilities() * distance(squared), -1)

    def _half_mean_distance(self, distance: Distance) -> Array:
        pairs = half_mean_distance(distance, self.members, self._probabilities())
        return self._pair_correction() * pairs

    def _variogram(self, distance: PowerDistance, turn: Array) -> tuple[Array, Array | float]:
        members = self._filled()
        terms = distance.of_number(members - jnp.roll(members, turn, -1))
        mean = self._average(terms)
        if not self._may_be_fair:
            return mean, 0.0
        variance = self._average((terms - mean[..., None, :]) ** 2)
        return mean, (self._pair_correction()[..., None] - 1) * variance

    def _over_pairs(self, total: Callable[..., Array], y: Array, weights: Array | None) -> Array:
        cases, variables = self.batch_shape, y.shape[-1]
        # Blocks gain nothing where there is a single turn, or where cases share their members.
        if variables <= 3 or y.shape[:-1] != cases:
            return total(self, y, weights)
        return by_blocks_of_cases(
            total,
            *(self, y, weights),
            cases=cases,
            own_ranks=[*own_ranks(self), 1, *own_ranks(weights, 2)],
            rows=max(1, _NUMBERS_A_BLOCK // (self.size * variables)),
            fewest_blocks=_FEWEST_BLOCKS,
        )

    def _sample_n(self, key: Array, n: int) -> Array:
        log_shares = jnp.log(self._probabilities())
        drawn = jax.random.categorical(key, log_shares, shape=(n, *self.batch_shape))
        members = self.broadcast_to(self.batch_shape).members[None]
        sample = jnp.take_along_axis(members, drawn[..., None, None], -2)[..., 0, :]
        return jnp.where(self._is_valid()[..., None], sample, jnp.nan)
