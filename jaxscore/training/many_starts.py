"""BFGS from several starts, for a model whose score has kinks and local minima."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import take_rows
from jaxscore.numerics.solvers import bfgs
from jaxscore.training.objective import Outcome, Task
from jaxscore.training.quasi_newton import QuasiNewton, as_point
from jaxscore.training.status import FitStatus, first_that_holds

_TIE = 1e-5


@dataclass(frozen=True)
class ManyStarts(QuasiNewton):
    """Search from the fit's start and from the model's others, with `steps` for each.

    The outcome, with its steps and history, is that of the search that ends lowest. It has
    converged once no step lowers the score.
    """

    def begin(self, task: Task) -> bfgs.Search:
        model, own = task.objective.model, as_point(task.params)
        others = model._other_starts(task.stats)
        if task.fixed:
            hold = partial(model._hold, stats=task.stats, values=task.fixed, far=True)
            others = jax.vmap(hold)(others)
        points = jnp.vstack([own, jax.vmap(as_point)(others).astype(own.dtype)])
        return jax.vmap(lambda point: bfgs.begin(point, self.steps))(points)

    def advance(
        self, task: Task, searches: bfgs.Search, until: Array | int
    ) -> tuple[bfgs.Search, Array]:
        advance = super().advance
        searches, ended = lax.map(lambda search: advance(task, search, until), searches)
        return searches, ended.all()

    def finish(self, task: Task, searches: bfgs.Search) -> Outcome:
        # Several searches usually find the same minimum, and one that has ended there is preferred.
        margins = jnp.where(searches.stalled, 0, _TIE * searches.unit)
        best = jnp.argmin(jnp.nan_to_num(searches.value + margins, nan=jnp.inf))
        outcome = super().finish(task, take_rows(searches, best))
        # The minimum lies on as many kinks as there are parameters, so no gradient vanishes there.
        is_on_kinks = outcome.status == FitStatus.STALLED
        return outcome._replace(
            status=first_that_holds({FitStatus.CONVERGED: is_on_kinks}, outcome.status)
        )
