"""Nonlinear recurrences, whose derivatives are linear ones.

Differentiating the loop itself would run and store all of a step's derivative inside it, a scalar
at a time. Here that work is done for all the steps at once, which is several times faster.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import PyTree

#: The next state, from what all steps share, the state, and that step's own input.
Step: TypeAlias = Callable[[PyTree, Array, Array], Array]


def _states(step: Callable[[Array, PyTree], Array], start: Array, inputs: PyTree) -> Array:
    later = lax.scan(lambda state, given: (step(state, given),) * 2, start, inputs)[1]
    return jnp.concatenate([start[None], later])


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def nonlinear_recurrence(step: Step, shared: PyTree, start: Array, inputs: Array) -> Array:
    """The vectors v[0] = start and v[t + 1] = step(shared, v[t], inputs[t])."""
    return _states(partial(step, shared), start, inputs)


@nonlinear_recurrence.defjvp
def _differentiate(step: Step, primals: PyTree, tangents: PyTree) -> tuple[Array, Array]:
    """dv[t + 1] = J[t] dv[t] + push[t], for J the step's Jacobian in the state."""
    (shared, _, inputs), (d_shared, d_start, d_inputs) = primals, tangents
    states = nonlinear_recurrence(step, *primals)

    def each(function: Step) -> Callable[[PyTree, Array], Array]:
        return lambda shared, inputs: jax.vmap(partial(function, shared))(states[:-1], inputs)

    jacobians = each(jax.jacfwd(step, 1))(shared, inputs)
    pushes = jax.jvp(each(step), (shared, inputs), (d_shared, d_inputs))[1]
    linear = _states(
        lambda dv, day: jnp.sum(day[0] * dv, -1) + day[1], d_start, (jacobians, pushes)
    )
    return states, linear
