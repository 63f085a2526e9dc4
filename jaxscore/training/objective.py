"""The mean score of a model on a dataset, as a function of its parameters."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxscore._core.arrays import PyTree, is_float, with_floats, without_settings
from jaxscore._core.missing import by_row
from jaxscore._core.options import accepted_by
from jaxscore._core.ownership import is_own
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.batched import Batched
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients
from jaxscore.scores.rule import Score, skips_missing
from jaxscore.training.dataset import Dataset

#: With more parameters than this a function is taken for a network: BFGS would overfit it at
#: great cost, and a table of its coefficients would tell nothing.
FEW_PARAMETERS = 50


def count_parameters(params: PyTree) -> int:
    """How many numbers are trained."""
    return sum(array.size for array in jax.tree.leaves(without_settings(params)))


def predict(model: Model, params: PyTree, stats: PyTree, data: Dataset) -> ForecastLike:
    """The model's forecast of each case."""
    if not model.is_time_series:
        return model.apply(params, stats, data.x)
    return filter_series(model, params, stats, data.y, data.x, data.has_gaps)


def filter_series(
    model: Model, params: PyTree, stats: PyTree, y: Array, x: PyTree, has_gaps: bool
) -> ForecastLike:
    """A series model's `apply`, told of gaps if it asks to be."""
    regressors = () if x is None else (x,)
    hint = accepted_by(model.apply, {"has_gaps": has_gaps})
    return model.apply(params, stats, y, *regressors, **hint)


def _precision_for(model: Model, params: PyTree) -> AbstractContextManager[Any]:
    """Full precision for the products in a user's small model, which BFGS needs to converge."""
    is_small = count_parameters(params) <= FEW_PARAMETERS
    if is_small and not is_own(model):
        return jax.default_matmul_precision("highest")
    return nullcontext()


def _frozen_elsewhere(forecast: ForecastLike, data: Dataset) -> ForecastLike:
    """Cut the gradient from missing targets, whose NaN a user's score would let into it."""
    shape = (
        forecast.batch_shape if isinstance(forecast, Batched) else getattr(forecast, "shape", ())
    )
    counted = known_outcomes(data.target, shape or (data.rows,))

    def freeze(leaf: Any) -> Any:
        if not is_float(leaf) or leaf.shape[: counted.ndim] != counted.shape:
            return leaf
        return jnp.where(by_row(counted, leaf), leaf, jax.lax.stop_gradient(leaf))

    if isinstance(forecast, Batched):
        forecast = forecast.broadcast_to(shape or counted.shape)
    elif is_float(forecast):
        forecast = jnp.broadcast_to(forecast, shape or counted.shape)
    return jax.tree.map(freeze, forecast)


def known_outcomes(target: Array, cases: tuple[int, ...]) -> Array:
    """Which outcomes are whole. The axes of `target` that `cases` lacks are one outcome's own."""
    rank = max(1, *(n for n in range(target.ndim + 1) if cases[:n] == target.shape[:n]))
    return ~jnp.isnan(target).any(tuple(range(rank, target.ndim)))


def kink_tolerance(data: Dataset) -> Array:
    """How steep the mean score may be at a minimum where single cases put kinks in it."""
    if data.weights is None:
        return jnp.minimum(10 / data.size, 0.05)
    return jnp.minimum(10 * jnp.max(data.frequencies) / data.size, 0.05)


