"""A sum whose length is known only when it runs, with derivatives in both modes.

JAX cannot run a `while_loop` backwards. A sum needs no reversing: its derivative is another sum.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jax.interpreters import ad, batching

from jaxscore._xla.primitives import programs

T = TypeVar("T")

# Its last argument is the count, in whose place its program takes the index.
_sum_over = programs.program_primitive("sum_over")


def sum_over(term: Callable[[Array], T], count: Array, *, most: int) -> T:
    """term(0) + ... + term(count - 1), for a count from 1 to `most`. Gradients store no term."""
    program, fixed, structure = programs.stage(term, count)
    if not program.effects:
        return structure.unflatten(_sum_over.bind(*fixed, count, program=program))

    # Prints and checks in a user's function must stay where JAX's tools can see them.
    def add(index: Array, total: T) -> T:
        return lax.cond(
            index < count, lambda: jax.tree.map(jnp.add, total, term(index)), lambda: total
        )

    zeros = structure.unflatten(map(ad.zeros_like_aval, program.out_avals))
    return lax.fori_loop(0, most, jax.checkpoint(add), zeros)


def _bind(term: Callable[[Array], T], count: Array) -> T:
    program, fixed, structure = programs.stage(term, count)
    return structure.unflatten(_sum_over.bind(*fixed, count, program=program))


def add_terms(
    *arrays: Any, program: ClosedJaxpr, call: Callable[..., list[Array]] = programs.call
) -> list[Array]:
    """The primitive as a loop, in which `call(*arrays, program=program)` finds each term."""
    *fixed, count = arrays

    def add(index: Array, totals: list[Array]) -> list[Array]:
        return jax.tree.map(jnp.add, totals, call(*fixed, index, program=program))

    zeros = [*map(ad.zeros_like_aval, program.out_avals)]
    return lax.fori_loop(jnp.zeros_like(count), count, add, zeros)


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], *, program: ClosedJaxpr) -> Any:
    (*fixed, count), (point, direction) = primals, programs.moving(primals, tangents)

    def change(index: Array) -> list[Array]:
        return jax.jvp(programs.of_some(program, [*fixed, index]), (point,), (direction,))[1]

    return _sum_over.bind(*primals, program=program), _bind(change, count)


def _transpose(cotangents: Sequence[Any], *arrays: Any, program: ClosedJaxpr) -> list[Any]:
    *fixed, count = arrays
    return _bind(lambda index: programs.transposed(program, [*fixed, index], cotangents), count)


def _batch(arrays: Sequence[Array], axes: Sequence[Any], *, program: ClosedJaxpr) -> Any:
    def term(index: Array, *arrays: Array) -> list[Array]:
        *fixed, count = arrays
        # A sum that has ended repeats its last term, which is safe to differentiate.
        terms = jaxpr_as_fun(program)(*fixed, jnp.minimum(index, count - 1))
        return [jnp.where(index < count, term, 0) for term in terms]

    longest = jnp.max(arrays[-1], initial=0)
    totals = _bind(lambda index: jax.vmap(term, (None, *axes))(index, *arrays), longest)
    return totals, [0] * len(totals)


programs.define_plain_form(_sum_over, add_terms)
ad.primitive_jvps[_sum_over] = _jvp
ad.primitive_transposes[_sum_over] = _transpose
batching.primitive_batchers[_sum_over] = _batch
