"""Reading and running, on a CPU, the programs that are compiled for accelerators."""

import jax
from jax import export


def on_accelerator(function):
    """`function`, as exported for a TPU, whose programs have no operation that a CPU lacks."""
    checks = [export.DisabledSafetyCheck.platform()]

    def run(*arguments):
        exporter = export.export(jax.jit(function), platforms=["tpu"], disabled_checks=checks)
        return exporter(*arguments).call(*arguments)

    return run


def _inside(operation):
    for region in operation.regions:
        for block in region.blocks:
            for inner in block.operations:
                yield inner.operation
                yield from _inside(inner.operation)


class Program:
    """What `function` is lowered to for a platform."""

    def __init__(self, function, *arguments, platform="cuda"):
        lowered = jax.jit(function).trace(*arguments).lower(lowering_platforms=(platform,))
        self.module = lowered.compiler_ir()

    def operations(self, name):
        return [each for each in _inside(self.module.operation) if each.name == f"stablehlo.{name}"]

    @property
    def conditionals(self):
        """How many have a choice to make. JAX writes one of constants for a choice by platform."""
        trivial = {"stablehlo.constant", "stablehlo.return"}
        return sum(
            len(each.regions) > 1 and not {inner.name for inner in _inside(each)} <= trivial
            for each in self.operations("case") + self.operations("if")
        )

    def _loop_lengths(self):
        for loop in self.operations("while"):
            first, *others = (each.operation for each in loop.regions[0].blocks[0].operations)
            is_counted = first.name == "stablehlo.constant" and len(others) == 2
            is_counted &= "LT" in str(dict(others[0].attributes)) if others else False
            yield first.attributes["value"][0] if is_counted else None

    @property
    def loop_lengths(self):
        """Those that are known when the program is compiled."""
        return {length for length in self._loop_lengths() if length is not None}

    @property
    def open_loops(self):
        """How many loops have a length that only running them shows."""
        return [*self._loop_lengths()].count(None)
