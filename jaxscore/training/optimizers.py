"""What some of optax's optimisers need beyond a gradient, known by the states that they keep."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array
from optax import contrib

from jaxscore._core.arrays import PyTree

_UNSUPPORTED = {
    optax.LookaheadState: "`optax.lookahead`, which keeps two sets of parameters",
    contrib.DifferentiallyPrivateAggregateState: (
        "`optax.contrib.dpsgd` or `differentially_private_aggregate`, which need each case's "
        "gradient"
    ),
}


def _states(state: optax.OptState, kind: type) -> list[Any]:
    """The outermost states of a `kind`, however they are chained or masked."""
    nodes = jax.tree.leaves(state, is_leaf=lambda node: isinstance(node, kind))
    return [node for node in nodes if isinstance(node, kind)]


def initial_state(
    optimizer: optax.GradientTransformation, trainable: PyTree
) -> tuple[PyTree, optax.OptState]:
    """The parameters in the form that `optimizer` takes, and its first state."""
    try:
        state = optimizer.init(trainable)
    except ValueError as mismatch:
        # A mask may also list the floating-point arrays, in the order of the leaves.
        trainable = jax.tree.leaves(trainable)
        try:
            state = optimizer.init(trainable)
        except (ValueError, TypeError):
            raise mismatch from None
    for kind, name in _UNSUPPORTED.items():
        if _states(state, kind):
            raise ValueError(f"`fit` cannot run {name}. Use it in a training loop of your own.")
    return trainable, state


def extra_arguments(
    state: optax.OptState, loss: Callable[[PyTree], Array], value: Array, gradient: PyTree
) -> dict[str, Any]:
    """What line searches, Sophia and SAM ask `update` for. SAM accepts nothing else."""
    if _states(state, contrib.SAMState):
        return {"grad_fn": lambda trainable, _: jax.grad(loss)(trainable)}
    extra = {"value": value, "grad": gradient, "value_fn": loss}
    return extra | {"obj_fn": loss} if _states(state, contrib.SophiaState) else extra


def _where_kept(kept: PyTree, trainable: PyTree, choose: Callable[..., Array], name: str) -> PyTree:
    """`choose(kept, current)` for each array that the optimiser is not masked from."""

    def is_masked(node: Any) -> bool:
        return isinstance(node, optax.MaskedNode)

    try:
        return jax.tree.map(
            lambda own, current: current if is_masked(own) else choose(own, current),
            kept,
            trainable,
            is_leaf=is_masked,
        )
    except (ValueError, TypeError):
        raise ValueError(
            f"`fit` cannot run `optax.contrib.{name}` inside a wrapper that reshapes the "
            "parameters, such as `optax.flatten`."
        ) from None


def _schedule_free_average(state: Any, trainable: PyTree) -> PyTree:
    def average(z: Array, current: Array) -> Array:
        return contrib.schedule_free_eval_params(state._replace(z=z), current).astype(current.dtype)

    return _where_kept(state.z, trainable, average, "schedule_free")


def _before_perturbation(state: Any, trainable: PyTree) -> PyTree:
    if state.cache is None:
        return trainable
    is_perturbed = state.steps_since_sync > 0
    return _where_kept(state.cache, trainable, lambda a, b: jnp.where(is_perturbed, a, b), "sam")


def evaluation_params(state: optax.OptState, trainable: PyTree) -> PyTree:
    """The parameters to use, which for some optimisers are not those that they train at."""
    for sam in _states(state, contrib.SAMState):
        trainable = _before_perturbation(sam, trainable)
    for schedule_free in _states(state, contrib.ScheduleFreeState):
        trainable = _schedule_free_average(schedule_free, trainable)
    return trainable
