"""Training a model on any score."""

import os
from typing import Any

import numpy as np
import optax
from jax import Array
from jax.sharding import Mesh

from jaxscore._core.arrays import ArrayLike, PyTree, is_traced
from jaxscore._core.options import check_count
from jaxscore._core.padding import or_unpadded
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.checkpoints import Checkpoint
from jaxscore.training.closures import check_follows_rows
from jaxscore.training.data import ScoreArgs, read_data
from jaxscore.training.dataset import Dataset
from jaxscore.training.padding import ignores_padding, padded
from jaxscore.training.plan import Callback, Plan
from jaxscore.training.progress import waiting, wants_progress
from jaxscore.training.quasi_newton import QuasiNewton
from jaxscore.training.result import Fit
from jaxscore.training.splits import Validation, as_validation, split_validation
from jaxscore.training.start import Fixed, ModelLike, Start, as_model
from jaxscore.training.status import warn_of_fault
from jaxscore.training.summary import asset_names
from jaxscore.training.two_steps import takes_two_steps, warn_of_margins


def fit(
    model: ModelLike,
    y: ArrayLike,
    x: Any = None,
    score: Score = log_score,
    key: Array | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    weights: ArrayLike | None = None,
    score_args: ScoreArgs = None,
    skip_missing: bool = False,
    ordered: bool = False,
    params: PyTree = None,
    fixed: Fixed = None,
    steps: int | None = None,
    batch_size: int | None = None,
    validation: Validation = None,
    patience: int | None = None,
    callback: Callback | None = None,
    callback_every: int = 20,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: int = 100,
    mesh: Mesh | None = None,
    progress: bool | None = None,
) -> Fit:
    """Find the parameters that minimise the mean score.

    Volatility models and functions of up to 50 parameters use BFGS, which has nothing to tune.
    Networks, and any fit with `batch_size` or `validation`, use Adam. A `DCC` first fits its
    margins by their own likelihoods, and the score and the optimiser's options serve what follows.
    A second fit with the same model and score reuses the compiled code: for data of a similar
    length if both are built in, and else of the same length. It works under `jit` and `vmap`,
    where the data's values cannot be checked.

    Args:
        model: A model, or a function `(params, x) -> forecast`.
        y: The observations, with the cases on the first axis.
        x: The inputs of a regression. For a volatility model, regressors for the mean, or
            `{"mean": ..., "variance": ...}`; row t must be known before y[t]. A DataFrame's
            column names are kept, and `forecast` matches them.
        score: Any `(forecast, y, **score_args) -> array`. Add penalties in a function.
            For `CAViaR` the default is its quantile score.
        key: Seeds random weights, minibatches and the validation split; the default is seed 0.
        optimizer: Any optax optimiser, in place of the default. It sees the tree of `params`.
        weights: One for each case's score. If all are whole numbers they count repeated cases;
            otherwise only their ratios matter.
        score_args: Keyword arguments for the score. An array or a region with one entry a case
            follows its rows into every split, minibatch, resample and window.
        skip_missing: Leave out the cases in which anything is missing (NaN), rather than raise.
            A series model steps over them.
        ordered: Never shuffle the cases, as a recurrent function needs: validate on the last
            ones, and take consecutive ones as a minibatch. A series model's are always ordered.
        params: Where to start: the model's `params`, or some of its coefficients by name. A
            function needs them; its floating-point arrays are trained.
        fixed: Coefficients to hold at given values, named as in `Fit.coefficients`.
        steps: The most steps to take: 2000 by default, or 1000 evaluations for BFGS. A
            `DeepEnsemble` chooses by the number of cases.
        batch_size: Draw this many cases a step, with replacement, rather than use all. A
            `DeepEnsemble` and a `VolatilityNetwork` do so by default.
        validation: A share of the cases to hold out (the last, if they are ordered, else a random
            choice), or `(y, x)`, or `(y, x, weights, score_args)`. The parameters that score best
            on them are returned.
        patience: Stop after this many steps without a better validation score; by default a
            quarter of `steps`.
        callback: Is given the `Fit` so far, and ends training by returning True.
        callback_every: The steps between its calls.
        checkpoint: A file that keeps the state of training. If it exists, training resumes from
            it, and ends as if it had never stopped. More `steps` extend a finished run.
        checkpoint_every: The steps between writes to it.
        mesh: Share the cases among these devices.
        progress: Show that it is compiling, and Adam's steps; by default, only on a terminal.

    Returns:
        The fit. If it did not converge, or is degenerate, there is a `FitWarning`; under `jit`
        or `vmap`, read its `status`.

    Raises:
        ValueError: If the data are not finite, constant, too short or of different lengths, or
            the score is not finite.

    Examples:
        >>> y = jnp.array([1.0, 2.0, 6.0])
        >>> line = js.fit(lambda mean, x: js.Normal(mean, 1), y, params=0.0)
        >>> print(f"{line.params:.4f}", line.converged)
        3.0000 True
        >>> print(f"{js.fit(js.Unconditional(), y, weights=[2, 2, 0]).coefficients['loc']:.4f}")
        1.5000
    """
    model, start = as_model(model, params), Start.of(params, fixed)
    data, schema = read_data(model, y, x, weights, score_args, skip_missing, ordered)
    plan = Plan.choose(
        model,
        score,
        start.params,
        optimizer=optimizer,
        steps=steps,
        batch_size=batch_size,
        patience=patience,
        validates=validation is not None,
        mesh=mesh,
    )
    held = as_validation(model, validation, data, schema, skip_missing)
    training, held = split_validation(data, held, key)
    if validation is not None or batch_size is not None:
        where = "minibatches or a validation split"
        check_follows_rows(
            plan.objective, start, data, min(batch_size or data.rows, training.rows), where
        )

    traced = is_traced((training, held, start, key))
    if callback is not None:
        check_count("callback_every", callback_every, 1)
        if traced or not callable(callback):
            raise TypeError("`callback` must be a function, and cannot run under `jit` or `vmap`.")
    saved = None
    if checkpoint is not None:
        check_count("checkpoint_every", checkpoint_every, 1)
        if traced:
            raise TypeError("A `checkpoint` cannot be written under `jit` or `vmap`.")
        settings = {"model": model, "score": score, "batch size": batch_size}
        arrays = {"training set": training, "validation set": held, "key": key, "start": start}
        saved = Checkpoint(checkpoint, checkpoint_every, settings, arrays)
    is_watched = callback is not None or saved is not None
    show = not traced and wants_progress(progress)

    def train(training: Dataset, held: Dataset | None) -> Fit:
        start.check(model, training)
        arguments = key, start, training, held, schema
        if not is_watched and (not show or isinstance(plan.method, QuasiNewton)):
            with waiting("Compiling and fitting", show):
                return plan.run(*arguments)
        return plan.run_in_stages(
            *arguments, progress=show, callback=callback, every=callback_every, checkpoint=saved
        )

    result = None
    if not is_watched and ignores_padding(plan, training):
        with or_unpadded():
            result = train(padded(plan, training), held and padded(plan, held))
    result = result or train(training, held)
    if not is_traced(result.loss) and not np.isfinite(result.loss):
        raise ValueError(
            f"The mean score is {result.loss}. Check that every `y` lies in the forecast's "
            "support and that the starting parameters are valid; with your own optimiser, try "
            "smaller steps."
        )
    names = asset_names(model, result.stats, schema)
    if not (takes_two_steps(model) and warn_of_margins(result.stats["margin_status"], names)):
        warn_of_fault(result.status, training)
    return result._trained_on(y, data)
