"""Training with an optax optimiser: minibatches, and early stopping on validation data."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxscore._core.arrays import PyTree
from jaxscore._xla import jit_arrays
from jaxscore.models.base import default_adam
from jaxscore.training.data import take_rows
from jaxscore.training.objective import (
    FEW_PARAMETERS,
    Objective,
    Sample,
    kink_tolerance,
    split_trainable,
)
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

    def params_at(self, trainable: list[Array]) -> PyTree:
        """`params`, with these trainable arrays."""
        return split_trainable(self.params)[1](trainable)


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
        return self.objective.mean(task.params_at(trainable), task.stats, sample)

    def penalized(
        self, trainable: list[Array], task: Task, sample: Sample, unit: Array | None = None
    ) -> tuple[Array, tuple[Array, Array]]:
        """What is minimised, beside the plain mean loss and its unit.

        A model's `penalty(params)` is charged once for the whole sample. Pricing it in the
        loss's own unit makes its pull the same for every score and every unit of the data.
        """
        loss, own_unit = self.loss(trainable, task, sample)
        unit = lax.stop_gradient(own_unit) if unit is None else unit
        price = unit / task.training.size.astype(unit.dtype)
        return loss + price * self.objective.model.penalty(task.params_at(trainable)), (loss, unit)

    def keep_if_best(self, task: Task, state: _State) -> _State:
        """Remember the present parameters if none did better on the validation data."""
        assert task.validation is not None
        loss = self.loss(state.trainable, task, task.validation)[0].astype(state.best_loss.dtype)
        best = state._replace(best=state.trainable, best_loss=loss, best_step=state.step)
        return optax.tree.where(loss < state.best_loss, best, state)

    def stopped_early(self, task: Task, state: _State) -> Array:
        """Whether the validation loss has stopped improving."""
        if task.validation is None or self.patience is None:
            return jnp.asarray(False)
        last_look = (state.step - 1) // CHECK_EVERY * CHECK_EVERY
        return last_look - state.best_step >= self.patience

    def uses_minibatches(self, task: Task) -> bool:
        """Whether a step sees only some of the cases."""
        return self.batch_size is not None and self.batch_size < len(task.training.target)


@jit_arrays
def _begin(descent: Descent, task: Task) -> _State:
    trainable = [jnp.asarray(a, a.dtype) for a in split_trainable(task.params)[0]]
    zero, worst = jnp.zeros((), int), jnp.asarray(jnp.inf, task.training.target.dtype)
    return _State(zero, trainable, descent.transformation().init(trainable), trainable, worst, zero)


@jit_arrays
def _advance(descent: Descent, task: Task, state: _State, until: Array) -> _State:
    optimizer, training = descent.transformation(), task.training
    counted = jnp.flatnonzero(training.observed, size=len(training.target))

    def draw(step: Array) -> Sample:
        if not descent.uses_minibatches(task):
            return training
        key = jax.random.fold_in(task.key, step)
        # A fixed type makes float32 and float64 runs draw the same cases.
        picks = jax.random.randint(key, (descent.batch_size or 0,), 0, training.size, jnp.int32)
        return take_rows(training, counted[picks])

    def take_step(state: _State) -> _State:
        if task.validation is not None:
            look = partial(descent.keep_if_best, task)
            state = lax.cond(state.step % CHECK_EVERY == 0, look, lambda state: state, state)
        batch = draw(state.step)
        evaluate = jax.value_and_grad(descent.penalized, has_aux=True)
        (value, (_, unit)), gradient = evaluate(state.trainable, task, batch)
        updates, moved = optimizer.update(
            gradient,
            state.optimizer,
            state.trainable,
            value=value,
            grad=gradient,
            value_fn=lambda trainable: descent.penalized(trainable, task, batch, unit)[0],
        )
        trainable = optax.apply_updates(state.trainable, updates)
        return state._replace(step=state.step + 1, trainable=trainable, optimizer=moved)

    return lax.while_loop(
        lambda state: (state.step < until) & ~descent.stopped_early(task, state), take_step, state
    )


@jit_arrays
def _finish(descent: Descent, task: Task, state: _State) -> Outcome:
    trainable, validation_loss, cases = state.trainable, None, task.training.size
    if task.validation is not None:
        state = descent.keep_if_best(task, state)
        trainable, validation_loss = state.best, state.best_loss
    evaluate = jax.grad(descent.penalized, has_aux=True)
    gradient, (loss, unit) = evaluate(trainable, task, task.training)
    tolerance = kink_tolerance(task.training)
    if descent.uses_minibatches(task) or sum(a.size for a in trainable) > FEW_PARAMETERS:
        # These never come to rest; a slope within the sample's own standard error will do.
        tolerance = jnp.maximum(tolerance, jnp.minimum(cases**-0.5, 0.05))
    flat = optax.tree.norm(gradient, ord="inf") <= tolerance * unit
    # The validation loss also stops improving when training blows up, or never got going.
    peaked = descent.stopped_early(task, state) & (state.best_step > 0)
    peaked &= jnp.isfinite(optax.tree.norm(state.trainable, ord="inf"))
    converged = (flat | peaked) & jnp.isfinite(loss)
    return Outcome(trainable, loss, converged, state.step, cases, validation_loss)
