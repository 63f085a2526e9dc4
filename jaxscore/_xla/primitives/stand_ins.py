"""Simpler steps that are grouped in place of some of JAX's equations."""

from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn

from jaxscore._xla.primitives.dataflow import PLAIN_CALLS, Program, callee
from jaxscore._xla.primitives.programs import FUSED, call
from jaxscore._xla.primitives.sums import add_terms

# Once derivatives are taken and the platform is a CPU, three more primitives are only calls.
_CALLS = PLAIN_CALLS | {
    "remat2": "jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "by_platform": "program",
}


def _is_broadcast(numerator: Any, divisor: Any) -> bool:
    shape = jnp.broadcast_shapes(numerator.shape, divisor.shape)
    return divisor.size != 1 and divisor.shape != shape


@cache
def _times_reciprocal(*kinds: Any) -> Program:
    return jax.make_jaxpr(lambda a, b: lax.mul(a, lax.div(np.ones((), b.dtype), b)))(*kinds)


@cache
def _identity(kind: Any) -> Program:
    return jax.make_jaxpr(lambda array: array)(kind)


def stand_in(equation: JaxprEqn) -> Any:
    """A jaxpr to use for `equation`, if there is one."""
    name = equation.primitive.name
    kinds: list[Any] = [atom.aval for atom in equation.invars]
    if name == "sum_over":
        return jax.make_jaxpr(partial(add_terms, **equation.params, call=FUSED.bind))(*kinds)
    if ("cpu",) in (platforms := equation.params.get("branches_platforms") or ()):
        branch = equation.params["branches"][platforms.index(("cpu",))]
        return jax.make_jaxpr(lambda _, *arrays: call(*arrays, program=branch))(*kinds)
    if name == "stop_gradient":
        return _identity(*kinds)  # So that work on its result is shared with work on its input.
    if name == "div" and kinds[1].dtype.kind == "f" and _is_broadcast(*kinds):
        # XLA would do the same, and spend a kernel on the reciprocal.
        return _times_reciprocal(*kinds)
    return callee(equation, _CALLS)
