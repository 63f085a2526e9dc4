"""The windows of a backtest, and the fit and forecasts of each."""

from collections import OrderedDict
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import namespace
from jaxscore._core.missing import blank_rows, complete_rows
from jaxscore._core.options import check_count
from jaxscore._core.padding import can_pad, pad, size_class
from jaxscore.distributions.adapters.conversion import as_forecast
from jaxscore.models.ahead import FilteredState, Simulation, look_ahead
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.series import SeriesModel
from jaxscore.training.dataset import Dataset
from jaxscore.training.diagnosis import runs_away
from jaxscore.training.objective import predict
from jaxscore.training.padding import ignores_padding, padded
from jaxscore.training.plan import Plan
from jaxscore.training.quasi_newton import QuasiNewton
from jaxscore.training.start import Start
from jaxscore.training.status import FitStatus, first_that_holds


class Windows(NamedTuple):
    """Which days each refit sees, and how it looks ahead: by simulation, or else one exact day."""

    length: int
    every: int
    expanding: bool
    simulation: Simulation | None = None

    @property
    def horizon(self) -> int:
        """How many days a forecast spans."""
        return self.simulation.horizon if self.simulation else 1

    def _forecasts(self, days: int) -> int:
        return days - self.length - self.horizon + 1

    def within(self, days: int) -> Self:
        """Check the windows against a series of so many `days`, and go no further than it does."""
        check_count("window", self.length, 2)
        check_count("refit_every", self.every, 1)
        if self._forecasts(days) < 1:
            left = "none" if self.horizon == 1 else f"fewer than `horizon`, {self.horizon},"
            raise ValueError(
                f"`window` is {self.length}, which leaves {left} of the {days} days to forecast."
            )
        every = min(self.every, self._forecasts(days))
        return self._replace(length=int(self.length), every=int(every))

    def count(self, days: int) -> int:
        """How many refits a series of so many `days` has."""
        return -(-self._forecasts(days) // self.every)

    def bounds(self, number: Any) -> tuple[Any, Any]:
        """The first day of a refit's window, and the first after it."""
        first = number * self.every
        return 0 * first if self.expanding else first, first + self.length

    def half_observed(self, data: Dataset) -> Any:
        """For each refit, whether its window holds at least half of `length` observed days."""
        xp, (first, end) = namespace(data.y), self.bounds(np.arange(self.count(data.rows)))
        before = xp.pad(xp.cumsum(data.observed), (1, 0))
        return 2 * (before[end] - before[first]) >= self.length

    def outcomes(self, data: Dataset) -> Any:
        """What each forecast is of: missing if any day of its sum is, or the first day's inputs."""
        count = self._forecasts(data.rows)
        days = [data.y[self.length + day :][:count] for day in range(self.horizon)]
        y = sum(days) if self.simulation and self.simulation.cumulative else days[-1]
        if data.x_may_be_missing or not data.has_gaps:
            return y
        return blank_rows(y, complete_rows(data.x, data.rows)[self.length :][:count])


class Refits(NamedTuple):
    """The results of one refit, or of many on leading axes."""

    forecasts: Any
    converged: Array
    loss: Array
    coefficients: Coefficients
    status: Array


def refit(
    number: Array, plan: Plan, windows: Windows, key: Array | None, start: Start, data: Dataset
) -> Refits:
    """Fit one window, and forecast from each day up to the next refit."""
    length, every, expanding, simulation = windows
    model, (first, end) = plan.model, windows.bounds(number)
    # The last refit may have fewer days left to forecast; it repeats the final one.
    data = data.map(lambda a: jnp.concatenate([a, jnp.repeat(a[-1:], every, 0)]))
    if expanding:
        training, unseen = data.only(jnp.arange(data.rows) < end), end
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
    if simulation is not None:
        assert isinstance(model, SeriesModel)
        days, key = jnp.arange(every), jax.random.key(0) if key is None else key
        filtering = model, fit.params, fit.stats, data.y, data.x, 0
        ahead = look_ahead(
            FilteredState.outcomes, *filtering, key, unseen + days, end + days, simulation
        )
    return Refits(ahead, fit.converged & varies, fit.loss, coefficients, status)


def refit_one_of(
    number: Array, plan: Plan, windows: Windows, key: Array | None, start: Start, panel: Dataset
) -> Refits:
    """`refit`, for series that are stacked on the first axis. The series vary fastest."""
    window, series = jnp.divmod(number, len(panel.y))
    return refit(window, plan, windows, key, start, jax.tree.map(lambda a: a[series], panel))


def in_size_class(plan: Plan, data: Dataset, windows: Windows) -> Dataset:
    """`data` with padding. No rolling window reaches it, whatever its score."""
    if not can_pad(data):
        return data
    if not windows.expanding:
        return data.map(partial(pad, count=size_class(data.rows) - data.rows))
    # Each refit runs over all the rows, so wide classes would cost more than they save.
    is_bfgs = isinstance(plan.method, QuasiNewton) and ignores_padding(plan, data)
    return padded(plan, data, narrow=True) if is_bfgs else data
