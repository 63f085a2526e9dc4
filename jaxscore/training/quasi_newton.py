"""Training a few parameters by BFGS."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxscore._core.arrays import PyTree, without_settings
from jaxscore.numerics.solvers import bfgs
from jaxscore.training.objective import Outcome, Task, kink_tolerance
from jaxscore.training.status import FitStatus, first_that_holds


def as_point(params: PyTree) -> Array:
    """The trained arrays as one vector."""
    return ravel_pytree(without_settings(params))[0]


def as_trainable(task: Task, point: Array) -> PyTree:
    """Undo `as_point`."""
    return ravel_pytree(without_settings(task.params))[1](point)


def loss_at(task: Task, point: Array) -> tuple[Array, Array]:
    """The mean training score, and its unit."""
    return task.loss(as_trainable(task, point), task.training)


def gradient_tolerance(task: Task, search: bfgs.Search) -> float:
    """The gradient norm at which a search ends."""
    coarsest = max(jnp.finfo(array.dtype).eps for array in (search.point, task.training.y))
    return 1e-7 if coarsest < 1e-10 else 2e-5


def has_converged(task: Task, search: bfgs.Search) -> Array:
    """Whether the gradient vanished, or is as small as it can be on a kink."""
    tolerance = jnp.where(
        search.stalled, kink_tolerance(task.training), gradient_tolerance(task, search)
    )
    return (search.gradient_norm <= tolerance) & jnp.isfinite(search.value)


@dataclass(frozen=True)
class QuasiNewton:
    """The counterpart of `Descent`. Its `steps` are evaluations of the score."""

    steps: int

    def begin(self, task: Task) -> Any:
        """The state before the first evaluation."""
        point = as_point(task.params)
        return bfgs.begin(
            point.astype(point.dtype if point.size else task.training.y.dtype), self.steps
        )

    def advance(self, task: Task, search: Any, until: Array | int, /) -> tuple[Any, Array]:
        """Search up to evaluation `until`. Also says whether the search ended sooner."""
        tolerance = gradient_tolerance(task, search)
        search = bfgs.minimize(
            lambda point: loss_at(task, point), search, tolerance=tolerance, until=until
        )
        return search, search.has_ended(tolerance)

    def finish(self, task: Task, search: Any, /) -> Outcome:
        """The result, were the search to end here."""
        return self._outcome(task, search, search.has_ended(gradient_tolerance(task, search)))

    def _outcome(self, task: Task, search: bfgs.Search, ended: Array) -> Outcome:
        endings = {
            FitStatus.DIVERGED: ~jnp.isfinite(search.value),
            FitStatus.CONVERGED: ended & has_converged(task, search),
            FitStatus.STALLED: ended,
            FitStatus.OUT_OF_STEPS: search.evaluations >= self.steps,
        }
        return Outcome(
            as_trainable(task, search.point),
            search.value,
            first_that_holds(endings, FitStatus.STOPPED),
            search.evaluations,
            {"loss": search.history},
        )
