"""Many fits at once: of many series, from many starts, or on bootstrap samples."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import optax
from jax import Array
from jax.sharding import Mesh

from jaxscore._core.arrays import (
    ArrayLike,
    Packed,
    PyTree,
    with_floats,
    without_settings,
)
from jaxscore._core.options import check_count
from jaxscore.models.deep_ensemble import DeepEnsemble
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.closures import check_follows_rows
from jaxscore.training.data import (
    ScoreArgs,
    read_data,
)
from jaxscore.training.dataset import Dataset
from jaxscore.training.mapping import map_jobs
from jaxscore.training.panel import Panel
from jaxscore.training.plan import Plan
from jaxscore.training.result import Fit
from jaxscore.training.splits import Validation, as_validation, split_validation
from jaxscore.training.start import Fixed, ModelLike, Start, as_model, initialize
from jaxscore.training.status import warn_of_faults

# The spread of random starts, in parameters that are of order one.
_JITTER = 0.2


def _fit_series(
    number: Array,
    plan: Plan,
    key: Array,
    start: Start,
    panel: Panel,
    validation: float | Dataset | None,
) -> Packed:
    key = jax.random.fold_in(key, number)
    data = panel.series(plan.model, number)
    return Packed.of(plan.run(key, start, *split_validation(data, validation, key)))


def _fit_again(
    number: Array,
    plan: Plan,
    key: Array,
    start: Start,
    training: Dataset,
    validation: Dataset | None,
    bootstrap: bool,
) -> Packed:
    key, change_key = jax.random.split(jax.random.fold_in(key, number))
    if bootstrap:
        training = training.resample(change_key)
    elif start.params is not None or plan.model.optimizer(1000) is None:
        # These starts do not depend on the key, so all but the first are moved at random.
        params = initialize(plan.model, key, training.made_safe(), start)[0]
        trainable = without_settings(params)
        noise = optax.tree.random_like(change_key, trainable)
        moved = optax.tree.add_scale(trainable, _JITTER * (number > 0), noise)
        start = start._replace(params=with_floats(params, moved))
    return Packed.of(plan.run(key, start, training, validation))


def fit_many(
    model: ModelLike,
    y: ArrayLike,
    x: Any = None,
    score: Score = log_score,
    key: Array | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    starts: int | None = None,
    bootstrap: int | None = None,
    weights: ArrayLike | None = None,
    score_args: ScoreArgs = None,
    skip_missing: bool = False,
    ordered: bool = False,
    params: PyTree = None,
    fixed: Fixed = None,
    validation: Validation = None,
    mesh: Mesh | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Fit:
    """Fit many series, or one data set many times, with one compilation.

    Args:
        model: As in `fit`, like `score`, `key`, `optimizer`, `ordered`, `params`, `fixed` and
            `validation`.
        y: One series in each row, or in each column of a DataFrame whose index holds dates; or,
            with `starts` or `bootstrap`, a single data set.
        x: Inputs, with the same leading axes as `y`.
        starts: Fit from this many random starts or seeds. `best()` picks the winner.
        bootstrap: Fit this many resamples of the training cases, each with its own seed.
        weights: As in `fit`, like `score_args`: in the shape of `y`, or one a day for all series.
        skip_missing: As in `fit`, which lets the series begin and end on different days.
        mesh: Spread the fits over these devices; by default, over all local ones.
        progress: Show a bar; by default, only on a terminal.
        **options: `steps`, `batch_size` and `patience`, as in `fit`.

    Returns:
        One `Fit` with a leading axis on every array. One `FitWarning` counts any faults.

    Examples:
        >>> y = jnp.array([[1.0, 2.0, 6.0], [0.0, 1.0, 2.0]])
        >>> print(js.fit_many(lambda mean, x: js.Normal(mean, 1), y, params=0.0).params.round(4))
        [3. 1.]
    """
    model, start = as_model(model, params), Start.of(params, fixed)
    key = jax.random.key(0) if key is None else key
    plan = Plan.choose(
        model, score, start.params, optimizer=optimizer, validates=validation is not None, **options
    )
    if starts is not None and bootstrap is not None:
        raise ValueError(
            "Give `starts` or `bootstrap`; each bootstrap fit has its own seed already."
        )
    if bootstrap is not None and (model.is_time_series or ordered):
        raise ValueError(
            "Resampling would destroy the order of a time series or of `ordered` cases: drop "
            "`bootstrap`."
        )
    if bootstrap is not None and isinstance(model, DeepEnsemble):
        raise ValueError(
            "A DeepEnsemble would train on copies of the cases that it leaves out, and grow "
            "overconfident: drop `bootstrap`, or use `starts`."
        )

    job: Callable[..., Packed]
    shared: tuple[Any, ...]
    arguments = (model, y, x, weights, score_args, skip_missing, ordered)
    if (count := bootstrap if starts is None else starts) is None:
        panel, schema = Panel.read(*arguments)
        data = panel.series(model, 0)
        held = as_validation(model, validation, data, schema, skip_missing)
        job, count, shared = _fit_series, len(panel.y), (panel, held)
    else:
        check_count("bootstrap" if starts is None else "starts", count, 1)
        data, schema = read_data(*arguments)
        data = data if bootstrap is None else data.compact()
        held = as_validation(model, validation, data, schema, skip_missing)
        training, held = split_validation(data, held, key)
        job, shared = _fit_again, (training, held, starts is None)
    start.check(model, data)
    if bootstrap is not None:
        check_follows_rows(plan.objective, start, data, training.rows, "a bootstrap sample")
    fits = map_jobs(
        job, count, plan, key, start, *shared, mesh=mesh, progress=progress, label="Fitting"
    )
    found = dataclasses.replace(fits.unpack(), _schema=schema)
    warn_of_faults(found.status, "fits")
    return found._trained_on(y, panel if job is _fit_series else data)
