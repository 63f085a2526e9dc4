"""Many fits at once: of many series, from many starts, or on bootstrap samples."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import optax
from jax import Array
from jax.sharding import Mesh

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, is_array, is_traced, replace_leaves
from jaxscore._core.options import check_count
from jaxscore.models.base import Model
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.data import as_data, as_inputs, as_model, as_params, check_data, take_rows
from jaxscore.training.fitting import Validation, split_validation
from jaxscore.training.mapping import map_jobs
from jaxscore.training.objective import Sample, split_trainable
from jaxscore.training.plan import Plan
from jaxscore.training.result import Fit

# The spread of random starts, in parameters that are of order one.
_JITTER = 0.2


def _flattened(fit: Fit) -> Fit:
    """The fit with arrays only, as `params` may hold functions that cannot be stacked."""
    return dataclasses.replace(
        fit, params=jax.tree.map(lambda a: a if is_array(a) else None, fit.params)
    )


def _fit_series(
    number: Array,
    plan: Plan,
    key: Array,
    params: PyTree,
    y: Array,
    x: PyTree,
    validation: Validation,
) -> Fit:
    key = jax.random.fold_in(key, number)
    y, x = take_rows((y, x), number)
    return _flattened(plan.run(key, *split_validation(plan.model, y, x, validation, key), params))


def _fit_again(
    number: Array,
    plan: Plan,
    key: Array,
    params: PyTree,
    training: Sample,
    validation: Sample | None,
    bootstrap: bool,
) -> Fit:
    key, change_key = jax.random.split(jax.random.fold_in(key, number))
    if bootstrap:
        cases = len(training.target)
        training = take_rows(training, jax.random.randint(change_key, (cases,), 0, cases))
    elif params is not None or plan.model.optimizer(1000) is None:
        # These starts do not depend on the key, so all but the first are moved at random.
        start = plan.model.init(key, training.target, training.x)[0] if params is None else params
        trainable, rebuild = split_trainable(start)
        noise = optax.tree.random_like(change_key, trainable)
        params = rebuild(optax.tree.add_scale(trainable, _JITTER * (number > 0), noise))
    return _flattened(plan.run(key, training, validation, params))


def _check_each(model: Model, y: Array, x: PyTree) -> None:
    if y.ndim < 2 or any(array.shape[:1] != y.shape[:1] for array in jax.tree.leaves(x)):
        raise ValueError(
            f"`y` has shape {y.shape}. Give `y` and `x` one series on each entry of their first "
            "axis, or ask for `starts=` or `bootstrap=` fits of a single one."
        )
    traced = is_traced((y, x))
    data = (y, x) if traced else jax.tree.map(np.asarray, (y, x))
    for number in range(1 if traced else len(y)):
        try:
            check_data(model, *take_rows(data, number))
        except ValueError as error:
            raise ValueError(f"In series {number}: {error}") from None


def fit_many(
    model: Model | Callable[[PyTree, Any], Any],
    y: ArrayLike,
    x: Any = None,
    score: Score = log_score,
    key: Array | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    starts: int | None = None,
    bootstrap: int | None = None,
    params: PyTree = None,
    validation: Validation = None,
    mesh: Mesh | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Fit:
    """Fit many series, or one data set many times, with one compilation.

    Args:
        model: As in `fit`, like `score`, `key`, `optimizer`, `params` and `validation`.
        y: One series in each row; or, with `starts` or `bootstrap`, a single data set.
        x: Inputs, with the same leading axes as `y`.
        starts: Fit from this many random starts or seeds. `best()` picks the winner.
        bootstrap: Fit this many resamples of the training cases, each with its own seed.
        mesh: Spread the fits over these devices; by default, over all local ones.
        progress: Show a bar; by default, only on a terminal.
        **options: `steps`, `batch_size` and `patience`, as in `fit`.

    Returns:
        One `Fit` with a leading axis on every array.

    Examples:
        >>> y = jnp.array([[1.0, 2.0, 6.0], [0.0, 1.0, 2.0]])
        >>> print(js.fit_many(lambda mean, x: js.Normal(mean, 1), y, params=0.0).params.round(4))
        [3. 1.]
    """
    model, params = as_model(model, params), as_params(params)
    key = jax.random.key(0) if key is None else key
    plan = Plan.choose(
        model, score, params, optimizer=optimizer, validates=validation is not None, **options
    )
    if isinstance(validation, tuple):
        validation = as_float(validation[0], "validation"), as_inputs(validation[1])
    if starts is not None and bootstrap is not None:
        raise ValueError(
            "Give `starts` or `bootstrap`; each bootstrap fit has its own seed already."
        )
    if bootstrap is not None and model.is_time_series:
        raise ValueError("Resampling the days of a time series would destroy it: drop `bootstrap`.")

    job: Callable[..., Fit]
    data: tuple[Any, ...]
    count = bootstrap if starts is None else starts
    if count is None:
        y, x = as_float(y, "y"), as_inputs(x)
        _check_each(model, y, x)
        job, count, data = _fit_series, len(y), (y, x, validation)
    else:
        check_count("bootstrap" if starts is None else "starts", count, 1)
        samples = split_validation(model, *as_data(model, y, x), validation, key)
        job, data = _fit_again, (*samples, starts is None)
    fits = map_jobs(
        job, count, plan, key, params, *data, mesh=mesh, progress=progress, label="Fitting"
    )
    if params is None:
        return fits
    return dataclasses.replace(fits, params=replace_leaves(params, jax.tree.leaves(fits.params)))
