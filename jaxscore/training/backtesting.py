"""Out-of-sample forecasts from a model that is refitted as time goes by."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax
from jax.sharding import Mesh

from jaxscore._core.arrays import ArrayLike, PyTree, is_traced
from jaxscore._core.options import check_count
from jaxscore._xla import jit_arrays
from jaxscore.distributions.adapters.conversion import as_forecast
from jaxscore.distributions.base import Forecast
from jaxscore.models.base import Coefficients, Model
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.data import as_data, as_model, as_params, take_rows
from jaxscore.training.mapping import map_jobs
from jaxscore.training.objective import make_sample, predict
from jaxscore.training.plan import Plan


class Backtest(NamedTuple):
    """The result of `backtest`.

    Attributes:
        forecasts: One for each day after the first window, made from earlier days only.
        y: Those days' observations.
        converged: For each refit, whether it converged.
        loss: For each refit, its mean training score.
        coefficients: For each refit, its coefficients, if the model has a table of them.
    """

    forecasts: Forecast
    y: Array
    converged: Array
    loss: Array
    coefficients: Coefficients


class _Windows(NamedTuple):
    length: int
    every: int
    expanding: bool


def _refit(
    number: Array,
    plan: Plan,
    windows: _Windows,
    key: Array | None,
    params: PyTree,
    y: Array,
    x: PyTree,
) -> tuple[Any, ...]:
    length, every, expanding = windows
    model, start = plan.model, number * every
    # The last refit may have fewer days left to forecast; it repeats the final one.
    y, x = jax.tree.map(lambda a: jnp.concatenate([a, jnp.repeat(a[-1:], every, 0)]), (y, x))
    if expanding:
        # Shapes cannot grow, so later days are present but count for nothing.
        training, first = (
            make_sample(model, y, x, jnp.arange(len(y)) < length + start),
            length + start,
        )
    else:
        y, x = jax.tree.map(lambda a: lax.dynamic_slice_in_dim(a, start, length + every), (y, x))
        training, first = make_sample(model, *take_rows((y, x), slice(length))), jnp.asarray(length)
    fit = plan.run(key, training, None, params)
    forecasts = as_forecast(predict(model, fit.params, fit.stats, make_sample(model, y, x)))
    ahead = jax.tree.map(
        lambda a: lax.dynamic_slice_in_dim(a, first, every),
        forecasts.broadcast_to(forecasts.batch_shape or y.shape[:1]),
    )
    coefficients = model.coefficients(fit.params, fit.stats) if fit._has_table else {}
    # A window with no variance has no optimum, whatever the gradient says.
    varies = jnp.nanmax(training.target) > jnp.nanmin(training.target)
    return ahead, fit.converged & varies, fit.loss, OrderedDict(coefficients)


@jit_arrays
def _line_up(forecasts: Forecast, y: Array, window: int) -> tuple[Forecast, Array]:
    days = len(y) - window
    return jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:])[:days], forecasts), y[window:]


def backtest(
    model: Model | Callable[[PyTree, Any], Any],
    y: ArrayLike,
    x: Any = None,
    score: Score = log_score,
    key: Array | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    window: int = 500,
    refit_every: int = 1,
    expanding: bool = False,
    params: PyTree = None,
    mesh: Mesh | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Backtest:
    """Forecast each day one step ahead, from a model fitted to the days before it.

    Every refit starts afresh, so no result depends on the windows before it.

    Args:
        model: As in `fit`, like `x`, `score`, `key`, `optimizer` and `params`.
        y: The whole series.
        window: How many days each fit sees; with `expanding`, the first.
        refit_every: Refit after this many days. In between, the model still takes in each day.
        expanding: Keep all earlier days rather than a rolling window.
        mesh: Spread the fits over these devices; by default, over all local ones.
        progress: Show a bar; by default, only on a terminal.
        **options: `steps` and `batch_size`, as in `fit`.

    Returns:
        The `forecasts`, which line up with `y[window:]`, and facts about each refit.

    Examples:
        >>> y = jnp.array([1.0, 2.0, 6.0, 7.0, 5.0])
        >>> run = js.backtest(lambda mean, x: js.Normal(mean, 1), y, window=3, params=0.0)
        >>> print(run.forecasts.mean().round(4))
        [3. 5.]
    """
    model, params = as_model(model, params), as_params(params)
    y, x = as_data(model, y, x)
    check_count("window", window, 2)
    check_count("refit_every", refit_every, 1)
    if window >= len(y):
        raise ValueError(
            f"`window` is {window}, which leaves none of the {len(y)} days to forecast."
        )
    if not is_traced((y, x)):
        try:
            model.check(*take_rows(jax.tree.map(np.asarray, (y, x)), slice(window)))
        except ValueError as error:
            raise ValueError(f"In the first `window`: {error}") from None

    plan = Plan.choose(model, score, params, optimizer=optimizer, **options)
    windows = _Windows(int(window), min(int(refit_every), len(y) - window), expanding)
    count = -(-(len(y) - window) // windows.every)
    forecasts, converged, loss, coefficients = map_jobs(
        _refit,
        count,
        plan,
        windows,
        key,
        params,
        y,
        x,
        mesh=mesh,
        progress=progress,
        label="Refitting",
    )
    return Backtest(*_line_up(forecasts, y, window), converged, loss, dict(coefficients))
