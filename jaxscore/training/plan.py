"""One fit as a pure function, which `fit`, `fit_many` and `backtest` all run."""

from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh

from jaxscore._core.arrays import PyTree
from jaxscore._core.options import check_count
from jaxscore._xla import jit_arrays
from jaxscore.models.base import Model
from jaxscore.numerics.solvers import bfgs
from jaxscore.scores.rule import Score
from jaxscore.training.descent import Descent, Outcome, Task
from jaxscore.training.inference import InferenceData
from jaxscore.training.objective import (
    FEW_PARAMETERS,
    Objective,
    Sample,
    kink_tolerance,
    split_trainable,
)
from jaxscore.training.result import Fit

_BFGS_EVALUATIONS, _DESCENT_STEPS = 1000, 2000


def flat_mesh(mesh: Mesh) -> Mesh:
    """The devices of `mesh` on one axis, with the layout left to the compiler."""
    return Mesh(np.ravel(mesh.devices), ("devices",))


@dataclass(frozen=True)
class Plan:
    """Everything about a fit but its arrays. Equal plans share their compiled code."""

    objective: Objective
    evaluations: int
    descent: Descent | None

    @classmethod
    def choose(
        cls,
        model: Model,
        score: Score,
        params: PyTree,
        *,
        optimizer: optax.GradientTransformation | None = None,
        steps: int | None = None,
        batch_size: int | None = None,
        patience: int | None = None,
        validates: bool = False,
        mesh: Mesh | None = None,
    ) -> Self:
        """Check the options of `fit`, and choose between BFGS and an optax optimiser."""
        if not callable(score):
            raise TypeError(f"`score` must be a function such as `js.crps`, but it is {score!r}.")
        for name, value in {"steps": steps, "batch_size": batch_size, "patience": patience}.items():
            if value is not None:
                check_count(name, value, 1)
        if batch_size is not None and model.is_time_series:
            raise ValueError("A time series cannot be cut into minibatches: drop `batch_size`.")
        if patience is not None and not validates:
            raise ValueError("`patience` needs `validation` data to watch.")

        objective = Objective(model, score, None if mesh is None else flat_mesh(mesh))
        size = sum(array.size for array in split_trainable(params)[0])
        is_network = size > FEW_PARAMETERS or model.optimizer(_DESCENT_STEPS) is not None
        if optimizer is None and batch_size is None and not validates and not is_network:
            return cls(objective, steps or _BFGS_EVALUATIONS, None)
        steps = steps or _DESCENT_STEPS
        return cls(
            objective, 0, Descent(objective, optimizer, steps, batch_size, patience or steps // 4)
        )

    @property
    def model(self) -> Model:
        """The model to fit."""
        return self.objective.model

    def run(
        self,
        key: Array | None,
        training: Sample,
        validation: Sample | None = None,
        params: PyTree = None,
        *,
        progress: bool = False,
    ) -> Fit:
        """Fit from `params`, or else from the model's own start."""
        if self.descent is None:
            start, stats, outcome = _by_bfgs(self, key, training, params)
        else:
            init_key, batch_key = jax.random.split(jax.random.key(0) if key is None else key)
            start, stats = initialize(self.model, init_key, training)
            start = start if params is None else params
            outcome = self.descent.run(
                Task(start, stats, training, validation, batch_key), progress=progress
            )
        return Fit(
            model=self.model,
            params=split_trainable(start if params is None else params)[1](outcome.trainable),
            stats=stats,
            loss=outcome.loss,
            converged=outcome.converged,
            steps=outcome.steps,
            validation_loss=outcome.validation_loss,
            _inference=InferenceData.of(self.objective.score, training, outcome.cases),
        )


@jit_arrays
def initialize(model: Model, key: Array | None, training: Sample) -> tuple[PyTree, PyTree]:
    """The model's own start on a sample."""
    return model.init(key, training.target, training.x)


@jit_arrays
def _by_bfgs(
    plan: Plan, key: Array | None, training: Sample, params: PyTree
) -> tuple[PyTree, PyTree, Outcome]:
    start, stats = plan.model.init(key, training.target, training.x)
    trainable, rebuild = split_trainable(start if params is None else params)
    point, unravel = ravel_pytree(trainable)
    point = point.astype(point.dtype if point.size else training.target.dtype)

    def mean_score(point: Array) -> tuple[Array, Array]:
        return plan.objective.mean(rebuild(unravel(point)), stats, training)

    coarsest = max(jnp.finfo(array.dtype).eps for array in (point, training.target))
    tolerance = 1e-7 if coarsest < 1e-10 else 2e-5
    found = bfgs.minimize(mean_score, point, tolerance=tolerance, evaluations=plan.evaluations)
    converged = found.gradient_norm <= jnp.where(found.stalled, kink_tolerance(training), tolerance)
    converged &= jnp.isfinite(found.value)
    trainable = unravel(found.point)
    return (
        start,
        stats,
        Outcome(trainable, found.value, converged, found.evaluations, training.size),
    )
