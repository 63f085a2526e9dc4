"""BFGS for the volatility models whose likelihood is not smooth, or has no useful maximum."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore.models.base import Model
from jaxscore.models.volatility.aparch import APARCHProcess
from jaxscore.models.volatility.egarch import EGARCHProcess
from jaxscore.models.volatility.model import VolatilityModel, process_of
from jaxscore.numerics.solvers import bfgs, cusps
from jaxscore.training.objective import Outcome, Task
from jaxscore.training.quasi_newton import (
    QuasiNewton,
    as_point,
    as_trainable,
    gradient_tolerance,
    has_converged,
    loss_at,
)
from jaxscore.training.status import FitStatus, first_that_holds

# A search may pass through unstable filters, but one that is among them this late has been caught.
_PATIENCE = 100


def quasi_newton_for(model: Model, steps: int) -> QuasiNewton:
    """The form of BFGS that suits `model`."""
    process = process_of(model)
    if isinstance(process, APARCHProcess):
        return AroundCusps(steps)
    if isinstance(process, EGARCHProcess) and process.p:
        return KeptStable(steps)
    return QuasiNewton(steps)


@dataclass(frozen=True)
class AroundCusps(QuasiNewton):
    """For APARCH, whose |e|^δ puts a cusp wherever the mean meets an observation, if δ < 1."""

    def begin(self, task: Task) -> cusps.Alternation:
        return cusps.begin(super().begin(task))

    def advance(
        self, task: Task, state: cusps.Alternation, until: Array | int
    ) -> tuple[cusps.Alternation, Array]:
        marked = {
            name: jax.tree.map(partial(jnp.full_like, fill_value=name == "mean"), part)
            for name, part in task.params.items()
        }
        state = cusps.minimize(
            partial(loss_at, task),
            state,
            as_point(marked) > 0,
            tolerance=gradient_tolerance(task, state.search),
            until=until,
        )
        return state, state.has_ended

    def finish(self, task: Task, state: cusps.Alternation) -> Outcome:
        return self._outcome(task, state.search, state.has_ended)


class _Attempt(NamedTuple):
    search: bfgs.Search
    is_stabilised: Array


def _model(task: Task) -> VolatilityModel:
    return cast(VolatilityModel, task.objective.model)


def _process(task: Task) -> EGARCHProcess:
    return cast(EGARCHProcess, _model(task).process)


def _in_params(task: Task, attempt: _Attempt, point: Array) -> Array:
    """A point of the search as one of the model's own parameters."""
    params = as_trainable(task, point)
    stabilised = params | {"process": _process(task).stabilised(params["process"])}
    return jnp.where(attempt.is_stabilised, as_point(stabilised), point)


@dataclass(frozen=True)
class KeptStable(QuasiNewton):
    """For EGARCH: a search that fails, or finds an unstable filter, starts again among stable ones.

    An unstable filter amplifies its errors from day to day. Its likelihood is then chaotic in the
    parameters, and rises along ever narrower ridges to values that no later day bears out.
    """

    def begin(self, task: Task) -> _Attempt:
        return _Attempt(super().begin(task), jnp.asarray(False))

    def advance(self, task: Task, attempt: _Attempt, until: Array | int) -> tuple[_Attempt, Array]:
        model, tolerance = _model(task), gradient_tolerance(task, attempt.search)
        usual_start = as_point(model._usual_start(task.stats)).astype(attempt.search.point.dtype)

        def try_step(attempt: _Attempt) -> _Attempt:
            found = bfgs.evaluate(
                lambda point: loss_at(task, _in_params(task, attempt, point)), attempt.search.trial
            )
            search = bfgs.advance(attempt.search, *found)
            params = task.params_at(as_trainable(task, search.point))
            unstable = _process(task).is_unstable(model.coefficients(params, task.stats))
            failed = jnp.where(
                search.has_ended(tolerance),
                unstable | ~has_converged(task, search),
                unstable & (search.evaluations >= _PATIENCE),
            )
            again = failed & ~attempt.is_stabilised & (search.evaluations < self.steps)
            return _Attempt(bfgs.restart(search, usual_start, again), attempt.is_stabilised | again)

        def goes_on(attempt: _Attempt) -> Array:
            search = attempt.search
            return ~search.begun | (~search.has_ended(tolerance) & (search.evaluations < until))

        attempt = lax.while_loop(goes_on, try_step, attempt)
        return attempt, attempt.search.has_ended(tolerance)

    def finish(self, task: Task, attempt: _Attempt) -> Outcome:
        search = attempt.search
        outcome, first = super().finish(task, search), search.history[0]
        # A start of the user's may score better than any stabilised filter.
        margin = gradient_tolerance(task, search) * search.unit
        worse = attempt.is_stabilised & (search.value > first + margin)
        point = jnp.where(worse, as_point(task.params), _in_params(task, attempt, search.point))
        trainable = as_trainable(task, point)
        coefficients = _model(task).coefficients(task.params_at(trainable), task.stats)
        is_held = attempt.is_stabilised & _process(task).on_stable_bound(coefficients).any()
        endings = {
            FitStatus.UNSTABLE: worse,
            FitStatus.STABILISED: is_held & (outcome.status == FitStatus.CONVERGED),
        }
        return outcome._replace(
            trainable=trainable,
            loss=jnp.where(worse, first, outcome.loss),
            status=first_that_holds(endings, outcome.status),
        )
