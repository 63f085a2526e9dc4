"""The mean score of a model on a sample, as a function of its trainable parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxscore._core.arrays import PyTree, is_float, replace_leaves
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.batched import Batched
from jaxscore.models.base import Model
from jaxscore.scores.rule import Score, skips_missing

#: With more parameters than this a function is taken for a network: BFGS would overfit it at
#: great cost, and a table of its coefficients would tell nothing.
FEW_PARAMETERS = 50


class Sample(NamedTuple):
    """Cases to score. Those with a NaN `target` do not count, but a series runs through them."""

    target: Array
    x: PyTree
    series: Array | None = None
    #: Which cases count, if some are known not to.
    counted: Array | None = None

    @property
    def observed(self) -> Array:
        """Which cases count."""
        return ~jnp.isnan(self.target).any(tuple(range(1, self.target.ndim)))

    @property
    def size(self) -> Array:
        """How many cases count."""
        return jnp.sum(self.observed)


def make_sample(model: Model, y: Array, x: PyTree, counted: Array | None = None) -> Sample:
    """A sample of all the cases, or of those `counted`."""
    target = y
    if counted is not None:
        target = jnp.where(counted.reshape(-1, *(1,) * (y.ndim - 1)), y, jnp.nan)
    return Sample(target, x, y if model.is_time_series else None, counted)


def predict(model: Model, params: PyTree, stats: PyTree, sample: Sample) -> ForecastLike:
    """The model's forecast of each case."""
    if not model.is_time_series:
        return model.apply(params, stats, sample.x)
    regressors = () if sample.x is None else (sample.x,)
    return model.apply(params, stats, sample.series, *regressors)


def _frozen_elsewhere(forecast: ForecastLike, counted: Array) -> ForecastLike:
    """Cut the gradient from the other cases, whose NaN targets a user's score would let into it."""

    def freeze(leaf: Any) -> Any:
        if not is_float(leaf) or leaf.shape[:1] != counted.shape:
            return leaf
        live = counted.reshape(-1, *(1,) * (leaf.ndim - 1))
        return jnp.where(live, leaf, jax.lax.stop_gradient(leaf))

    if isinstance(forecast, Batched):
        forecast = forecast.broadcast_to(forecast.batch_shape or counted.shape)
    elif is_float(forecast):
        forecast = jnp.broadcast_to(forecast, jnp.shape(forecast) or counted.shape)
    return jax.tree.map(freeze, forecast)


def split_trainable(params: PyTree) -> tuple[list[Array], Callable[[list[Array]], PyTree]]:
    """The floating-point arrays in `params`, and a function that puts new ones in their place."""

    def rebuild(trainable: list[Array]) -> PyTree:
        return replace_leaves(params, trainable, is_float)

    return [leaf for leaf in jax.tree.leaves(params) if is_float(leaf)], rebuild


def kink_tolerance(sample: Sample) -> Array:
    """How steep the mean score may be at a minimum where single cases put kinks in it."""
    return jnp.minimum(10 / sample.size, 0.05)


@dataclass(frozen=True)
class Objective:
    """A model, the score to train it on, and the devices that share the cases."""

    model: Model
    score: Score
    mesh: Mesh | None = None

    def _spread(self, array: Array) -> Array:
        assert self.mesh is not None
        sharding = NamedSharding(self.mesh, PartitionSpec(self.mesh.axis_names))
        return jax.lax.with_sharding_constraint(array, sharding)

    def losses(self, params: PyTree, stats: PyTree, sample: Sample) -> Array:
        """One loss a case, and zero for those that do not count."""
        if self.mesh is not None:
            target, x = jax.tree.map(self._spread, (sample.target, sample.x))
            sample = sample._replace(target=target, x=x)
        forecast = predict(self.model, params, stats, sample)
        if sample.counted is not None and not skips_missing(self.score):
            forecast = _frozen_elsewhere(forecast, sample.counted)
        losses = jnp.asarray(self.score(forecast, sample.target))
        per_case = losses.shape[:1] == sample.target.shape[:1]
        losses = jnp.mean(losses, tuple(range(int(per_case), losses.ndim)))
        return jnp.where(sample.observed, losses, 0.0)

    def mean(self, params: PyTree, stats: PyTree, sample: Sample) -> tuple[Array, Array]:
        """The mean loss, and a unit that makes tests of its gradient free of the data's units."""
        losses, observed = self.losses(params, stats, sample), sample.observed
        count = jnp.sum(observed, dtype=losses.dtype)
        mean = jnp.sum(losses) / count
        spread = jax.lax.stop_gradient(jnp.sum(jnp.abs(losses - mean), where=observed) / count)
        # A score that is one number for the whole sample has no spread to speak of.
        unit = jnp.where(spread > 1e-4 * jnp.abs(mean), spread, jnp.abs(mean))
        return mean, jnp.where(unit > 0, unit, 1.0)
