"""Training with an optax optimiser: minibatches, and early stopping on validation data."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxscore._core.arrays import PyTree, without_settings
from jaxscore._xla import bounded_loop
from jaxscore.models.base import default_adam
from jaxscore.training import optimizers
from jaxscore.training.dataset import Dataset
from jaxscore.training.objective import (
    FEW_PARAMETERS,
    Outcome,
    Task,
    count_parameters,
    kink_tolerance,
)
from jaxscore.training.status import FitStatus, first_that_holds

#: Steps between looks at the validation loss.
CHECK_EVERY = 20


class _State(NamedTuple):
    step: Array
    trainable: PyTree
    optimizer: optax.OptState
    history: dict[str, Array]
    latest_loss: Array
    best: PyTree
    best_loss: Array
    best_step: Array


def _penalized(
    trainable: PyTree, task: Task, data: Dataset, unit: Array | None = None
) -> tuple[Array, tuple[Array, Array]]:
    """What is minimised, beside the plain mean loss and its unit.

    A model's `penalty(params)` is charged once for the whole sample. Pricing it in the
    loss's own unit makes its pull the same for every score and every unit of the data.
    """
    params = task.params_at(trainable)
    loss, own_unit = task.objective.mean(params, task.stats, data)
    unit = lax.stop_gradient(own_unit) if unit is None else unit
    price = unit / task.training.size.astype(unit.dtype)
    return loss + price * task.objective.model.penalty(params), (loss, unit)


def _validate(task: Task, state: _State, is_due: Array | bool = True) -> _State:
    """If a look `is_due`, remember the present parameters unless others validated better."""
    assert task.validation is not None
    trainable = optimizers.evaluation_params(state.optimizer, state.trainable)
    loss = task.loss(trainable, task.validation)[0].astype(state.best_loss.dtype)
    best = optax.tree.where(
        is_due & (loss < state.best_loss),
        {"best": trainable, "best_loss": loss, "best_step": state.step},
        {"best": state.best, "best_loss": state.best_loss, "best_step": state.best_step},
    )
    return state._replace(latest_loss=jnp.where(is_due, loss, state.latest_loss), **best)


def _evaluate_each(task: Task, *points: PyTree) -> tuple[PyTree, Array, Array]:
    """The last point's gradient, and each one's loss and unit, in a loop that compiles once."""
    evaluate = partial(jax.grad(_penalized, has_aux=True), task=task, data=task.training)
    # By their leaves, since an optimiser may hold the parameters as a flat list.
    stacked = [jnp.stack(arrays) for arrays in zip(*map(jax.tree.leaves, points), strict=True)]
    gradients, (losses, units) = lax.map(evaluate, stacked)
    return jax.tree.map(lambda each: each[-1], gradients), losses, units


def _free_gradient_norm(gradient: PyTree, trained: PyTree, task: Task) -> Array:
    """The largest entry of the gradient, but for arrays that stood still under a mask."""
    gradient, trained, start = map(
        jax.tree.leaves, (gradient, trained, without_settings(task.params))
    )
    norms = jnp.array([jnp.max(jnp.abs(array), initial=0) for array in gradient])
    moved = jnp.array([jnp.any(a != b) for a, b in zip(trained, start, strict=True)], bool)
    return jnp.max(norms, where=moved | ~moved.any(), initial=0)


@dataclass(frozen=True)
class Descent:
    """The settings of one run. Without an `optimizer`, the model's own is used."""

    optimizer: optax.GradientTransformation | None
    steps: int
    batch_size: int | None
    patience: int

    def _transformation(self, task: Task) -> optax.GradientTransformationExtraArgs:
        chosen = self.optimizer or task.objective.model.optimizer(self.steps)
        return optax.with_extra_args_support(chosen or default_adam(self.steps))

    def _stopped_early(self, task: Task, state: _State) -> Array:
        """Whether the validation loss has stopped improving."""
        if task.validation is None:
            return jnp.asarray(False)
        last_look = (state.step - 1) // CHECK_EVERY * CHECK_EVERY
        return last_look - state.best_step >= self.patience

    def _minibatch_size(self, task: Task) -> int | None:
        """None if each step sees all the cases."""
        size = self.batch_size or task.objective.model._batch_size(task.training.y)
        return size if size is not None and size < task.training.rows else None

    def begin(self, task: Task) -> _State:
        """The state before the first step."""
        trainable = jax.tree.map(lambda a: jnp.asarray(a, a.dtype), without_settings(task.params))
        trainable, optimizer = optimizers.initial_state(self._transformation(task), trainable)
        dtype = jnp.promote_types(task.training.y.dtype, jnp.float32)
        zero, worst = jnp.zeros((), int), jnp.asarray(jnp.inf, dtype)
        names = ["loss"] if task.validation is None else ["loss", "validation_loss"]
        history = dict.fromkeys(names, jnp.full(self.steps, jnp.nan, dtype))
        return _State(zero, trainable, optimizer, history, worst, trainable, worst, zero)

    def _take_step(self, task: Task, state: _State) -> _State:
        assert task.key is not None
        batch, key = task.training, jax.random.fold_in(task.key, state.step)
        if size := self._minibatch_size(task):
            batch = batch.minibatch(key, size)
        seeded = task._replace(stats=task.objective.model._seeded(task.stats, key))
        evaluate = jax.value_and_grad(_penalized, has_aux=True)
        (value, (loss, unit)), gradient = evaluate(state.trainable, seeded, batch)
        extra = optimizers.extra_arguments(
            state.optimizer, lambda at: _penalized(at, seeded, batch, unit)[0], value, gradient
        )
        optimizer = self._transformation(task)
        updates, moved = optimizer.update(gradient, state.optimizer, state.trainable, **extra)
        latest = {
            "loss": loss.astype(state.latest_loss.dtype),
            "validation_loss": state.latest_loss,
        }
        return state._replace(
            step=state.step + 1,
            trainable=optax.apply_updates(state.trainable, updates),
            optimizer=moved,
            history={k: v.at[state.step].set(latest[k]) for k, v in state.history.items()},
        )

    def advance(self, task: Task, state: _State, until: Array | int) -> tuple[_State, Array]:
        """Train up to step `until`, which is a Python number only for a whole run.

        It also says whether training ended sooner. Steps go in chunks, from one look at the
        validation loss to the next, so that an accelerator waits for its host only between them.
        """
        step = partial(self._take_step, task)
        if isinstance(until, int) and task.validation is None:
            return lax.fori_loop(0, until, lambda _, state: step(state), state), jnp.asarray(False)

        def is_before(end: Array | int, state: _State) -> Array:
            return (state.step < end) & ~self._stopped_early(task, state)

        def take_chunk(state: _State) -> _State:
            since = state.step % CHECK_EVERY
            if task.validation is not None:
                state = _validate(task, state, is_due=since == 0)
            end = jnp.minimum(until, state.step - since + CHECK_EVERY)
            return bounded_loop(partial(is_before, end), step, state, most=CHECK_EVERY)

        state = lax.while_loop(partial(is_before, until), take_chunk, state)
        return state, self._stopped_early(task, state)

    def finish(self, task: Task, state: _State) -> Outcome:
        """The result, were training to end here."""
        trainable = latest = optimizers.evaluation_params(state.optimizer, state.trainable)
        history, validation_loss = state.history, None
        if task.validation is not None:
            state = _validate(task, state)
            trainable, validation_loss = state.best, state.best_loss
            looks = history["validation_loss"].at[state.step - 1].set(state.latest_loss)
            history = history | {"validation_loss": looks}
        # The history cannot say how training went: a minibatch's loss may be a unit off by chance.
        start = without_settings(task.params)
        gradient, losses, units = _evaluate_each(task, start, latest, trainable)
        (first_loss, latest_loss, loss), (first_unit, _, unit) = losses, units
        tolerance = kink_tolerance(task.training)
        if self._minibatch_size(task) or count_parameters(trainable) > FEW_PARAMETERS:
            # These never come to rest; a gradient within the sample's own standard error will do.
            tolerance = jnp.maximum(tolerance, jnp.minimum(task.training.size**-0.5, 0.05))
        flat = _free_gradient_norm(gradient, state.trainable, task) <= tolerance * unit
        # The validation loss also stops improving when training blows up, or never got going.
        peaked = self._stopped_early(task, state) & (state.best_step > 0)
        peaked &= jnp.isfinite(optax.tree.norm(state.trainable, ord="inf"))
        # Validation may have chosen the start, whose loss says nothing of what followed.
        rose = ~(jnp.where(state.best_step, loss, latest_loss) <= first_loss + first_unit)
        diverged = ~jnp.isfinite(loss) | (rose & ~peaked)
        status = first_that_holds(
            {FitStatus.DIVERGED: diverged, FitStatus.CONVERGED: flat | peaked}, FitStatus.STOPPED
        )
        return Outcome(trainable, loss, status, state.step, history, validation_loss)
