"""One fit as a pure function, which `fit`, `fit_many` and `backtest` all run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.sharding import Mesh

from jaxscore._core.arrays import Packed, PyTree
from jaxscore._core.functions import canonical
from jaxscore._core.options import check_count
from jaxscore._xla import jit_arrays
from jaxscore.models.base import Model
from jaxscore.models.dcc.model import DCC
from jaxscore.models.deep_ensemble import DeepEnsemble
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.checkpoints import Checkpoint
from jaxscore.training.columns import Schema
from jaxscore.training.dataset import Dataset
from jaxscore.training.descent import Descent
from jaxscore.training.diagnosis import diagnose
from jaxscore.training.ensembling import Ensembling
from jaxscore.training.inference import InferenceData
from jaxscore.training.many_starts import ManyStarts
from jaxscore.training.objective import FEW_PARAMETERS, Objective, Task, count_parameters
from jaxscore.training.progress import with_progress
from jaxscore.training.quasi_newton import QuasiNewton
from jaxscore.training.result import Fit
from jaxscore.training.start import Start, initialize
from jaxscore.training.status import FitStatus
from jaxscore.training.two_steps import SecondStep, takes_two_steps, with_fitted_margins
from jaxscore.training.volatility import quasi_newton_for

#: Is given the fit so far, and ends training by returning True.
Callback: TypeAlias = Callable[[Fit], object]

_BFGS_EVALUATIONS, _DESCENT_STEPS = 1000, 2000
_PROGRESS_UPDATES = 50


def flat_mesh(mesh: Mesh) -> Mesh:
    """The devices of `mesh` on one axis, with the layout left to the compiler."""
    return Mesh(np.ravel(mesh.devices), ("devices",))


@dataclass(frozen=True)
class Plan:
    """Everything about a fit but its arrays. Equal plans share their compiled code."""

    objective: Objective
    method: Descent | QuasiNewton | Ensembling | SecondStep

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
        if batch_size is not None and model.is_time_series and not model._trainee._has_features:
            raise ValueError("A time series cannot be cut into minibatches: drop `batch_size`.")
        if patience is not None and not validates:
            raise ValueError("`patience` needs `validation` data to watch.")

        score = model._trainee._training_score(score)
        model = model._as_trained(score is log_score)
        objective = Objective(model, canonical(score), None if mesh is None else flat_mesh(mesh))
        optimizer = optimizer and canonical(optimizer)
        if isinstance(model, DeepEnsemble):
            return cls(objective, Ensembling.choose(optimizer, steps, batch_size, patience))
        is_large = count_parameters(params) > FEW_PARAMETERS and not isinstance(model, DCC)
        is_network = is_large or model.optimizer(_DESCENT_STEPS) is not None
        method: Descent | QuasiNewton
        if optimizer is None and batch_size is None and not validates and not is_network:
            search = (
                ManyStarts if model._trainee._has_local_minima else partial(quasi_newton_for, model)
            )
            method = search(steps or _BFGS_EVALUATIONS)
        else:
            steps = steps or _DESCENT_STEPS
            method = Descent(optimizer, steps, batch_size, patience or steps // 4)
        return cls(objective, SecondStep(method) if takes_two_steps(model) else method)

    @property
    def model(self) -> Model:
        """The model to fit."""
        return self.objective.model

    def run(
        self,
        key: Array | None,
        start: Start,
        training: Dataset,
        validation: Dataset | None = None,
        schema: Schema = (),
    ) -> Fit:
        """Fit, in one compiled program."""
        return self._as_fit(_train(self, key, start, training, validation), start, training, schema)

    def run_in_stages(
        self,
        key: Array | None,
        start: Start,
        training: Dataset,
        validation: Dataset | None,
        schema: Schema,
        *,
        progress: bool,
        callback: Callback | None,
        every: int,
        checkpoint: Checkpoint | None,
    ) -> Fit:
        """`run`, returning to Python for a bar, a `checkpoint`, and a callback `every` so often."""
        steps, task = self.method.steps, _prepare(self, key, start, training, validation)
        if checkpoint is None:
            done, state = 0, _begin(self, task)
        else:
            done, state = checkpoint.resume(task, steps, partial(_begin, self))

        def multiples(interval: int) -> set[int]:
            return {*range(interval, steps, interval), steps}

        calls = multiples(every) if callback else set()
        saves = multiples(checkpoint.every) if checkpoint else set()
        bar = multiples(-(-steps // _PROGRESS_UPDATES)) if progress and not calls else set()
        stops = sorted(stop for stop in calls | saves | bar if stop > done)
        for until in with_progress(stops, len(stops), "Training", progress):
            state, ended = _advance(self, task, state, jnp.asarray(until))
            if callback and (until in calls or ended):
                answer = callback(self._as_fit(_finish(self, task, state), start, training, schema))
                ended |= _asks_to_stop(answer)
            # It follows the callback, so that a kill between them repeats a call and loses none.
            if checkpoint and (until in saves or ended):
                checkpoint.save(until, state)
            if ended:
                break
        return self._as_fit(_finish(self, task, state), start, training, schema)

    def _as_fit(self, found: Packed, start: Start, training: Dataset, schema: Schema) -> Fit:
        fields, cases = found.unpack()
        inference = InferenceData.of(self.model, self.objective.score, training, start.fixed, cases)
        return Fit(self.model, **fields, _inference=inference, _schema=schema)


def _asks_to_stop(answer: Any) -> bool:
    """Only a truth value counts: a callback that writes to a file may return a number."""
    return answer is True or (getattr(answer, "dtype", None) == np.bool_ and bool(answer))


@jit_arrays
def _prepare(
    plan: Plan, key: Array | None, start: Start, training: Dataset, validation: Dataset | None
) -> Packed:
    batch_key = None
    if not isinstance(plan.method, QuasiNewton):
        key, batch_key = jax.random.split(jax.random.key(0) if key is None else key)
    params, stats = initialize(plan.model, key, training.made_safe(), start)
    task = Task(
        plan.objective, params, stats, start.fixed, training, validation, batch_key
    ).prepared()
    if isinstance(plan.model, DCC):
        task = with_fitted_margins(task)
    return Packed.of(task)


@jit_arrays
def _begin(plan: Plan, task: Packed) -> Any:
    return plan.method.begin(task.unpack())


@jit_arrays
def _advance(plan: Plan, task: Packed, state: Any, until: Array | int) -> tuple[Any, Array]:
    return plan.method.advance(task.unpack(), state, until)


@jit_arrays
def _finish(plan: Plan, packed: Packed, state: Any) -> Packed:
    task = packed.unpack()
    fields = plan.method.finish(task, state)._asdict()
    fields |= {"params": task.params_at(fields.pop("trainable")), "stats": task.stats}
    fields["_history"] = fields.pop("history")
    status = fields.pop("status")
    fields["converged"] = status < FitStatus.STOPPED
    fields["_status"] = diagnose(task, fields["params"], status)
    return Packed.of((fields, task.cases()))


@jit_arrays
def _train(
    plan: Plan, key: Array | None, start: Start, training: Dataset, validation: Dataset | None
) -> Packed:
    task = _prepare(plan, key, start, training, validation)
    return _finish(plan, task, _advance(plan, task, _begin(plan, task), plan.method.steps)[0])
