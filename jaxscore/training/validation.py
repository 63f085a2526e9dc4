"""Comparing models on cases that they were not fitted to."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.sharding import Mesh

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, is_traced
from jaxscore._core.options import check_count
from jaxscore.models.base import Model
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.backtesting import backtest
from jaxscore.training.data import as_data, as_model, as_params
from jaxscore.training.mapping import map_jobs
from jaxscore.training.objective import Objective, make_sample
from jaxscore.training.plan import Plan


class HeldOut(NamedTuple):
    """The result of `prequential` or `cross_validate`.

    Attributes:
        scores: The score of each later case, or the mean held-out score of each fold.
        total: The summed score of the cases after the first `min_train`, in their own order or
            averaged over random orders.
        train_sizes: For each score, how many cases its model was fitted to.
        converged: For each score, whether that fit converged.
    """

    scores: Array
    total: Array
    train_sizes: Array
    converged: Array


def _settle_min_train(min_train: int | None, cases: int) -> int:
    min_train = max(cases // 5, 2) if min_train is None else min_train
    check_count("min_train", min_train, 2)
    if min_train >= cases:
        raise ValueError(
            f"`min_train` is {min_train}, which leaves none of the {cases} cases to score."
        )
    return int(min_train)


def prequential(
    model: Model | Callable[[PyTree, Any], Any],
    y: ArrayLike,
    x: Any = None,
    score: Score = log_score,
    key: Array | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    min_train: int | None = None,
    refit_every: int = 1,
    train_on: Score | None = None,
    **options: Any,
) -> HeldOut:
    """Score each case by a model fitted to all the cases before it.

    total = Σ S(P(θ[:t]), y[t]), Dawid's plug-in prequential score: equation 27 of Gneiting and
    Raftery (2004). With the log score it approximates minus the log integrated likelihood.

    Args:
        model: As in `fit`, like `y`, `x`, `key` and `optimizer`.
        score: The score of the held-out cases.
        min_train: How many cases the first fit sees; by default, a fifth.
        refit_every: Refit after this many cases.
        train_on: The score to fit by, if it is not `score`.
        **options: `params`, `steps`, `batch_size`, `mesh` and `progress`, as in `backtest`.

    Returns:
        The `scores`, which line up with `y[min_train:]`, and their `total`.

    Examples:
        >>> run = js.prequential(js.Unconditional(), [-1, 1, 0], min_train=2)
        >>> print(f"{run.total:.4f}")
        0.9189
    """
    y, x = as_data(as_model(model, options.get("params")), y, x)
    first = _settle_min_train(min_train, len(y))
    options |= {"window": first, "refit_every": refit_every, "expanding": True}
    run = backtest(model, y, x, train_on or score, key, optimizer, **options)
    scores, refit = score(run.forecasts, run.y), np.arange(len(y) - first) // refit_every
    sizes = jnp.asarray(first + refit * refit_every)
    return HeldOut(scores, jnp.sum(scores), sizes, run.converged[refit])


def _fold(
    number: Array,
    plan: Plan,
    score: Score,
    key: Array,
    params: PyTree,
    y: Array,
    x: PyTree,
    sizes: tuple[int, int, int],
) -> tuple[Array, Array, Array]:
    size_key, order_key, fit_key = jax.random.split(jax.random.fold_in(key, number), 3)
    least, choices, folds = sizes
    # One size from each of `folds` equal strata: uniform overall, with less noise.
    share = (number + jax.random.uniform(size_key)) / folds
    size = least + jnp.minimum((share * choices).astype(int), choices - 1)
    # Shapes cannot vary, so the other cases are present but count for nothing.
    chosen = jax.random.permutation(order_key, len(y)) < size
    fit = plan.run(fit_key, make_sample(plan.model, y, x, chosen), None, params)
    held_out = make_sample(plan.model, y, x, ~chosen)
    loss = Objective(plan.model, score).mean(fit.params, fit.stats, held_out)[0]
    return loss, size, fit.converged


def cross_validate(
    model: Model | Callable[[PyTree, Any], Any],
    y: ArrayLike,
    x: Any = None,
    score: Score = log_score,
    key: Array | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    folds: int = 100,
    min_train: int | None = None,
    train_on: Score | None = None,
    params: PyTree = None,
    mesh: Mesh | None = None,
    progress: bool | None = None,
    **options: Any,
) -> HeldOut:
    """Random-fold cross-validation, for cases that come in no order.

    Each fold fits a random subset, whose size is uniform from `min_train` to all but one, and
    scores the other cases. The `total` estimates the prequential score averaged over all
    orders: equation 29 of Gneiting and Raftery (2004). Models given the same `key`, `folds`
    and `min_train` get the same folds.

    Args:
        model: As in `fit`, like `y`, `x`, `optimizer` and `params`.
        score: The score of the held-out cases.
        key: Seeds the folds and the fits; the default is seed 0.
        folds: How many subsets to fit.
        min_train: The smallest subset; by default, a fifth of the cases.
        train_on: The score to fit by, if it is not `score`.
        mesh: Spread the fits over these devices; by default, over all local ones.
        progress: Show a bar; by default, only on a terminal.
        **options: `steps` and `batch_size`, as in `fit`.

    Returns:
        The mean held-out score of each fold, as `scores`, and the `total`.

    Examples:
        >>> y = jax.random.normal(jax.random.key(0), (1000,))
        >>> print(f"{js.cross_validate(js.Unconditional(), y, folds=10).scores.mean():.1f}")
        1.4
    """
    model, params = as_model(model, params), as_params(params)
    if model.is_time_series:
        raise ValueError("Random folds would let a time series see its future: use `prequential`.")
    y, x = as_data(model, y, x)
    check_count("folds", folds, 1)
    least = _settle_min_train(min_train, len(y))
    plan = Plan.choose(model, train_on or score, params, optimizer=optimizer, **options)
    key = jax.random.key(0) if key is None else key
    shared = (plan, score, key, params, y, x, (least, len(y) - least, int(folds)))
    scores, sizes, converged = map_jobs(
        _fold, folds, *shared, mesh=mesh, progress=progress, label="Validating"
    )
    return HeldOut(scores, (len(y) - least) * jnp.mean(scores), sizes, converged)


def log_bayes_factor(scores_a: HeldOut | ArrayLike, scores_b: HeldOut | ArrayLike) -> Array:
    """The weight of evidence for forecaster a against forecaster b.

    log B = Σ S(b, y[t]) - Σ S(a, y[t]), from Gneiting and Raftery (2004), equation 25. It is a
    true log Bayes factor for the log scores of forecasts with no fitted parameters, approximates
    one for those of `prequential` and `cross_validate`, and is their "predictive Bayes factor"
    for any other score.

    Args:
        scores_a: The score of each case, on the last axis, or a result of `prequential` or
            `cross_validate`.
        scores_b: Likewise, on the same cases.

    Returns:
        A number that is positive when a is better.

    Examples:
        >>> a, b = js.log_score(js.Normal(0, 1), [0, 1]), js.log_score(js.Normal(2, 1), [0, 1])
        >>> print(f"{js.log_bayes_factor(a, b):.1f}")
        2.0
    """
    if isinstance(scores_a, HeldOut) and isinstance(scores_b, HeldOut):
        sizes = scores_a.train_sizes, scores_b.train_sizes
        if not is_traced(sizes) and not np.array_equal(*sizes):
            raise ValueError(
                "The two results come from different folds: give both the same options."
            )
        return scores_b.total - scores_a.total
    if isinstance(scores_a, HeldOut) or isinstance(scores_b, HeldOut):
        raise TypeError("Pass two results, or two arrays of scores, such as a result's `scores`.")
    a, b = jnp.atleast_1d(as_float(scores_a, "scores_a"), as_float(scores_b, "scores_b"))
    if a.shape[-1] != b.shape[-1]:
        raise ValueError(
            f"The scores must be of the same cases, but their shapes are {a.shape} and {b.shape}."
        )
    return jnp.sum(b - a, -1)