@dataclass(frozen=True)
class Objective:
    """A model, the score to train it on, and the devices that share the cases."""

    model: Model
    score: Score
    mesh: Mesh | None = None

    def _spread(self, tree: PyTree) -> PyTree:
        if self.mesh is None:
            return tree
        sharding = NamedSharding(self.mesh, PartitionSpec(self.mesh.axis_names))
        return jax.lax.with_sharding_constraint(tree, sharding)

    def losses(self, params: PyTree, stats: PyTree, data: Dataset) -> tuple[Array, Array]:
        """Each row's loss, and the share of it that is observed: part, for a panel with gaps.

        A loss is a mean over the row's outcomes, in which the missing ones add nothing.
        """
        with _precision_for(self.model, params):
            forecast = predict(self.model, params, stats, replace(data, x=self._spread(data.x)))
        if data.counted is not None and not skips_missing(self.score):
            forecast = _frozen_elsewhere(forecast, data)
        target = self._spread(data.target)
        scores = jnp.asarray(self.score(forecast, target, **data.score_args))
        known = known_outcomes(target, scores.shape)
        if scores.shape[:1] == known.shape[:1]:
            scores = jnp.mean(scores, tuple(range(known.ndim, scores.ndim)))
        elif data.weights is None:
            scores = jnp.mean(scores)
        else:
            raise ValueError(
                f"`weights` need a score for each case, but the score has shape {scores.shape}. "
                "Leave the mean to `fit`."
            )
        if (auxiliary := self.model._auxiliary_losses(params, stats, data.y, data.x)) is not None:
            scores += auxiliary
        within_rows = tuple(range(1, known.ndim))
        shares = jnp.mean(known, within_rows, scores.dtype)
        return jnp.mean(jnp.where(known, scores, 0.0), within_rows), shares

    def mean(self, params: PyTree, stats: PyTree, data: Dataset) -> tuple[Array, Array]:
        """The mean loss, and a unit that makes tests of its gradient free of the data's units."""
        losses, shares = self.losses(params, stats, data)
        weights = 1.0 if data.weights is None else data.frequencies.astype(losses.dtype)
        count = jnp.sum(weights * shares)
        mean = jnp.sum(weights * losses) / count
        spread = jax.lax.stop_gradient(jnp.sum(weights * jnp.abs(losses - mean * shares)) / count)
        # A score that is one number for the whole sample has no spread to speak of.
        unit = jnp.where(spread > 1e-4 * jnp.abs(mean), spread, jnp.abs(mean))
        return mean, jnp.where(unit > 0, unit, 1.0)


class Task(NamedTuple):
    """One fit's objective and arrays. Optimisers see `params` without their settings."""

    objective: Objective
    params: PyTree
    stats: PyTree
    fixed: Coefficients
    training: Dataset
    validation: Dataset | None = None
    key: Array | None = None

    def prepared(self) -> "Task":
        """The task as it is trained: safe in every row, and with any features worked out once."""
        model, datasets = self.objective.model._trainee, {}
        trained = model
        for name in ("training", "validation"):
            if (data := getattr(self, name)) is not None:
                data = data.made_safe()
                if model._warm_up:
                    data = data.only(jnp.cumsum(~jnp.isnan(data.y)) > model._warm_up)
                datasets[name] = data
                if model._has_features:
                    trained, features = model._as_regression(self.stats, data.y)
                    datasets[name] = replace(data, x=features, ordered=False)
        return self._replace(objective=replace(self.objective, model=trained), **datasets)

    def params_at(self, trainable: PyTree) -> PyTree:
        """`params` with these floating-point arrays, and the fixed coefficients in place."""
        params = with_floats(self.params, trainable)
        if not self.fixed:
            return params
        return self.objective.model._hold(params, self.stats, self.fixed, far=False)

    def loss(self, trainable: PyTree, data: Dataset) -> tuple[Array, Array]:
        """`Objective.mean` at these trainable arrays."""
        return self.objective.mean(self.params_at(trainable), self.stats, data)

    def cases(self) -> Array:
        """How many training cases count. Only the score can tell what a row with gaps is worth."""
        data = self.training
        if data.y.ndim == 1 or not data.has_gaps:
            return data.size
        return jnp.sum(data.frequencies * self.objective.losses(self.params, self.stats, data)[1])


class Outcome(NamedTuple):
    """What an optimiser hands back."""

    trainable: PyTree
    loss: Array
    status: Array
    steps: Array
    history: dict[str, Array]
    validation_loss: Array | None = None
