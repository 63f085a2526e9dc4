"""A traced function as a flat list of steps, with nothing computed twice or in vain."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from jax import Array
from jax.extend.core import JaxprEqn, Literal

#: A jaxpr with its constants, which older JAX keeps in a class of its own.
Program: TypeAlias = Any

#: These primitives only call the program in the setting named here.
PLAIN_CALLS = {"jit": "jaxpr", "fused": "program", "casewise": "program"}


@dataclass(frozen=True)
class Given:
    """An argument or a constant. Those with equal keys are equal."""

    key: Hashable
    array: Any = field(compare=False)


class Result(NamedTuple):
    """One of a step's outputs."""

    step: "Step"
    position: int


Value = Given | Result


@dataclass(eq=False)
class Step:
    """One of JAX's primitives, applied. None among its `readers` stands for the caller."""

    equation: JaxprEqn
    inputs: tuple[Value, ...]
    readers: list["Step | None"] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.equation.primitive.name

    @property
    def shape(self) -> tuple[int, ...]:
        return getattr(self.equation.outvars[0].aval, "shape", ())

    @property
    def kind(self) -> str:
        """NumPy's letter for its result's type, such as "f"; "V" for keys and other oddities."""
        return getattr(getattr(self.equation.outvars[0].aval, "dtype", None), "kind", "V")

    @property
    def sources(self) -> list["Step"]:
        return [value.step for value in self.inputs if isinstance(value, Result)]

    def bind(self, inputs: Sequence[Any], settings: dict[str, Any]) -> Sequence[Array]:
        """Apply the primitive afresh."""
        primitive = self.equation.primitive
        with self.equation.ctx.manager:
            result = primitive.bind(*inputs, **primitive.get_bind_params(settings))
        return result if primitive.multiple_results else [result]


def _key(settings: dict[str, Any]) -> Hashable:
    items = tuple(settings.items())
    try:
        hash(items)
    except TypeError:
        return id(settings)
    return items


def callee(equation: JaxprEqn, calls: Mapping[str, str] = PLAIN_CALLS) -> Any:
    """The jaxpr that `equation` runs, if it is among the `calls`."""
    if equation.primitive.name not in calls or equation.params.get("prevent_cse"):
        return None
    return equation.params[calls[equation.primitive.name]]


def flatten(
    program: Program, arrays: Sequence[Any], stand_in: Callable[[JaxprEqn], Any]
) -> tuple[list[Step], list[Value]]:
    """A jaxpr's steps in order, and its outputs. `stand_in` may give a jaxpr for an equation."""
    steps: dict[Hashable, Step] = {}

    def inline(program: Program, arguments: Sequence[Value]) -> list[Value]:
        given = [Given(id(constant), constant) for constant in getattr(program, "consts", ())]
        variables = [*program.constvars, *program.invars]
        values = dict(zip(variables, [*given, *arguments], strict=True))

        def look_up(atom: Any) -> Value:
            if isinstance(atom, Literal):
                return Given((np.asarray(atom.val).tobytes(), atom.aval), atom.val)
            return values[atom]

        for equation in program.eqns:
            inputs, settings = tuple(map(look_up, equation.invars)), equation.params
            outputs: Sequence[Value]
            if (replacement := stand_in(equation)) is not None:
                outputs = inline(replacement, inputs)
            else:
                key = equation.primitive, inputs, _key(settings)
                step = steps.setdefault(key, Step(equation, inputs))
                outputs = [Result(step, i) for i in range(len(equation.outvars))]
            values.update(zip(equation.outvars, outputs, strict=True))
        return [*map(look_up, program.outvars)]

    outputs = inline(program, [Given(id(array), array) for array in arrays])
    for output in outputs:
        if isinstance(output, Result):
            output.step.readers.append(None)
    for step in reversed(steps.values()):
        for source in step.sources if step.readers else ():
            source.readers.append(step)
    return [step for step in steps.values() if step.readers], outputs


def read(value: Value, results: Mapping[Value, Array]) -> Any:
    """The array that `value` stands for."""
    return value.array if isinstance(value, Given) else results[value]


def run_flat(program: Program, arrays: Sequence[Any]) -> list[Array]:
    """Call a jaxpr step by step. JAX differentiates steps much sooner than it does nested calls."""
    steps, outputs = flatten(program, arrays, callee)
    results: dict[Value, Array] = {}
    for step in steps:
        found = step.bind([read(value, results) for value in step.inputs], step.equation.params)
        results.update((Result(step, i), result) for i, result in enumerate(found))
    return [read(value, results) for value in outputs]
