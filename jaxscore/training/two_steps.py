"""Training a DCC: each margin by its own likelihood, and then the correlation on the score."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import Packed, PyTree, is_readable
from jaxscore._core.warnings import FitWarning, warn
from jaxscore._xla import map_each
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.dcc.likelihood import log_scores
from jaxscore.models.dcc.model import DCC, SHARED
from jaxscore.scores.density import log_score
from jaxscore.training.descent import Descent
from jaxscore.training.diagnosis import diagnose
from jaxscore.training.objective import Objective, Outcome, Task
from jaxscore.training.quasi_newton import QuasiNewton
from jaxscore.training.status import FitStatus
from jaxscore.training.volatility import quasi_newton_for

_MARGIN_EVALUATIONS = 1000


def takes_two_steps(model: Model) -> bool:
    """Whether the model's margins are fitted first, and then left alone."""
    return isinstance(model, DCC) and not model.joint


def _dcc(task: Task) -> DCC:
    return cast(DCC, task.objective.model)


def map_margins(function: Callable[[Task], PyTree], task: Task) -> PyTree:
    """Stack `function` of each asset's own task: its margin, on the log score of its own days."""
    model, data = _dcc(task), replace(task.training, case_args={}, shared_args=Packed.of({}))

    def of_asset(params: PyTree, stats: PyTree, fixed: Coefficients, y: Array) -> PyTree:
        objective = Objective(model._margin, log_score)
        return function(Task(objective, params, stats, fixed, replace(data, y=y)).prepared())

    fixed = model._split(task.params, task.stats, task.fixed)[0]
    return map_each(of_asset, task.params["margins"], task.stats["margins"], fixed, data.y.T)


def _fit_margin(task: Task) -> tuple[PyTree, Array]:
    method = quasi_newton_for(task.objective.model, _MARGIN_EVALUATIONS)
    search = method.advance(task, method.begin(task), method.steps)[0]
    outcome = method.finish(task, search)
    params = task.params_at(outcome.trainable)
    return params, diagnose(task, params, outcome.status)


def with_fitted_margins(task: Task) -> Task:
    """The first step. The `stats` gain each margin's status, and their residuals' covariances."""
    model, data = _dcc(task), task.training
    margins, statuses = map_margins(_fit_margin, task)
    stats = model._with_targets(margins, task.stats, data.y, data.x, data.frequencies)
    # The bound on `dcc_gamma` has moved with the residuals, and its parameter's meaning with it.
    shared = model._split(task.params, stats, task.fixed)[1]
    params = model._hold(task.params | {"margins": margins}, stats, shared, far=True)
    return task._replace(params=params, stats=stats | {"margin_status": statuses})


@dataclass(frozen=True)
class _GivenMargins(Model):
    """A DCC whose `params` are the correlation's alone. Its margins' are among its `stats`.

    If it `scores_itself`, it gives each day's log score in the place of the forecast.
    """

    whole: DCC
    scores_itself: bool

    is_time_series: ClassVar[bool] = True

    def init(self, key: Array | None, y: Any, x: Any = None) -> tuple[PyTree, PyTree]:
        raise NotImplementedError("It starts where the first step ended.")

    def coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        return self.whole._shared_coefficients(params, stats)

    def apply(  # type: ignore[override]
        self, params: PyTree, stats: PyTree, y: Array, /, x: Any = None, *, has_gaps: bool
    ) -> Any:
        margins = stats["margin_params"]
        if self.scores_itself:
            days = self.whole._standardise(margins, stats, y, x, has_gaps)
            return log_scores(self.whole, self.coefficients(params, stats), stats, days)
        whole = {"margins": margins, "correlation": params}
        return self.whole.apply(whole, stats, y, x, has_gaps=has_gaps)


def _as_they_are(scores: Any, y: Array) -> Array:
    return scores


def _second_step(task: Task) -> Task:
    objective = task.objective
    scores_itself = objective.score is log_score
    return task._replace(
        objective=replace(
            objective,
            model=_GivenMargins(_dcc(task), scores_itself),
            score=_as_they_are if scores_itself else objective.score,
        ),
        params=task.params["correlation"],
        stats=task.stats | {"margin_params": task.params["margins"]},
        fixed={name: value for name, value in task.fixed.items() if name in SHARED},
    )


@dataclass(frozen=True)
class SecondStep:
    """Runs a `method` on the correlation's parameters, in a task `with_fitted_margins`."""

    method: Descent | QuasiNewton

    @property
    def steps(self) -> int:
        """The most that the `method` takes."""
        return self.method.steps

    def begin(self, task: Task) -> Any:
        """The state before the first step."""
        return self.method.begin(_second_step(task))

    def advance(self, task: Task, state: Any, until: Array | int) -> tuple[Any, Array]:
        """Train up to step `until`. Also says whether training ended sooner."""
        return self.method.advance(_second_step(task), state, until)

    def finish(self, task: Task, state: Any) -> Outcome:
        """The result of both steps, with the worst status of any part."""
        outcome = self.method.finish(_second_step(task), state)
        return outcome._replace(
            trainable=task.params | {"correlation": outcome.trainable},
            status=jnp.maximum(outcome.status, jnp.max(task.stats["margin_status"])),
        )


def warn_of_margins(statuses: Array, names: Sequence[Any]) -> bool:
    """Name the assets whose margins have a fault, and say whether there are any."""
    if not is_readable(statuses):
        return False
    codes = np.asarray(statuses)
    lines = [
        f"In the margins of {[names[i] for i in np.flatnonzero(codes == code).tolist()]}: "
        + FitStatus(code).message
        for code in np.unique(codes[codes >= FitStatus.OUT_OF_STEPS])
    ]
    if lines:
        warn("\n".join(lines), FitWarning)
    return bool(lines)
