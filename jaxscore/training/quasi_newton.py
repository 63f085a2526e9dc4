"""Training a few parameters by BFGS."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxscore._core.arrays import without_settings
from jaxscore.numerics.solvers import bfgs
from jaxscore.training.objective import Outcome, Task, kink_tolerance


def _tolerance(task: Task, search: bfgs.Search) -> float:
    coarsest = max(jnp.finfo(array.dtype).eps for array in (search.point, task.training.y))
    return 1e-7 if coarsest < 1e-10 else 2e-5


@dataclass(frozen=True)
class QuasiNewton:
    """The counterpart of `Descent`. Its `steps` are evaluations of the score."""

    steps: int

    def begin(self, task: Task) -> bfgs.Search:
        """The state before the first evaluation."""
        point = ravel_pytree(without_settings(task.params))[0]
        return bfgs.begin(
            point.astype(point.dtype if point.size else task.training.y.dtype), self.steps
        )

    def advance(self, task: Task, search: bfgs.Search, until: Array) -> tuple[bfgs.Search, Array]:
        """Search up to evaluation `until`. Also says whether the search ended sooner."""
        unravel, tolerance = (
            ravel_pytree(without_settings(task.params))[1],
            _tolerance(task, search),
        )
        search = bfgs.minimize(
            lambda point: task.loss(unravel(point), task.training),
            search,
            tolerance=tolerance,
            until=until,
        )
        return search, search.has_ended(tolerance)

    def finish(self, task: Task, search: bfgs.Search) -> Outcome:
        """The result, were the search to end here."""
        tolerance = jnp.where(
            search.stalled, kink_tolerance(task.training), _tolerance(task, search)
        )
        converged = (search.gradient_norm <= tolerance) & jnp.isfinite(search.value)
        trainable = ravel_pytree(without_settings(task.params))[1](search.point)
        return Outcome(
            trainable, search.value, converged, search.evaluations, {"loss": search.history}
        )
