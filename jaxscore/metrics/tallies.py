"""The sums from which a stream's calibration is judged, and the judging."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import PyTree, is_array
from jaxscore._core.axes import Axis, Shape, pooled
from jaxscore.calibration import null_laws
from jaxscore.calibration.transform import logit_sample, pit
from jaxscore.distributions.adapters.conversion import ForecastLike, as_forecast
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import as_cases
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.empirical.points import as_point
from jaxscore.distributions.empirical.quantiles import check_levels
from jaxscore.metrics.sketch import anderson_darling, empty_sketch, sketch
from jaxscore.metrics.sums import total, total_by_bin, zero

_GOLDEN = np.uint32(0x9E3779B1)  # Near 2³² / φ, the multiplier of Fibonacci hashing.


def cases_first(values: Array, axis: Axis) -> Array:
    """One value a case, with the cases of each series on the first axis."""
    return jnp.moveaxis(pooled(values, axis), -1, 0)


def _batch_key(key: Array | None, batch: PyTree) -> Array:
    """A key that differs between batches, whatever their order, though `key` may not."""
    key = jax.random.key(0) if key is None else key
    for array in filter(is_array, jax.tree.leaves(batch)):
        bits = lax.bitcast_convert_type(array.astype(jnp.float32), jnp.uint32).ravel()
        bits += jnp.arange(bits.size, dtype=jnp.uint32) * _GOLDEN
        for _ in range(2):
            bits = (bits ^ bits >> 16) * _GOLDEN
        key = jax.random.fold_in(key, jnp.sum(bits, dtype=jnp.uint32))
    return key


def _bin(forecast: Forecast, y: Array, z: Array, bins: int) -> Array:
    index = jnp.minimum(jnp.nan_to_num(z) * bins, bins - 1).astype(int)
    if isinstance(forecast, Ensemble) and forecast._equally_weighted and bins == forecast.size + 1:
        # The bins are ranks, and rounding in z must not carry a case into the next.
        members, y = lax.broadcast_to_rank(forecast.members, z.ndim + 1), y[..., None]
        return jnp.clip(index, jnp.sum(members < y, -1), jnp.sum(members <= y, -1))
    return index


class Tallies(NamedTuple):
    """What is counted of the PIT values: coverage, a histogram and the sketch for A²."""

    alpha: Any  # Python numbers, which are not traced.
    bins: int

    def empty(self, shape: Shape) -> dict[str, Any]:
        """The sums of no cases, for series of this `shape`."""
        return {
            "inside": zero((*shape, np.size(self.alpha))),
            "histogram": zero((*shape, self.bins)),
            "sketch": empty_sketch(shape),
        }

    def read(self, forecast: ForecastLike) -> Forecast:
        """Check that the forecast has a PIT, and reaches the ends of the intervals."""
        is_array_like = as_point(forecast) is not None
        if is_array_like or not isinstance(forecast := as_forecast(forecast), Forecast):
            raise TypeError(
                "Only a distribution of one real number has a PIT. For point forecasts, "
                "probabilities, categories or vectors, build the Metrics with `calibration=False`."
            )
        tails = np.ravel(self.alpha) / 2
        check_levels(forecast, (tails, 1 - tails))
        return forecast

    def add_up(
        self, forecast: Forecast, y: Array, weights: Array, axis: Axis, key: Array | None
    ) -> dict[str, Any]:
        """The sums of one batch, in which every case has a weight: zero if it is missing."""
        forecast, y = as_cases(forecast, y)
        key = _batch_key(key, (forecast, y)) if forecast._has_atoms else None
        z = pit(forecast, y, key=key)
        index = _bin(forecast, jnp.broadcast_to(y, z.shape), z, self.bins)
        index, z, weights = (cases_first(each, axis) for each in (index, z, weights))
        logits = logit_sample(forecast, y, key, False, axis=axis).values
        logits = jnp.moveaxis(logits, -1, 0).astype(weights.dtype)
        # An invalid forecast spoils the sketch, and through that the other results.
        weights = jnp.where(jnp.isnan(logits) & (weights != 0), jnp.nan, weights)
        inside = [jnp.abs(2 * z - 1) <= 1 - alpha for alpha in np.ravel(self.alpha).tolist()]
        return {
            "inside": total(jnp.where(jnp.stack(inside, -1), weights[..., None], 0)),
            "histogram": total_by_bin(weights, index, self.bins),
            "sketch": sketch(jnp.where(jnp.isnan(logits), 0, logits), weights),
        }

    def judge(self, sums: dict[str, Any], weight: Array, size: Array) -> dict[str, Array]:
        """The results, from the rounded `sums` of cases of total `weight` and effective `size`."""
        statistic = anderson_darling(sums["sketch"], size)
        weight = jnp.where(jnp.isnan(statistic), jnp.nan, weight)[..., None]
        coverage = sums["inside"] / weight
        return {
            "coverage": coverage.reshape(size.shape + np.shape(self.alpha)),
            "pit_histogram": sums["histogram"] * (size[..., None] / weight),
            "anderson_darling": statistic,
            "anderson_darling_pvalue": null_laws.anderson_darling(statistic, size),
        }
