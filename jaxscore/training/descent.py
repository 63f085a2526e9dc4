"""Training with an optax optimiser: minibatches, and early stopping on validation data."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxscore.models.base import default_adam
from jaxscore.numerics.arrays import PyTree, jit_arrays
from jaxscore.training.data import take_rows
from jaxscore.training.objective import Objective, Sample, kink_tolerance, split_trainable
from jaxscore.training.progress import with_progress

#: Steps between looks at the validation loss.
CHECK_EVERY = 20
_PROGRESS_UPDATES = 50


class Outcome(NamedTuple):
    """What an optimiser hands back."""

    trainable: list[Array]
    loss: Array
    converged: Array
    steps: Array
    cases: Array
    validation_loss: Array | None = None


class _State(NamedTuple):
    step: Array
    trainable: list[Array]
    optimizer: optax.OptState
    best: list[Array]
    best_loss: Array
    best_step: Array


class Task(NamedTuple):
    """The arrays of one run."""

    params: PyTree
    stats: PyTree
    training: Sample
    validation: Sample | None
    key: Array


@dataclass(frozen=True)
class Descent:
    """The settings of one run. Without an `optimizer`, the model's own is used."""

    objective: Objective
    optimizer: optax.GradientTransformation | None
    steps: int
    batch_size: int | None
    patience: int | None

    def run(self, task: Task, *, progress: bool) -> Outcome:
        """Train, returning to Python only to draw the progress bar."""
        state, parts = _begin(self, task), _PROGRESS_UPDATES if progress else 1
        for part in with_progress(range(1, parts + 1), parts, "Training", progress):
            state = _advance(self, task, state, jnp.asarray(self.steps * part // parts))
            if progress:
                jax.block_until_ready(state)
        return _finish(self, task, state)

    def transformation(self) -> optax.GradientTransformationExtraArgs:
        """The optimiser in force."""
        chosen = self.optimizer or self.objective.model.optimizer(self.steps)
        return optax.with_extra_args_support(chosen or default_adam(self.steps))

    def loss(self, trainable: list[Array], task: Task, sample: Sample) -> tuple[Array, Array]:
        """`Objective.mean` at these trainable arrays."""
        return self.objective.mean(split_trainable(task.params)[1](trainable), task.stats, sample)

    def stopped_early(self, task: Task, state: _State) -> Array:
        """Whether the validation loss has stopped improving."""
        if task.validation is None or self.patience is None:
            return jnp.asarray(False)
        return state.step - state.best_step >= max(self.patience, CHECK_EVERY)


@jit_arrays
def _begin(descent: Descent, task: Task) -> _State:
    trainable = [jnp.asarray(a, a.dtype) for a in split_trainable(task.params)[0]]
    zero, worst = jnp.zeros((), int), jnp.asarray(jnp.inf, task.training.target.dtype)
    return _State(zero, trainable, descent.transformation().init(trainable), trainable, worst, zero)


def _minibatch(task: Task, size: int | None, step: Array) -> Sample:
    if size is None or size >= len(task.training.target):
        return task.training
    key = jax.random.fold_in(task.key, step)
    return take_rows(task.training, jax.random.randint(key, (size,), 0, len(task.training.target)))


@jit_arrays
def _advance(descent: Descent, task: Task, state: _State, until: Array) -> _State:
    optimizer = descent.transformation()

    def keep_if_best(state: _State) -> _State:
        assert task.validation is not None
        loss = descent.loss(state.trainable, task, task.validation)[0].astype(state.best_loss.dtype)
        best = state._replace(best=state.trainable, best_loss=loss, best_step=state.step)
        return optax.tree.where(loss < state.best_loss, best, state)

    def take_step(state: _State) -> _State:
        batch = _minibatch(task, descent.batch_size, state.step)

        def loss(trainable: list[Array]) -> Array:
            return descent.loss(trainable, task, batch)[0]

        value, gradient = jax.value_and_grad(loss)(state.trainable)
        updates, moved = optimizer.update(
            gradient, state.optimizer, state.trainable, value=value, grad=gradient, value_fn=loss
        )
        trainable = optax.apply_updates(state.trainable, updates)
        state = state._replace(step=state.step + 1, trainable=trainable, optimizer=moved)
        if task.validation is None:
            return state
        due = (state.step % CHECK_EVERY == 0) | (state.step == descent.steps)
        return lax.cond(due, keep_if_best, lambda state: state, state)

    return lax.while_loop(
        lambda state: (state.step < until) & ~descent.stopped_early(task, state), take_step, state
    )


@jit_arrays
def _finish(descent: Descent, task: Task, state: _State) -> Outcome:
    if task.validation is not None:
        loss = descent.loss(state.best, task, task.training)[0]
        converged = descent.stopped_early(task, state) & jnp.isfinite(state.best_loss)
        return Outcome(state.best, loss, converged, state.step, task.training.size, state.best_loss)
    evaluate = jax.value_and_grad(descent.loss, has_aux=True)
    (loss, unit), gradient = evaluate(state.trainable, task, task.training)
    steepness = optax.tree.norm(gradient, ord="inf") / unit
    converged = steepness <= kink_tolerance(task.training)
    return Outcome(state.trainable, loss, converged, state.step, task.training.size)
