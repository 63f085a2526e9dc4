"""Out-of-sample forecasts from a model that is refitted as time goes by."""

from collections import OrderedDict
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.sharding import Mesh

from jaxscore._core.arrays import (
    ArrayLike,
    PyTree,
    on_host,
)
from jaxscore._core.options import check_count
from jaxscore._core.padding import can_pad, pad, size_class
from jaxscore.distributions.adapters.conversion import as_forecast
from jaxscore.distributions.base import Forecast
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.checks import check_model
from jaxscore.training.closures import check_follows_rows
from jaxscore.training.data import (
    ScoreArgs,
    read_data,
)
from jaxscore.training.dataset import Dataset
from jaxscore.training.diagnosis import runs_away
from jaxscore.training.mapping import map_jobs
from jaxscore.training.objective import predict
from jaxscore.training.padding import ignores_padding, padded
from jaxscore.training.plan import Plan
from jaxscore.training.quasi_newton import QuasiNewton
from jaxscore.training.start import Fixed, ModelLike, Start, as_model
from jaxscore.training.status import FitStatus, first_that_holds, warn_of_faults


class _Unpacked(NamedTuple):
    forecasts: Forecast
    y: Array
    converged: Array
    loss: Array
    coefficients: Coefficients


@jax.tree_util.register_pytree_with_keys_class
class Backtest(_Unpacked):
    """The result of `backtest`. It unpacks as a tuple of all but `status`.

    Attributes:
        forecasts: One for each day after the first window, made from earlier days only.
        y: Those days' observations.
        converged: For each refit, whether it converged.
        loss: For each refit, its mean training score.
        coefficients: For each refit, its coefficients, if the model has a table of them.
        status: For each refit, its `FitStatus`.
    """

    status: Any = None

    def _with_status(self, status: Any) -> Self:
        self.status = status
        return self

    def _replace(self, **fields: Any) -> Self:  # type: ignore[override]
        return super()._replace(**fields)._with_status(self.status)

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Any]], None]:
        """The fields and the status, for JAX."""
        names = (*self._fields, "status")
        return [(jax.tree_util.GetAttrKey(name), getattr(self, name)) for name in names], None

    @classmethod
    def tree_unflatten(cls, _: None, children: Sequence[Any]) -> Self:
        """Undo `tree_flatten_with_keys`."""
        *fields, status = children
        return cls(*fields)._with_status(status)


class _Windows(NamedTuple):
    length: int
    every: int
    expanding: bool


def _refit(
    number: Array, plan: Plan, windows: _Windows, key: Array | None, start: Start, data: Dataset
) -> tuple[Any, ...]:
    length, every, expanding = windows
    model, first = plan.model, number * every
    # The last refit may have fewer days left to forecast; it repeats the final one.
    data = data.map(lambda a: jnp.concatenate([a, jnp.repeat(a[-1:], every, 0)]))
    if expanding:
        training, unseen = data.only(jnp.arange(data.rows) < length + first), length + first
    else:
        data = data.window(first, length + every)
        training, unseen = data.take(slice(length)), jnp.asarray(length)
    fit = plan.run(key, start, training)
    # A recurrent function must not meet a missing input, which would spoil all later forecasts.
    is_recurrent = data.ordered and not (model.is_time_series or data.x_may_be_missing)
    seen = data.made_safe() if is_recurrent else data
    forecasts = as_forecast(predict(model, fit.params, fit.stats, seen))
    ahead = jax.tree.map(
        lambda a: lax.dynamic_slice_in_dim(a, unseen, every),
        forecasts.broadcast_to(forecasts.batch_shape or (data.rows,)),
    )
    coefficients = OrderedDict(fit.coefficients if fit._has_table else {})
    # A window with no variance has no optimum, whatever the gradient says.
    varies = jnp.nanmax(training.target) > jnp.nanmin(training.target)
    lost = jnp.any(runs_away(model, fit.stats, ahead))
    status = first_that_holds({FitStatus.COLLAPSED: ~varies, FitStatus.UNSTABLE: lost}, fit.status)
    return ahead, fit.converged & varies, fit.loss, coefficients, status


