"""Training a deep ensemble: pilot runs choose the weight decay, and then the members descend."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jaxscore._core.arrays import PyTree
from jaxscore._xla import map_each
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.deep_ensemble import DeepEnsemble
from jaxscore.training import optimizers
from jaxscore.training.descent import Descent
from jaxscore.training.objective import Outcome, Task
from jaxscore.training.out_of_fold import assign_folds, fit_widening
from jaxscore.training.status import FitStatus, first_that_holds

#: The multiples of a member's penalty that the pilot runs try. They are closest near 1, where
#: a little more decay can flatten the network of a small, noisy table altogether.
DECAY_FACTORS = (0.01, 0.05, 0.2, 0.5, 1.0, 2.5)
_BATCH_SIZE = 128
_FEWEST_STEPS, _STEPS_A_ROW, _MOST_STEPS = 3000, 2, 16_000
# The pilots take just enough folds to leave out this many rows.
_PILOT_ROWS = 800
_MOST_SHORTENING = 3


@dataclass(frozen=True)
class _Decayed(Model):
    """A model whose penalty has a traced factor, so that one program serves every decay."""

    model: Model
    factor: Array

    def init(self, key: Array | None, y: Any, x: Any = None) -> tuple[PyTree, PyTree]:
        return self.model.init(key, y, x)

    def apply(self, params: PyTree, stats: PyTree, x: Any, /) -> Any:
        return self.model.apply(params, stats, x)

    def optimizer(self, steps: int) -> optax.GradientTransformation | None:
        return self.model.optimizer(steps)

    def penalty(self, params: PyTree) -> Array:
        return self.factor * self.model.penalty(params)

    def _hold(self, params: PyTree, stats: PyTree, values: Coefficients, *, far: bool) -> PyTree:
        return self.model._hold(params, stats, values, far=far)


class _State(NamedTuple):
    folds: Array
    decay_factor: Array
    members: Any  # The state of each one's descent.


def _ensemble(task: Task) -> DeepEnsemble:
    assert isinstance(task.objective.model, DeepEnsemble)
    return task.objective.model


def _member_task(task: Task, folds: Array, decay_factor: Array, number: Array) -> Task:
    """The fit of one member, without its fold."""
    assert task.key is not None
    params, stats = jax.tree.map(
        lambda array: array[number], (task.params["members"], task.stats["members"])
    )
    return task._replace(
        objective=replace(task.objective, model=_Decayed(_ensemble(task).model, decay_factor)),
        params=params,
        stats=stats,
        training=task.training.only(folds != number),
        key=jax.random.fold_in(task.key, number),
    )


def _each_member(
    function: Callable[..., PyTree], task: Task, state: _State, *stacks: PyTree
) -> PyTree:
    """Stack `function(member's task, *its parts of the stacks)`."""

    def of_member(number: Array, *parts: PyTree) -> PyTree:
        return function(_member_task(task, state.folds, state.decay_factor, number), *parts)

    return map_each(of_member, jnp.arange(_ensemble(task).members), *stacks)


def _check_start(task: Task) -> None:
    members = task.params.get("members") if isinstance(task.params, dict) else None
    count = _ensemble(task).members
    if {jnp.shape(array)[:1] for array in jax.tree.leaves(members)} != {(count,)}:
        raise ValueError(f"`params` must be those of a DeepEnsemble of {count} members.")


@dataclass(frozen=True)
class Ensembling:
    """The settings of one run. `steps` counts each member's, and not those of the pilots."""

    optimizer: optax.GradientTransformation | None
    steps: int
    batch_size: int
    patience: int | None
    #: Whether `steps` is only a limit, which smaller tables stay under.
    scales_steps: bool

    @classmethod
    def choose(
        cls,
        optimizer: optax.GradientTransformation | None,
        steps: int | None,
        batch_size: int | None,
        patience: int | None,
    ) -> Self:
        """Fill in the options that `fit` was not given."""
        return cls(
            optimizer, steps or _MOST_STEPS, batch_size or _BATCH_SIZE, patience, steps is None
        )

    def _descent(self, task: Task) -> Descent:
        steps = self.steps
        if self.scales_steps:
            steps = min(steps, max(_FEWEST_STEPS, _STEPS_A_ROW * task.training.rows))
        return Descent(self.optimizer, steps, self.batch_size, self.patience or steps // 4)

    def _choose_decay(self, task: Task, folds: Array) -> Array:
        """Train some members with each factor, and judge them, widened, on their folds.

        A small table needs every fold to tell the factors apart, but overfits soon, so its
        pilots are short. A large one overfits late, and one fold will do.
        """
        model, dtype = _ensemble(task), task.stats["scale"].dtype
        if type(model.model).penalty is Model.penalty:
            return jnp.ones((), dtype)
        count = min(model.members, math.ceil(_PILOT_ROWS * model.members / task.training.rows))
        descent = self._descent(task)
        pilot = replace(descent, steps=math.ceil(descent.steps / min(count, _MOST_SHORTENING)))
        task = task._replace(validation=None)

        def judge(factor: Array) -> tuple[Array, Array]:
            def train(number: Array) -> PyTree:
                member = _member_task(task, folds, factor, number)
                state = pilot.advance(member, pilot.begin(member), pilot.steps)[0]
                trainable = optimizers.evaluation_params(state.optimizer, state.trainable)
                return member.params_at(trainable)

            return fit_widening(task, map_each(train, jnp.arange(count)), folds, count)[1:]

        factors = jnp.array(DECAY_FACTORS, dtype)
        losses, units = map_each(judge, factors)
        losses = jnp.where(jnp.isfinite(losses), losses, jnp.inf)
        best, cases = jnp.argmin(losses), task.training.only(folds < count).size
        # A unit is about half a nat of log score, so these are roughly posterior weights. Their
        # average is steadier than the winner, and can lie between the factors tried.
        weights = jax.nn.softmax(-cases * (losses - losses[best]) / (2 * units[best]))
        return jnp.exp(jnp.sum(weights * jnp.log(factors))).astype(dtype)

    def begin(self, task: Task) -> _State:
        """The state after the pilots, and before the members' first step."""
        _check_start(task)
        assert task.key is not None
        members = _ensemble(task).members
        folds = assign_folds(task.training, jax.random.fold_in(task.key, members), members)
        state = _State(folds, self._choose_decay(task, folds), None)
        return state._replace(members=_each_member(self._descent(task).begin, task, state))

    def advance(self, task: Task, state: _State, until: Array | int) -> tuple[_State, Array]:
        """Train every member as in `Descent.advance`. Also says whether they have all ended."""
        descent = self._descent(task)
        until = descent.steps if isinstance(until, int) else jnp.minimum(until, descent.steps)
        members, ended = _each_member(
            lambda member, own: descent.advance(member, own, until), task, state, state.members
        )
        return state._replace(members=members), jnp.all(ended | (members.step == descent.steps))

    def finish(self, task: Task, state: _State) -> Outcome:
        """The result, were training to end here."""

        def finish_member(member: Task, own: Any) -> Outcome:
            outcome = self._descent(task).finish(member, own)
            return outcome._replace(trainable=member.params_at(outcome.trainable))

        each = _each_member(finish_member, task, state, state.members)
        widening = fit_widening(task, each.trainable, state.folds, _ensemble(task).members)[0]
        trainable = {
            "members": each.trainable,
            "widening": widening,
            "decay_factor": state.decay_factor,
        }
        loss = task.loss(trainable, task.training)[0]
        return Outcome(
            trainable,
            loss,
            first_that_holds({FitStatus.DIVERGED: ~jnp.isfinite(loss)}, jnp.max(each.status)),
            jnp.max(each.steps),
            {name: jnp.nanmean(values, 0) for name, values in each.history.items()},
            None if task.validation is None else task.loss(trainable, task.validation)[0],
        )
