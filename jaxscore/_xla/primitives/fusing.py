"""Marking a function, and with it all its derivatives, for `run_in_groups`."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import jax
from jax import Array, lax
from jax.extend.core import Primitive, Var, jaxpr_as_fun
from jax.interpreters import ad, batching, mlir

from jaxscore._xla.primitives import programs
from jaxscore._xla.primitives.dataflow import Program
from jaxscore._xla.primitives.forward_gradients import linearize_casewise
from jaxscore._xla.primitives.grouping import run_in_groups

P = ParamSpec("P")
T = TypeVar("T")


def fused(function: Callable[P, T], *, casewise: bool = False) -> Callable[P, T]:
    """`function`, whose every call binds a primitive that holds its trace."""
    primitive = programs.CASEWISE if casewise else programs.FUSED

    @functools.wraps(function)
    def marked(*args: P.args, **kwargs: P.kwargs) -> T:
        return _bind(primitive, *programs.stage(lambda: function(*args, **kwargs)))

    return marked


def constant(function: Callable[[], T]) -> T:
    """`function()`, fused, with the gradient stopped at the arrays that it closes over."""
    program, arrays, structure = programs.stage(function)
    return _bind(programs.FUSED, program, lax.stop_gradient(arrays), structure)


def _bind(primitive: Primitive, program: Program, arrays: Sequence[Any], structure: Any) -> Any:
    # Prints and checks in a user's function must stay where JAX's tools can see them.
    call = programs.call if program.effects else primitive.bind
    return structure.unflatten(call(*arrays, program=program))


def _depend_on_arguments(program: Program) -> list[bool]:
    reached = set(program.invars)

    def is_reached(atom: Any) -> bool:
        return isinstance(atom, Var) and atom in reached

    for equation in program.eqns:
        if any(map(is_reached, equation.invars)):
            reached.update(equation.outvars)
    return [*map(is_reached, program.outvars)]


def _jvp(
    linearize: Any, primals: Sequence[Array], tangents: Sequence[Any], *, program: Program
) -> Any:
    point, direction = programs.moving(primals, tangents)
    results, linear = fused(linearize)(programs.of_some(program, primals), point)
    # Zeros must stay known as such: written out, they would meet infinite derivatives.
    changing = _depend_on_arguments(jax.make_jaxpr(linear)(direction))
    changes = fused(lambda: {i: c for i, c in enumerate(linear(direction)) if changing[i]})()
    zeros = [ad.Zero(kind.to_tangent_aval()) for kind in program.out_avals]
    return results, [changes.get(i, zero) for i, zero in enumerate(zeros)]


def _transpose(cotangents: Sequence[Any], *arrays: Any, program: Program) -> list[Any]:
    return fused(programs.transposed)(program, arrays, cotangents)


def _batch(arrays: Sequence[Array], axes: Sequence[Any], *, program: Program) -> Any:
    results = fused(jax.vmap(jaxpr_as_fun(program), tuple(axes)))(*arrays)
    return results, [0] * len(results)


def _register(primitive: Primitive, linearize: Any) -> None:
    primitive.def_impl(programs.call)
    ad.primitive_jvps[primitive] = functools.partial(_jvp, linearize)
    ad.primitive_transposes[primitive] = _transpose
    batching.primitive_batchers[primitive] = _batch
    mlir.register_lowering(primitive, mlir.lower_fun(programs.call))
    mlir.register_lowering(primitive, mlir.lower_fun(run_in_groups), platform="cpu")


_register(programs.FUSED, jax.linearize)
_register(programs.CASEWISE, linearize_casewise)