def _line_up(forecasts: Forecast, y: Array, window: int) -> tuple[Forecast, Array]:
    """The refits' forecasts end to end, and the days that they are for."""
    days, (forecasts, y) = len(y) - window, on_host((forecasts, y))
    joined = jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:])[:days], forecasts)
    return jax.device_put((joined, y[window:]))


def _padded(plan: Plan, data: Dataset, windows: _Windows) -> Dataset:
    """`data` in a size class. No rolling window reaches the padding, whatever its score."""
    if not can_pad(data):
        return data
    if not windows.expanding:
        return data.map(partial(pad, count=size_class(data.rows) - data.rows))
    # Each refit runs over all the rows, so wide classes would cost more than they save.
    is_bfgs = isinstance(plan.method, QuasiNewton) and ignores_padding(plan, data)
    return padded(plan, data, narrow=True) if is_bfgs else data


def backtest(
    model: ModelLike,
    y: ArrayLike,
    x: Any = None,
    score: Score = log_score,
    key: Array | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    window: int = 500,
    refit_every: int = 1,
    expanding: bool = False,
    weights: ArrayLike | None = None,
    score_args: ScoreArgs = None,
    skip_missing: bool = False,
    ordered: bool = False,
    params: PyTree = None,
    fixed: Fixed = None,
    mesh: Mesh | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Backtest:
    """Forecast each day one step ahead, from a model fitted to the days before it.

    Every refit starts afresh, so no result depends on the windows before it.

    Args:
        model: As in `fit`, like `x`, `score`, `key`, `optimizer`, `ordered`, `params` and `fixed`.
        y: The whole series.
        window: How many days each fit sees; with `expanding`, the first.
        refit_every: Refit after this many days. In between, the model still takes in each day.
        expanding: Keep all earlier days rather than a rolling window.
        weights: As in `fit`, like `score_args`: each window takes those of its own days.
        skip_missing: As in `fit`. A gap keeps its place in the windows, and gets a forecast.
        mesh: Spread the fits over these devices; by default, over all local ones.
        progress: Show a bar; by default, only on a terminal.
        **options: `steps` and `batch_size`, as in `fit`.

    Returns:
        The `forecasts`, which line up with `y[window:]`, and facts about each refit. One
        `FitWarning` counts any faults in `status`.

    Examples:
        >>> y = jnp.array([1.0, 2.0, 6.0, 7.0, 5.0])
        >>> run = js.backtest(lambda mean, x: js.Normal(mean, 1), y, window=3, params=0.0)
        >>> print(run.forecasts.mean().round(4))
        [3. 5.]
    """
    model = as_model(model, params)
    data, _ = read_data(model, y, x, weights, score_args, skip_missing, ordered)
    options |= {
        "optimizer": optimizer,
        "params": params,
        "fixed": fixed,
        "mesh": mesh,
        "progress": progress,
    }
    return run_backtest(model, data, score, key, window, refit_every, expanding, **options)


def run_backtest(
    model: Model,
    data: Dataset,
    score: Score,
    key: Array | None,
    window: int,
    refit_every: int,
    expanding: bool,
    *,
    params: PyTree = None,
    fixed: Fixed = None,
    mesh: Mesh | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Backtest:
    """`backtest`, on data that have been read."""
    check_count("window", window, 2)
    check_count("refit_every", refit_every, 1)
    if window >= data.rows:
        raise ValueError(
            f"`window` is {window}, which leaves none of the {data.rows} days to forecast."
        )
    start, first = Start.of(params, fixed), on_host(data).take(slice(window))
    try:
        check_model(model, first)
    except ValueError as error:
        raise ValueError(f"In the first `window`: {error}") from None
    plan = Plan.choose(model, score, start.params, **options)
    windows = _Windows(int(window), min(int(refit_every), data.rows - window), expanding)
    start.check(model, first)
    rows = data.rows + windows.every if expanding else windows.length
    check_follows_rows(plan.objective, start, data, rows, "a backtest's windows")

    count = -(-(data.rows - window) // windows.every)
    forecasts, converged, loss, coefficients, status = map_jobs(
        _refit,
        count,
        plan,
        windows,
        key,
        start,
        _padded(plan, data, windows),
        mesh=mesh,
        progress=progress,
        label="Refitting",
    )
    warn_of_faults(status, "refits")
    run = Backtest(*_line_up(forecasts, data.y, window), converged, loss, dict(coefficients))
    return run._with_status(status)
