"""Out-of-sample forecasts from a model that is refitted as time goes by."""

import dataclasses
from functools import partial
from typing import Any

import jax
import numpy as np
import optax
from jax import Array
from jax.sharding import Mesh

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, is_readable, namespace, on_host
from jaxscore._core.missing import blank_rows
from jaxscore._core.options import check_count
from jaxscore._core.warnings import warn
from jaxscore.models.ahead import Simulation
from jaxscore.models.base import Model
from jaxscore.models.series import SeriesModel
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.backtest_result import Backtest
from jaxscore.training.checks import check_model
from jaxscore.training.closures import check_follows_rows
from jaxscore.training.data import ScoreArgs, read_data
from jaxscore.training.dataset import Dataset
from jaxscore.training.frames import Labels
from jaxscore.training.mapping import map_jobs
from jaxscore.training.panel import Panel, is_panel_for, naming
from jaxscore.training.plan import Plan
from jaxscore.training.start import Fixed, ModelLike, Start, as_model
from jaxscore.training.status import FitStatus, warn_of_faults
from jaxscore.training.windows import Refits, Windows, in_size_class, refit, refit_one_of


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
    horizon: int = 1,
    cumulative: bool = False,
    paths: int = 1000,
    bootstrap: bool = False,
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
    """From each day, forecast `horizon` days ahead with a model fitted to the days before it.

    Every refit starts afresh, so no result depends on the windows before it. Beyond one day the
    forecasts are simulated, with any regressors held at their values on the first day.

    Args:
        model: As in `fit`, like `x`, `score`, `optimizer`, `ordered`, `params` and `fixed`.
        y: The whole series, or a panel of shape (days, series). A model of one series is fitted
            to each column, in the windows where that has at least half of `window` days.
        key: Seeds the fits and the paths; the default is seed 0.
        window: How many days each fit sees; with `expanding`, the first.
        refit_every: Refit after this many days. In between, the model still takes in each day.
        expanding: Keep all earlier days rather than a rolling window.
        horizon: How many days ahead to forecast. Above one it needs a series model.
        cumulative: Forecast the sum of those days, such as a ten-day log return, and not the last.
        paths: The number of members of each simulated forecast.
        bootstrap: Simulate, even at one day, by resampling the residuals from the start of the
            window up to the day before the forecast's first.
        weights: As in `fit`, like `score_args`: each window takes those of its own days.
        skip_missing: As in `fit`. A gap keeps its place in the windows, and gets a forecast.
        mesh: Spread the fits over these devices; by default, over all local ones.
        progress: Show a bar; by default, only on a terminal.
        **options: `steps` and `batch_size`, as in `fit`.

    Returns:
        The `forecasts`, their outcomes `y`, and facts about each refit. Forecast i is made from
        `y[:window + i]`. One `FitWarning` counts any faults in `status`.

    Examples:
        >>> y = jnp.array([1.0, 2.0, 6.0, 7.0, 5.0])
        >>> run = js.backtest(lambda mean, x: js.Normal(mean, 1), y, window=3, params=0.0)
        >>> print(run.forecasts.mean().round(4))
        [3. 5.]
    """
    model, values = as_model(model, params), as_float(y, "y")
    labels = Labels.of(y, len(values) if values.ndim else 0)
    simulation = _as_simulation(model, horizon, paths, bootstrap, cumulative)
    arguments = model, y, x, weights, score_args, skip_missing, ordered
    data: Dataset | dict[str, Dataset]
    if is_panel_for(model, values, x):
        data = _each_series(model, Panel.of_columns(*arguments), labels)
    else:
        data = read_data(*arguments)[0]
    options |= {
        "optimizer": optimizer,
        "params": params,
        "fixed": fixed,
        "mesh": mesh,
        "progress": progress,
    }
    windows = Windows(window, refit_every, expanding, simulation)
    run = run_backtest(model, data, score, key, windows, **options)
    return run._with(horizon=int(horizon), cumulative=bool(cumulative), _labels=labels)


def _as_simulation(
    model: Model, horizon: int, paths: int, bootstrap: bool, cumulative: bool
) -> Simulation | None:
    check_count("horizon", horizon, 1)
    check_count("paths", paths, 1)
    if horizon == 1 and not bootstrap:
        return None
    if not isinstance(model, SeriesModel):
        raise TypeError(
            "`horizon` and `bootstrap` need a model that can simulate: a volatility model, such "
            f"as GARCH, or another `js.models.SeriesModel`. This one is {model}."
        )
    return Simulation(int(horizon), int(paths), bool(bootstrap), bool(cumulative))


