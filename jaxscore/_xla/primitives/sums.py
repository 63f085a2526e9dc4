"""A sum whose length is known only when it runs, with derivatives in both modes.

JAX cannot run a `while_loop` backwards. A sum needs no reversing: its derivative is another sum.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import jaxpr_as_fun
from jax.interpreters import ad, batching, mlir

from jaxscore._xla.primitives import programs
from jaxscore._xla.primitives.dataflow import Program, callee, flatten

T = TypeVar("T")

# Its last argument is the count, in whose place its program takes the index.
_sum_over = programs.program_primitive("sum_over")


def sum_over(term: Callable[[Array], T], count: Array, turns: int | None) -> T | None:
    """term(0) + ... + term(count - 1); None if `term` has effects.

    On an accelerator the loop takes so many `turns`, if they are given.
    Prints and checks in a user's function must stay where JAX's tools can see them.
    """
    program, fixed, structure = programs.stage(term, count)
    if program.effects:
        return None
    return structure.unflatten(_sum_over.bind(*fixed, count, program=program, turns=turns))


def widest_sum(function: Callable[[], Array]) -> tuple[int, Callable[[], Array]]:
    """The size of the largest `sum_over` in `function`, and `function` with no need to trace it."""
    program, closed_over, _ = programs.stage(function)
    steps, _ = flatten(program, closed_over, callee)
    sizes = [math.prod(step.shape) for step in steps if step.name == _sum_over.name]
    return max(sizes, default=0), lambda: programs.call(*closed_over, program=program)[0]


def add_terms(
    *arrays: Any, program: Program, call: Callable[..., list[Array]] = programs.call, **_: Any
) -> list[Array]:
    """The primitive as a loop, in which `call(*arrays, program=program)` finds each term."""
    *fixed, count = arrays

    def add(index: Array, totals: list[Array]) -> list[Array]:
        return jax.tree.map(jnp.add, totals, call(*fixed, index, program=program))

    zeros = [*map(ad.zeros_like_aval, program.out_avals)]
    return lax.fori_loop(jnp.zeros_like(count), count, add, zeros)


def _term_or_zero(index: Array, *arrays: Array, program: Program) -> list[Array]:
    *fixed, count = arrays
    # A sum that has ended repeats its last term, which is safe to differentiate.
    terms = jaxpr_as_fun(program)(*fixed, jnp.minimum(index.astype(count.dtype), count - 1))
    return [jnp.where(index < count, term, 0) for term in terms]


def _add_without_waiting(*arrays: Any, program: Program, turns: int | None) -> list[Array]:
    if turns is None:
        return add_terms(*arrays, program=program)

    def add(index: Array, totals: list[Array]) -> list[Array]:
        return jax.tree.map(jnp.add, totals, _term_or_zero(index, *arrays, program=program))

    return lax.fori_loop(0, turns, add, [*map(ad.zeros_like_aval, program.out_avals)])


def _jvp(
    primals: Sequence[Array], tangents: Sequence[Any], *, program: Program, turns: int | None
) -> Any:
    (*fixed, count), (point, direction) = primals, programs.moving(primals, tangents)

    def change(index: Array) -> list[Array]:
        return jax.jvp(programs.of_some(program, [*fixed, index]), (point,), (direction,))[1]

    return _sum_over.bind(*primals, program=program, turns=turns), sum_over(change, count, turns)


def _transpose(cotangents: Sequence[Any], *arrays: Any, program: Program, turns: int | None) -> Any:
    *fixed, count = arrays
    return sum_over(
        lambda index: programs.transposed(program, [*fixed, index], cotangents), count, turns
    )


def _batch(
    arrays: Sequence[Array], axes: Sequence[Any], *, program: Program, turns: int | None
) -> Any:
    terms = jax.vmap(partial(_term_or_zero, program=program), (None, *axes))
    totals = sum_over(lambda index: terms(index, *arrays), jnp.max(arrays[-1], initial=0), turns)
    return totals, [0] * len(program.out_avals)


_sum_over.def_impl(add_terms)
mlir.register_lowering(_sum_over, mlir.lower_fun(_add_without_waiting))
mlir.register_lowering(_sum_over, mlir.lower_fun(add_terms), platform="cpu")
ad.primitive_jvps[_sum_over] = _jvp
ad.primitive_transposes[_sum_over] = _transpose
batching.primitive_batchers[_sum_over] = _batch
