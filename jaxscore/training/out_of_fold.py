"""An ensemble's folds, and the widening that its members need on the cases that they left out."""

import dataclasses
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxscore._core.arrays import PyTree
from jaxscore.distributions.derived.mixture import Mixture
from jaxscore.models.deep_ensemble import DeepEnsemble, start_widening, widen
from jaxscore.models.function import FunctionModel
from jaxscore.numerics.solvers import bfgs
from jaxscore.scores.crps import crps
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score, skips_missing
from jaxscore.training.dataset import Dataset
from jaxscore.training.objective import Objective, Task

_EVALUATIONS, _TOLERANCE = 100, 1e-4


def assign_folds(data: Dataset, key: Array, count: int) -> Array:
    """Each row's fold, with the cases that count shared out evenly.

    Ordered cases go in blocks, the latest first: their neighbours would give them away.
    """
    rows = jnp.arange(data.rows)
    order = rows[::-1] if data.ordered else jax.random.permutation(key, data.rows)
    ranks = jnp.cumsum(data.observed[order]) - 1
    folds = jnp.maximum(ranks, 0) * count // (ranks[-1] + 1)
    return rows.at[order].set(folds)


def _forecasts_left_out(task: Task, members: PyTree, folds: Array, count: int) -> Mixture:
    """Each row's forecast by the one of the first `count` members that did not train on it."""
    model, data = task.objective.model, task.training
    assert isinstance(model, DeepEnsemble)
    stats = jax.tree.map(lambda array: array[:count], task.stats["members"])

    def forecast(params: PyTree, stats: PyTree) -> Mixture:
        return model._member_forecast(params, stats, data.x).broadcast_to((data.rows,))

    each = jax.vmap(forecast)(members, stats)
    own = jnp.minimum(folds, count - 1), jnp.arange(data.rows)
    return jax.tree.map(lambda array: array[own], each)


def _check_by_case(score: Score, data: Dataset) -> None:
    """A fold is a mask, which cannot reach into a mean that the score has already taken."""
    if skips_missing(score):
        return
    shape = jax.eval_shape(lambda: jnp.asarray(score(data.x, data.y, **data.score_args))).shape
    if shape[:1] != (data.rows,):
        raise ValueError(
            f"A DeepEnsemble needs a score for each case, but the score has shape {shape}. Leave "
            "the mean to `fit`."
        )


def fit_widening(
    task: Task, members: PyTree, folds: Array, count: int
) -> tuple[PyTree, Array, Array]:
    """The best widening of the first `count` members, its mean score, and that score's unit."""
    forecasts = _forecasts_left_out(task, members, folds, count)
    data = dataclasses.replace(task.training.only(folds < count), x=forecasts)
    scale, score = task.stats["scale"], task.objective.score
    _check_by_case(score, data)
    # The CRPS hardly sees tails. Any other score may care for only a part of the distribution.
    objective = Objective(
        FunctionModel(lambda widening, x: widen(widening, scale, x)),
        log_score if score is crps else score,
    )
    mean_score = partial(objective.mean, stats=None, data=data)

    errors = jnp.where(data.observed, (data.y - forecasts.mean()) / scale, 0)
    error = jnp.sqrt(jnp.sum(data.frequencies * errors**2) / data.size).astype(scale.dtype)
    start, unravel = ravel_pytree(start_widening(jnp.maximum(error, jnp.finfo(error.dtype).eps)))

    def penalized(point: Array) -> tuple[Array, Array]:
        # A normal prior about the start, since a few cases say little of tails.
        prior = jnp.sum((point - start) ** 2) / data.size
        return mean_score(unravel(point))[0] + unit * prior, unit

    unit = mean_score(unravel(start))[1]
    search = bfgs.minimize(
        penalized,
        bfgs.begin(start, _EVALUATIONS),
        tolerance=_TOLERANCE,
        until=jnp.asarray(_EVALUATIONS),
    )
    return unravel(search.point), search.value, unit
