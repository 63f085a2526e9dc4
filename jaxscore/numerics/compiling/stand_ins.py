"""Simpler steps that are grouped in place of some of JAX's equations."""

from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import ClosedJaxpr, JaxprEqn

from jaxscore.numerics.compiling.dataflow import PLAIN_CALLS, callee, shapes, squeezed
from jaxscore.numerics.compiling.programs import FUSED
from jaxscore.numerics.compiling.sum_over import add_terms

_MAY_BE_VIEWS = {"reshape", "squeeze", "broadcast_in_dim", "transpose", "reduce_sum", "reduce_or"}
# Once derivatives are taken, two more primitives are only calls.
_CALLS = PLAIN_CALLS | {"remat2": "jaxpr", "custom_jvp_call": "call_jaxpr"}


def _is_broadcast(numerator: Any, divisor: Any) -> bool:
    shape = jnp.broadcast_shapes(numerator.shape, divisor.shape)
    return divisor.size != 1 and divisor.shape != shape


@cache
def _times_reciprocal(*kinds: Any) -> ClosedJaxpr:
    return jax.make_jaxpr(lambda a, b: lax.mul(a, lax.div(np.ones((), b.dtype), b)))(*kinds)


@cache
def _identity(kind: Any) -> ClosedJaxpr:
    return jax.make_jaxpr(lambda array: array)(kind)


def _is_view(equation: JaxprEqn) -> bool:
    """Whether it only adds or drops axes of size one."""
    if equation.primitive.name not in _MAY_BE_VIEWS or equation.params.get("sharding"):
        return False
    before, after = shapes([*equation.invars, *equation.outvars])
    order = equation.params.get("permutation") or equation.params.get("dimensions") or ()
    moved = [axis for axis in order if before[axis] != 1]
    return squeezed(before) == squeezed(after) and moved == sorted(moved)


def stand_in(equation: JaxprEqn) -> Any:
    """A jaxpr to use for `equation`, if there is one. Its results may lack axes of size one."""
    name = equation.primitive.name
    kinds: list[Any] = [atom.aval for atom in equation.invars]
    if name == "sum_over":
        return jax.make_jaxpr(partial(add_terms, **equation.params, call=FUSED.bind))(*kinds)
    if name == "stop_gradient" or _is_view(equation):
        return _identity(*kinds)  # So that work on its result is shared with work on its input.
    if name == "div" and kinds[1].dtype.kind == "f" and _is_broadcast(*kinds):
        # XLA would do the same, and spend a kernel on the reciprocal.
        return _times_reciprocal(*kinds)
    return callee(equation, _CALLS)
