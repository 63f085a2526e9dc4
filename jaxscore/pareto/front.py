"""The result of a search: fitted models, none of which dominates another."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import PyTree, is_array, join_arrays, split_arrays
from jaxscore._xla import jit_arrays
from jaxscore.pareto.dominance import midpoint, non_dominated
from jaxscore.pareto.problem import Problem
from jaxscore.training.columns import Schema
from jaxscore.training.inference import InferenceData, input_rank
from jaxscore.training.result import Fit


@dataclass(frozen=True, eq=False, repr=False)
class Front:
    """The models on a Pareto front, from best to worst in the first objective.

    `front[i]` is a `Fit`, to forecast with and save. It was picked for several objectives rather
    than trained on one score, so it offers no standard errors and no likelihood. Its `loss` is
    the first objective.

    Attributes:
        fits: All the models, as one `Fit` with a leading axis.
        points: Their objectives, of shape (n, objectives): on the validation data, if any.
        training_points: Their objectives on the training data.
        weights: From `descend`, the weight on the penalty that gave each model.
    """

    fits: Fit
    points: Array
    training_points: Array
    weights: Array | None

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int | Array) -> Fit:
        return self.fits[int(index)]

    def midpoint(self) -> Fit:
        """The model midway between the extremes, as `js.pareto.midpoint` chooses it."""
        return self[midpoint(self.points)]

    def __repr__(self) -> str:
        first, last = (", ".join(f"{v:.5g}" for v in p) for p in np.asarray(self.points)[[0, -1]])
        return f"Front({len(self)} fits of {self.fits.model}, from ({first}) to ({last}))"


class Candidates(NamedTuple):
    """The models that a search offers, one a row. `points` are what they are ranked on."""

    vectors: Array
    points: Array
    training_points: Array
    converged: Array | np.ndarray
    steps: Array | np.ndarray
    weights: Array | None = None


@jit_arrays
def _param_arrays(problem: Problem, vectors: Array) -> list[Array | None]:
    return jax.vmap(lambda vector: split_arrays(problem.params(vector))[0])(vectors)


def make_front(problem: Problem, candidates: Candidates, schema: Schema) -> Front:
    """Keep one of each distinct candidate that is finite and not dominated."""
    found, param_arrays = jax.device_get((candidates, _param_arrays(problem, candidates.vectors)))
    finite = np.isfinite(np.hstack([found.points, found.training_points])).all(-1)
    rows = np.flatnonzero(non_dominated(np.where(finite[:, None], found.points, np.nan)))
    if not rows.size:
        raise ValueError(
            "No model was found whose objectives are all finite. Check that every `y` lies in the "
            "forecast's support and that the starting parameters are valid."
        )
    rows = rows[np.unique(found.points[rows], axis=0, return_index=True)[1]]
    found, param_arrays = jax.tree.map(lambda array: array[rows], (found, param_arrays))

    def for_each(tree: PyTree) -> PyTree:
        return jax.tree.map(
            lambda a: np.broadcast_to(a, rows.shape + a.shape) if is_array(a) else a, tree
        )

    # Without training data: neither the sandwich nor a likelihood holds for a model chosen so.
    rank = input_rank(problem.model, problem.training)
    cases = np.full(rows.shape, problem.training.size)
    inference_data = InferenceData(
        jnp.asarray(cases), "several objectives", is_likelihood=False, input_rank=rank
    )
    fits = Fit(
        model=problem.model,
        params=join_arrays(param_arrays, split_arrays(problem.start)[1]),
        stats=for_each(problem.stats),
        loss=found.training_points[:, 0],
        converged=found.converged,
        steps=found.steps,
        validation_loss=None if problem.validation is None else found.points[:, 0],
        _inference=inference_data,
        _schema=schema,
    )
    parts = fits, found.points, found.training_points, found.weights
    return Front(*jax.tree.map(lambda a: jax.device_put(a) if is_array(a) else a, parts))
