"""Making one CPU kernel of elementwise work that has several results.

XLA's CPU kernels have one result each, so a value that is used twice often costs a kernel, and a
kernel takes as long to compile as fifty operations do. The exception is a reduction of several
arrays. So each group of elementwise steps is made to end in a reduction that changes nothing.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, TypeAlias

import jax
import numpy as np
from jax import Array, lax
from jax.extend import core

from jaxscore._xla.fusion import may_be_sharded
from jaxscore._xla.primitives.dataflow import Program, Result, Step, Value, flatten, read
from jaxscore._xla.primitives.kernels import Kernel, kernels
from jaxscore._xla.primitives.reductions import faster_reduction, opaque
from jaxscore._xla.primitives.scheduling import COSTLY, schedule, worth_grouping
from jaxscore._xla.primitives.stand_ins import stand_in

Results: TypeAlias = dict[Value, Array]

_CLOSED_JAXPR: type[Any] = getattr(core, "ClosedJaxpr", core.Jaxpr)
_SHORT = range(1, 8)
# With more, JAX 0.10.2 and 0.11.0 can crash on a sum that they recognise as one of products.
_MOST_AXES = 5


def _from_one_kernel(*arrays: Array) -> Sequence[Array]:
    """The arrays unchanged, as sums with -0.0, which the compiler's last stage takes out."""
    if len({array.dtype for array in arrays if array.dtype.kind == "f"}) > 1:
        return arrays  # XLA refuses to reduce two precisions together.
    if len(arrays) == 1:
        # A lone sum would go to XLA's library, after a kernel that one core runs.
        return lax.optimization_barrier(_from_one_kernel(*arrays, arrays[0] == 0))[:1]
    shape = arrays[0].shape
    zeros = [np.array(-0.0).astype(array.dtype) for array in arrays]

    def paired(array: Array, zero: np.ndarray) -> Array:
        # Only the last axis is vectorised, so a short one is merged with the one before.
        if array.ndim > 1 and shape[-1] in _SHORT and not may_be_sharded():
            array = lax.collapse(array, array.ndim - 2)
        return lax.pad(lax.expand_dims(array, [0]), zero, [(0, 1, 0)] + [(0, 0, 0)] * array.ndim)

    def add(a: Array, b: Array) -> Array:
        return lax.bitwise_or(a, b) if a.dtype == bool else lax.add(a, b)

    sums = lax.reduce([*map(paired, arrays, zeros)], zeros, partial(jax.tree.map, add), [0])
    return [lax.reshape(array, shape) for array in sums]


def _run_body(*arrays: Array, program: Program) -> list[Array]:
    # XLA would move the unchanging half of a group out of the loop, one kernel a result.
    # Scalars stay in its sight, so that it can fold the constant ones.
    held = iter(lax.optimization_barrier([array for array in arrays if array.ndim]))
    return run_in_groups(*(next(held) if a.ndim else a for a in arrays), program=program)


def _rewritten(setting: Any) -> Any:
    """A setting of a loop or a conditional, with its programs in groups too."""
    if isinstance(setting, _CLOSED_JAXPR):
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


def _run_steps(steps: list[Step], results: Results) -> None:
    for step in steps:
        found = _apply(step, [read(value, results) for value in step.inputs])
        results.update((Result(step, i), result) for i, result in enumerate(found))


def _run_kernel(kernel: Kernel, results: Results) -> None:
    _run_steps(kernel.steps, results)
    if kernel.needs_barrier:
        stored = [Result(step, 0) for step in kernel.stored]
        together = _from_one_kernel(*(results[value] for value in stored))
        results.update(zip(stored, together, strict=True))
    _run_steps(kernel.repeated, results)


def run_in_groups(*arrays: Any, program: Program) -> list[Array]:
    """Call `program` with its elementwise steps grouped. The result is not for differentiating."""
    # XLA would take groups apart to share steps between programs, and would work out constant
    # groups in its slow interpreter.
    arrays = tuple(lax.optimization_barrier(a) if np.ndim(a) else a for a in arrays)
    steps, outputs = flatten(program, arrays, stand_in)
    grouped = worth_grouping(steps)
    results: Results = {}
    for group in schedule(steps, grouped):
        for kernel in kernels(group, grouped):
            _run_kernel(kernel, results)
    return [read(value, results) for value in outputs]
