"""Comparing models on cases that they were not fitted to."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.sharding import Mesh

from jaxscore._core.arrays import ArrayLike, Packed, PyTree, as_float, is_traced
from jaxscore._core.missing import by_row
from jaxscore._core.options import accepted_by, check_count
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.backtesting import run_backtest
from jaxscore.training.data import ScoreArgs, read_data
from jaxscore.training.dataset import Dataset
from jaxscore.training.mapping import map_jobs
from jaxscore.training.objective import Objective, known_outcomes
from jaxscore.training.plan import Plan
from jaxscore.training.start import Fixed, ModelLike, Start, as_model
from jaxscore.training.status import warn_of_faults
from jaxscore.training.windows import Windows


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


def _share_args(data: Dataset, score: Score, train_on: Score | None) -> tuple[Dataset, Dataset]:
    """The data for training and for judging, each with the arguments that its score takes."""
    if train_on is None:
        return data, data
    training, judging = (
        dataclasses.replace(
            data,
            case_args=accepted_by(each, data.case_args),
            shared_args=Packed.of(accepted_by(each, data.shared_args.unpack())),
        )
        for each in (train_on, score)
    )
    if unused := data.score_args.keys() - {*training.score_args, *judging.score_args}:
        raise TypeError(f"Neither `score` nor `train_on` takes the `score_args` {sorted(unused)}.")
    return training, judging


def prequential(
    model: ModelLike,
    y: ArrayLike,
    x: Any = None,
    score: Score = log_score,
    key: Array | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    min_train: int | None = None,
    refit_every: int = 1,
    train_on: Score | None = None,
    weights: ArrayLike | None = None,
    score_args: ScoreArgs = None,
    skip_missing: bool = False,
    ordered: bool = False,
    fixed: Fixed = None,
    **options: Any,
) -> HeldOut:
    """Score each case by a model fitted to all the cases before it.

    total = Σ S(P(θ[:t]), y[t]), Dawid's plug-in prequential score: equation 27 of Gneiting and
    Raftery (2004). With the log score it approximates minus the log integrated likelihood.

    Args:
        model: As in `fit`, like `y`, `x`, `key`, `optimizer`, `ordered` and `fixed`.
        score: The score of the held-out cases.
        min_train: How many cases the first fit sees; by default, a fifth.
        refit_every: Refit after this many cases.
        train_on: The score to fit by, if it is not `score`.
        weights: As in `fit`. They also weight the `total`.
        score_args: As in `fit`. With `train_on`, each score is given those that it takes.
        skip_missing: As in `fit`. A missing case has a NaN score, and adds nothing to the `total`.
        **options: `params`, `steps`, `batch_size`, `mesh` and `progress`, as in `backtest`.

    Returns:
        The `scores`, which line up with `y[min_train:]`, and their `total`.

    Examples:
        >>> run = js.prequential(js.Unconditional(), [-1, 1, 0], min_train=2)
        >>> print(f"{run.total:.4f}")
        0.9189
    """
    model = as_model(model, options.get("params"))
    score = model._trainee._training_score(score)
    data, _ = read_data(model, y, x, weights, score_args, skip_missing, ordered)
    first = _settle_min_train(min_train, data.rows)
    training, judging = _share_args(data, score, train_on)
    options |= {"optimizer": optimizer, "fixed": fixed}
    windows = Windows(first, refit_every, expanding=True)
    run = run_backtest(model, training, train_on or score, key, windows, **options)

    later = judging.take(slice(first, None))
    scores = score(run.forecasts, later.y, **later.score_args)
    weighted = scores if later.weights is None else by_row(later.weights, scores) * scores
    if later.counted is not None:
        weighted = jnp.where(
            by_row(known_outcomes(later.target, scores.shape), scores), weighted, 0
        )
    refit = np.arange(later.rows) // refit_every
    sizes = jnp.cumsum(data.observed)[first + refit * refit_every - 1]
    return HeldOut(scores, jnp.sum(weighted), sizes, run.converged[refit])


def _fold(
    number: Array,
    plan: Plan,
    score: Score,
    key: Array,
    start: Start,
    training: Dataset,
    judging: Dataset,
    least: int,
    folds: int,
) -> tuple[Array, ...]:
    size_key, order_key, fit_key = jax.random.split(jax.random.fold_in(key, number), 3)
    rows, choices = training.rows, training.rows - least
    # One size from each of `folds` equal strata: uniform overall, with less noise.
    share = (number + jax.random.uniform(size_key)) / folds
    size = least + jnp.minimum((share * choices).astype(int), choices - 1)
    order = jnp.arange(rows) if training.ordered else jax.random.permutation(order_key, rows)
    training, held_out = training.only(order < size), judging.only(order >= size).made_safe()
    fit = plan.run(fit_key, start, training)
    loss = Objective(plan.model, score).mean(fit.params, fit.stats, held_out)[0]
    return loss, jnp.sum(training.observed), fit.converged, fit.status


def cross_validate(
    model: ModelLike,
    y: ArrayLike,
    x: Any = None,
    score: Score = log_score,
    key: Array | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    folds: int = 100,
    min_train: int | None = None,
    train_on: Score | None = None,
    weights: ArrayLike | None = None,
    score_args: ScoreArgs = None,
    skip_missing: bool = False,
    ordered: bool = False,
    params: PyTree = None,
    fixed: Fixed = None,
    mesh: Mesh | None = None,
    progress: bool | None = None,
    **options: Any,
) -> HeldOut:
    """Random-fold cross-validation.

    Each fold fits a random subset, whose size is uniform from `min_train` to all but one, and
    scores the other cases. The `total` estimates the prequential score averaged over all
    orders: equation 29 of Gneiting and Raftery (2004). Models given the same `key`, `folds`
    and `min_train` get the same folds.

    Args:
        model: As in `fit`, like `y`, `x`, `optimizer`, `skip_missing`, `params` and `fixed`.
        score: The score of the held-out cases.
        key: Seeds the folds and the fits; the default is seed 0.
        folds: How many subsets to fit.
        min_train: The smallest subset; by default, a fifth of the cases.
        train_on: The score to fit by, if it is not `score`.
        weights: As in `fit`. They also weight the held-out scores. A row stays whole in its fold.
        score_args: As in `fit`. With `train_on`, each score is given those that it takes.
        ordered: Fit each fold to the first cases rather than to a random subset.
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
    model, start = as_model(model, params), Start.of(params, fixed)
    score = model._trainee._training_score(score)
    if model.is_time_series and not ordered:
        raise ValueError(
            "Random folds would let a time series see its future: use `prequential`, or pass "
            "`ordered=True`."
        )
    data = read_data(model, y, x, weights, score_args, skip_missing, ordered)[0].compact()
    check_count("folds", folds, 1)
    least = _settle_min_train(min_train, data.rows)
    plan = Plan.choose(model, train_on or score, start.params, optimizer=optimizer, **options)
    start.check(model, data)
    key = jax.random.key(0) if key is None else key
    shared = (plan, score, key, start, *_share_args(data, score, train_on), least, int(folds))
    scores, sizes, converged, status = map_jobs(
        _fold, folds, *shared, mesh=mesh, progress=progress, label="Validating"
    )
    warn_of_faults(status, "folds' fits")
    # Ordered cases that end in gaps leave some folds with nothing to score.
    has_cases = sizes < jnp.sum(data.observed)
    scored = data.take(slice(least, None)) if data.ordered else data
    worth = jnp.sum(scored.observed_weights) * (data.rows - least) / scored.rows
    return HeldOut(
        scores, worth.astype(scores.dtype) * jnp.mean(scores, where=has_cases), sizes, converged
    )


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