def _each_series(model: Model, panel: Panel, labels: Labels) -> dict[str, Dataset]:
    """The series under the names that messages give them, with one structure for them all."""
    found, panel = {}, on_host(panel)
    for number in range(len(panel.y)):
        with naming(name := labels.describe(number)):
            found[name] = on_host(panel.series(model, number))
    if not any(data.has_gaps for data in found.values()):
        return found
    return {
        name: dataclasses.replace(data, has_gaps=True).only(np.ones(data.rows, bool))
        for name, data in found.items()
    }


def _check_first_windows(
    model: Model, series: dict[str, Dataset], windows: Windows, is_fitted: Any
) -> None:
    """Raise if a series cannot be fitted where it begins, and warn of any that never does."""
    if not is_readable(is_fitted):
        return
    unfitted = [name for name, fitted in zip(series, is_fitted.T, strict=True) if not fitted.any()]
    fault = f"No window has half of its {windows.length} days observed in"
    if len(unfitted) == len(series):
        raise ValueError(f"{fault} any series. Pass a shorter `window`.")
    if unfitted:
        warn(f"{fault} {', '.join(unfitted)}, so all the forecasts there are NaN.")
    for (name, data), fitted in zip(series.items(), is_fitted.T, strict=True):
        if fitted.any():
            with naming(f"the first `window` of {name}"):
                check_model(model, data.take(slice(*windows.bounds(np.argmax(fitted)))))


def _skipping(refits: Refits, is_fitted: Any) -> Refits:
    """A panel's refits on the axes (refits, series), and blank where one is not `is_fitted`."""
    xp, shape = namespace((refits, is_fitted)), is_fitted.shape
    refits = blank_rows(jax.tree.map(lambda a: a.reshape(shape + a.shape[1:]), refits), is_fitted)
    return refits._replace(
        forecasts=jax.tree.map(lambda a: a.swapaxes(1, 2), refits.forecasts),
        converged=refits.converged & is_fitted,
        status=xp.where(is_fitted, refits.status, np.int32(FitStatus.SKIPPED)),
    )


def run_backtest(
    model: Model,
    data: Dataset | dict[str, Dataset],
    score: Score,
    key: Array | None,
    windows: Windows,
    *,
    params: PyTree = None,
    fixed: Fixed = None,
    mesh: Mesh | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Backtest:
    """`backtest`, on data that have been read: one data set, or the series of a panel by name."""
    series = data if isinstance(data, dict) else {}
    one = next(iter(data.values())) if isinstance(data, dict) else data
    windows = windows.within(one.rows)
    count, start = windows.count(one.rows), Start.of(params, fixed)
    if series:
        xp = namespace([data.y for data in series.values()])
        is_fitted = xp.stack([windows.half_observed(data) for data in series.values()], 1)
        _check_first_windows(model, series, windows, is_fitted)
        first = one
    else:
        first = on_host(one).take(slice(windows.length))
        with naming("the first `window`"):
            check_model(model, first)
    plan = Plan.choose(model, score, start.params, **options)
    start.check(model, first)
    rows = one.rows + windows.every if windows.expanding else windows.length
    check_follows_rows(plan.objective, start, one, rows, "a backtest's windows")

    run = partial(map_jobs, mesh=mesh, progress=progress, label="Refitting")
    if series:
        each = (in_size_class(plan, data, windows) for data in series.values())
        panel = jax.tree.map(lambda *arrays: xp.stack(arrays), *each)
        refits = on_host(run(refit_one_of, count * len(series), plan, windows, key, start, panel))
        refits = _skipping(refits, is_fitted)
        y = xp.stack([windows.outcomes(data) for data in series.values()], 1)
        # So that `skip_missing` passes over the days that have no forecast.
        y = blank_rows(y, is_fitted.repeat(windows.every, 0)[: len(y)])
    else:
        data = in_size_class(plan, one, windows)
        refits = on_host(run(refit, count, plan, windows, key, start, data))
        y = windows.outcomes(on_host(one))
    warn_of_faults(refits.status, "refits", [*series])
    forecasts = jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:])[: len(y)], refits.forecasts)
    found = Backtest(forecasts, y, refits.converged, refits.loss, refits.coefficients)
    found = jax.device_put(found._with(status=refits.status))
    return found._replace(coefficients=dict(found.coefficients))
