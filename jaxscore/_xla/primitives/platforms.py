"""A choice by platform that traces an accelerator's form only when it is compiled for one.

`lax.platform_dependent` traces and batches both forms, which would slow every first call on a CPU.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.interpreters import ad, batching, mlir

from jaxscore._core.modes import in_default_modes
from jaxscore._xla.primitives import programs
from jaxscore._xla.primitives.dataflow import Program

T = TypeVar("T")
Flat = Callable[..., list[Array]]

# Its `program` is the CPU's form, and `default` is the other as a function of the same arrays.
_choice = programs.program_primitive("by_platform")


def by_platform(*arguments: Any, cpu: Callable[..., T], default: Callable[..., T]) -> T:
    """`lax.platform_dependent`, for a `default` that closes over no traced array."""
    program, closed_over, structure = programs.stage(cpu, *arguments)
    # Prints and checks in a user's function must stay where JAX's tools can see them.
    if program.effects:
        return lax.platform_dependent(*arguments, cpu=cpu, default=default)
    leaves, form = jax.tree.flatten(arguments)
    count = len(leaves)

    @in_default_modes
    def of_leaves(*arrays: Array) -> list[Array]:
        own = arrays[len(arrays) - count :]
        return jax.tree.leaves(default(*jax.tree.unflatten(form, own)))

    found = _choice.bind(*closed_over, *leaves, program=program, default=of_leaves)
    return structure.unflatten(found)


def closed(
    function: Callable[..., T], *example: Any
) -> tuple[Callable[..., T], list[Array]] | None:
    """A form of `function` whose first argument is what it closed over, and that argument.

    It is None if `function` has effects.
    """
    program, closed_over, structure = programs.stage(function, *example)

    def explicit(closed_over: list[Array], *arguments: Any) -> T:
        arrays = *closed_over, *jax.tree.leaves(arguments)
        return structure.unflatten(programs.call(*arrays, program=program))

    return None if program.effects else (explicit, closed_over)


def _both(*arrays: Array, program: Program, default: Flat) -> list[Array]:
    cpu = partial(programs.call, program=program)
    return lax.platform_dependent(*arrays, cpu=cpu, default=default)


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], **forms: Any) -> Any:
    def of_moving(some: dict[int, Array]) -> list[Array]:
        return _both(*(some.get(i, array) for i, array in enumerate(primals)), **forms)

    point, direction = programs.moving(primals, tangents)
    results, changes = jax.jvp(of_moving, (point,), (direction,))
    return results, [
        change if jnp.issubdtype(kind.dtype, jnp.inexact) else ad.Zero(kind.to_tangent_aval())
        for change, kind in zip(changes, forms["program"].out_avals, strict=True)
    ]


def _batch(arrays: Sequence[Array], axes: Sequence[Any], *, program: Program, default: Flat) -> Any:
    cpu = jax.vmap(partial(programs.call, program=program), tuple(axes))
    results = by_platform(*arrays, cpu=cpu, default=jax.vmap(default, tuple(axes)))
    return results, [0] * len(results)


_choice.def_impl(_both)
ad.primitive_jvps[_choice] = _jvp
batching.primitive_batchers[_choice] = _batch
mlir.register_lowering(_choice, mlir.lower_fun(lambda *arrays, default, **_: default(*arrays)))
mlir.register_lowering(
    _choice,
    mlir.lower_fun(lambda *arrays, program, **_: programs.call(*arrays, program=program)),
    platform="cpu",
)
