"""Handing a Python function to a primitive as a traced program, and calling it again."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax import Array
from jax.extend.core import Primitive, jaxpr_as_fun
from jax.interpreters import ad

from jaxscore._xla.primitives.dataflow import Program, run_flat


def program_primitive(name: str) -> Primitive:
    """A primitive whose results are like those of its setting `program`."""
    primitive = Primitive(name)
    primitive.multiple_results = True
    primitive.def_abstract_eval(lambda *_, program, **__: program.out_avals)

    def with_plain_steps(*arrays: Any, program: Program, **settings: Any) -> list[Array]:
        """Newer JAX keeps functions such as `custom_root` whole until just before lowering."""
        plain = jax.jit(jaxpr_as_fun(program)).trace(*arrays).lojax.jaxpr
        program, closed_over, _ = stage(jaxpr_as_fun(plain), *arrays)
        return primitive.bind(*closed_over, *arrays, program=program, **settings)

    primitive.to_lojax = with_plain_steps  # type: ignore[method-assign]
    return primitive


#: These call their program. `fusing.py` gives them their rules.
FUSED, CASEWISE = program_primitive("fused"), program_primitive("casewise")


def stage(function: Callable[..., Any], *arrays: Any) -> tuple[Program, list[Any], Any]:
    """Trace `function(*arrays)`.

    Returns a program, the arrays closed over, which it takes first, and its results' structure.
    """
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arrays)
    return _with_constants_as_arguments(traced), list(traced.consts), jax.tree.structure(shapes)


def _with_constants_as_arguments(program: Program) -> Program:
    if hasattr(program, "with_consts"):
        return program.with_consts([])
    # Older JAX wraps a jaxpr in another object to give it constants.
    body = program.jaxpr.replace(constvars=[], invars=[*program.constvars, *program.invars])
    return program.replace(jaxpr=body, consts=[])


def call(*arrays: Any, program: Program) -> list[Array]:
    """Run a program as JAX would."""
    return jaxpr_as_fun(program)(*arrays)


def of_some(program: Program, arrays: Sequence[Any]) -> Callable[[dict[int, Any]], list[Array]]:
    """`program` as a function of some arguments, by position; `arrays` has the others."""
    return lambda some: run_flat(program, [some.get(i, a) for i, a in enumerate(arrays)])


def moving(primals: Sequence[Array], tangents: Sequence[Any]) -> tuple[dict[int, Array], ...]:
    """The primals whose tangents are not known to be zero, and those tangents, by position."""
    positions = [i for i, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero)]
    return {i: primals[i] for i in positions}, {i: tangents[i] for i in positions}


def transposed(program: Program, arrays: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
    """The cotangents of the undefined `arrays`, in which `program` is linear; None elsewhere."""
    linear = {i: array.aval for i, array in enumerate(arrays) if ad.is_undefined_primal(array)}
    pull_back = jax.linear_transpose(of_some(program, arrays), linear)
    (found,) = pull_back([*map(ad.instantiate_zeros, cotangents)])
    return [found.get(i) for i in range(len(arrays))]
