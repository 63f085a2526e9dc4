"""Making one CPU kernel of elementwise work that has several results.

XLA's CPU kernels have one result each, so a value that is used twice often costs a kernel, and a
kernel takes as long to compile as fifty operations do. The exception is a reduction of several
arrays. So each group of elementwise steps is made to end in a reduction that changes nothing.
"""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, JaxprEqn

from jaxscore.numerics.compiling.dataflow import (
    PLAIN_CALLS,
    Result,
    Step,
    Value,
    callee,
    flatten,
    read,
)
from jaxscore.numerics.compiling.programs import FUSED
from jaxscore.numerics.compiling.reductions import faster_reduction, opaque
from jaxscore.numerics.compiling.scheduling import COSTLY, schedule
from jaxscore.numerics.compiling.sum_over import add_terms
from jaxscore.numerics.fusion import may_be_sharded

_SHORT = range(1, 8)
# With more, JAX 0.10.2 and 0.11.0 can crash on a sum that they recognise as one of products.
_MOST_AXES = 5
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


def _stand_in(equation: JaxprEqn) -> Any:
    """The steps that are to be grouped in place of an equation, if there are any."""
    name = equation.primitive.name
    kinds: list[Any] = [atom.aval for atom in equation.invars]
    if name == "sum_over":
        return jax.make_jaxpr(partial(add_terms, **equation.params, call=FUSED.bind))(*kinds)
    if name == "stop_gradient":
        return _identity(*kinds)  # So that work on its result is shared with work on its input.
    if name == "div" and kinds[1].dtype.kind == "f" and _is_broadcast(*kinds):
        # XLA would do the same, and spend a kernel on the reciprocal.
        return _times_reciprocal(*kinds)
    return callee(equation, _CALLS)


def _from_one_kernel(*arrays: Array) -> Sequence[Array]:
    """The arrays unchanged, as sums with -0.0, which the compiler's last stage takes out."""
    if len({array.dtype for array in arrays if array.dtype.kind == "f"}) > 1:
        return arrays  # XLA refuses to reduce two precisions together.
    shape, zeros = arrays[0].shape, [np.array(-0.0).astype(array.dtype) for array in arrays]

    def paired(array: Array, zero: np.ndarray) -> Array:
        # Only the last axis is vectorised, so a short one is merged with the one before.
        if array.ndim > 1 and shape[-1] in _SHORT and not may_be_sharded():
            array = lax.collapse(array, array.ndim - 2)
        return lax.pad(lax.expand_dims(array, [0]), zero, [(0, 1, 0)] + [(0, 0, 0)] * array.ndim)

    def add(a: Array, b: Array) -> Array:
        return lax.bitwise_or(a, b) if a.dtype == bool else lax.add(a, b)

    sums = lax.reduce([*map(paired, arrays, zeros)], zeros, partial(jax.tree.map, add), [0])
    return [lax.reshape(array, shape) for array in sums]


def _run_body(*arrays: Array, program: ClosedJaxpr) -> list[Array]:
    # XLA would move the unchanging half of a group out of the loop, one kernel a result.
    return run_in_groups(*lax.optimization_barrier(arrays), program=program)


def _rewritten(setting: Any) -> Any:
    """A setting of a loop or a conditional, with its programs in groups too."""
    if isinstance(setting, ClosedJaxpr):
        return jax.make_jaxpr(partial(_run_body, program=setting))(*setting.in_avals)
    return tuple(map(_rewritten, setting)) if type(setting) is tuple else setting


def _apply(step: Step, inputs: list[Any]) -> Sequence[Array]:
    settings = step.equation.params
    if step.name in ("while", "scan", "cond"):
        settings = {name: _rewritten(setting) for name, setting in settings.items()}
    if len(inputs) == 1 and (reduced := faster_reduction(step, *inputs)) is not None:
        return [reduced]
    if step.name == "reduce_sum" and step.kind == "f" and np.ndim(inputs[0]) > _MOST_AXES:
        inputs = [opaque(*inputs)]
    results = step.bind(inputs, settings)
    if step.name in COSTLY and step.kind == "f":
        # On JAX 0.10, a costly step that has two readers splits a kernel. This is its only one.
        return [opaque(*results)]
    if step.name == "dynamic_slice" and step.kind == "f":
        # A kernel that reads at a moving offset is not vectorised, so this gets its own.
        return _from_one_kernel(*results)
    return results


def run_in_groups(*arrays: Any, program: ClosedJaxpr) -> list[Array]:
    """Call `program` with its elementwise steps grouped. The result is not for differentiating."""
    # XLA would take groups apart to share steps between programs, and would work out constant
    # groups in its slow interpreter.
    arrays = tuple(lax.optimization_barrier(a) if np.ndim(a) else a for a in arrays)
    steps, outputs = flatten(program, arrays, _stand_in)
    results: dict[Value, Array] = {}
    for group in schedule(steps):
        for step in group:
            found = _apply(step, [read(value, results) for value in step.inputs])
            results.update((Result(step, i), result) for i, result in enumerate(found))
        members = set(group)
        passed_on = [Result(step, 0) for step in group if not members.issuperset(step.readers)]
        if len(passed_on) > 1:
            together = _from_one_kernel(*(results[value] for value in passed_on))
            results.update(zip(passed_on, together, strict=True))
    return [read(value, results) for value in outputs]
