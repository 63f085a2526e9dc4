"""Ensembles whose cases shift and scale one sorted sample."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import is_traced
from jaxscore.distributions.affine_map import AffineMap
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.pointwise import Limit
from jaxscore.numerics.elementary import weighted
from jaxscore.numerics.samples.ranking import count_sorted, take


class ScaledEnsemble(Ensemble):
    """The ensemble whose members are loc + scale shocks, as in filtered historical simulation.

    The members are formed only on demand. Quantiles, the CDF, the shortfall and the CRPS come from
    a binary search and running sums of the one sample, so a case costs log n and not n.

    Attributes:
        loc: Each case's shift.
        scale: Each case's factor.
        shocks: The sample in increasing order, on the last axis.
        weights: One a shock. Those of zero come last, and their `members` are NaN.
    """

    _own_axes: ClassVar[Mapping[str, int]] = {**Ensemble._own_axes, "shocks": 1}
    loc: Array
    scale: Array
    shocks: Array
    weights: Array

    def __init__(self, loc: Array, scale: Array, shocks: Array, weights: Array) -> None:
        loc, scale = jnp.broadcast_arrays(loc, scale)
        # With an axis of one for each of the cases', the sample stays shared under `vmap`.
        shocks, weights = (jnp.array(a, ndmin=loc.ndim + 1) for a in (shocks, weights))
        settings = {"fair": 0.0, "skip_missing": True}
        self._store(loc=loc, scale=scale, shocks=shocks, weights=weights, **settings)

    def __getitem__(self, index: Any) -> Any:
        """Select cases, without a copy of the sample for each."""
        if is_traced(index):
            return super().__getitem__(index)
        samples = self.shocks.shape[:-1]
        numbers = np.arange(np.prod(samples, dtype=int)).reshape(samples)
        numbers = np.asarray(np.broadcast_to(numbers, self.batch_shape)[index])
        numbers = numbers[tuple(slice(None if stride else 1) for stride in numbers.strides)]
        placed = Ensemble(jnp.stack([self.loc, self.scale], -1))[index].members
        shocks, weights = (a.reshape(-1, self.size)[numbers] for a in (self.shocks, self.weights))
        return ScaledEnsemble(placed[..., 0], placed[..., 1], shocks, weights)

    def _placed(self, shocks: Array) -> Array:
        return self.loc[..., None] + self.scale[..., None] * shocks

    @property
    def members(self) -> Array:  # type: ignore[override]
        """Every case's outcomes, in increasing order."""
        return jnp.where(self.weights > 0, self._placed(self.shocks), jnp.nan)

    @property
    def size(self) -> int:
        """The number of members, missing ones included."""
        return self.shocks.shape[-1]

    def _rebuilt(self, members: Array, weights: Array | None) -> Any:
        return Ensemble(members, weights=weights, skip_missing=True)

    def _affine(self, change: AffineMap) -> Any:
        if not change.is_increasing:
            return self._rebuilt(self.members, self.weights)._affine(change)
        placement = change(self.loc), change.of_scale(self.scale)
        return ScaledEnsemble(*placement, self.shocks, self.weights)

    def _raw_weights(self) -> Array:
        return self.weights

    def _is_valid(self) -> Array:
        has_sample = jnp.isfinite(self.shocks).all(-1) & (self.weights[..., 0] > 0)
        return has_sample & jnp.isfinite(self.loc) & (self.scale >= 0)

    def _sorted(self) -> tuple[Array, Array]:
        return self._placed(self.shocks), self._probabilities()

    def _support(self) -> tuple[Array, Array]:
        ends = self._placed(self.shocks[..., np.array([0, -1])])
        return ends[..., 0], ends[..., 1]

    def _by_case(self, x: Array) -> Array:
        return jnp.broadcast_to(x, jnp.broadcast_shapes(x.shape, self.batch_shape))[..., None]

    def _partial_mean(self, values: Array | float, x: Array, *, above: bool = False) -> Array:
        """E values 1{X <= x}, or with `above` E values 1{X > x}, for one value a shock."""
        rank = count_sorted(
            lambda shock, x: self._placed(shock) <= x, self.shocks, self._by_case(x)
        )
        terms = self.weights * values
        terms, rank = (terms[..., ::-1], self.size - rank) if above else (terms, rank)
        sums = jnp.cumulative_sum(terms, axis=-1, include_initial=True)
        return take(sums, rank)[..., 0] / jnp.sum(self.weights, -1)

    def _cdf(self, x: Array) -> Array:
        return jnp.minimum(self._partial_mean(1.0, x), 1.0)

    def _sf(self, x: Array) -> Array:
        return jnp.minimum(self._partial_mean(1.0, x, above=True), 1.0)

    def _quantile(self, level: Array) -> Array:
        sums = jnp.cumsum(self.weights, -1)
        # The slack is that of `Ensemble`.
        reach = level * (1 - 4 * jnp.finfo(level.dtype).eps) * sums[..., -1]
        return self._placed(take(self.shocks, count_sorted(jnp.less, sums, self._by_case(reach))))[
            ..., 0
        ]

    def _mean(self) -> Array:
        return self.loc + self.scale * self._average(self.shocks)

    def _variance(self) -> Array:
        centred = self.shocks - self._average(self.shocks)[..., None]
        return self.scale**2 * self._average(centred**2)

    def _distance(self, factors: Array | float, x: Limit, *, above: bool = False) -> Array:
        """E factors |X - x| over the members on one side of `x`, for one factor a shock."""
        x = jnp.asarray(x, self.dtype)
        mass, first = (
            self._partial_mean(v, x, above=above) for v in (factors, factors * self.shocks)
        )
        gap = weighted(mass, x - self.loc) - self.scale * first
        return -gap if above else gap

    def _shortfall(self, x: Array) -> Array:
        return self._distance(1.0, x)

    def _partial_crps(self, y: Array, low: Limit, high: Limit) -> Array:
        """∫ F² from `low` to `y`, plus ∫ (1 - F)² from `y` to `high`.

        F² is the CDF of the larger of two draws, which is member i with probability
        p[i] (2 F[i] - p[i]). Its integral up to x is that draw's shortfall. The smaller of two
        draws gives the other part.
        """
        shares = self._probabilities()
        larger = 2 * jnp.cumsum(shares, -1) - shares
        smaller = 2 * lax.cumsum(shares, shares.ndim - 1, reverse=True) - shares
        below, above = partial(self._distance, larger), partial(self._distance, smaller, above=True)
        return below(y) - below(low) + (above(y) - above(high))

    def _crps(self, y: Array) -> Array:
        return self._partial_crps(y, -jnp.inf, jnp.inf)

    _checked_crps = Forecast._checked_crps
