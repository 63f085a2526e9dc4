"""Ordering a program's steps so that elementwise ones fall into few groups.

Elementwise steps take the even turns and all others the odd ones. A group is the elementwise
steps of one shape in one turn.
"""

import itertools
import math
from typing import Any

import numpy as np

from jaxscore._xla.primitives.dataflow import Result, Step

#: XLA computes these once, in a kernel of their own if they have several readers.
COSTLY = {
    *("div", "pow", "integer_pow", "sqrt", "rsqrt"),
    *("exp", "exp2", "expm1", "log", "log1p", "sinh", "cosh", "asinh", "logistic"),
}
#: XLA copies these into each kernel that reads them.
CHEAP = {
    *("add", "add_any", "sub", "mul", "neg", "abs", "sign", "max", "min", "square"),
    *("eq", "ne", "lt", "le", "gt", "ge", "and", "or", "not", "is_finite", "select_n"),
    *("floor", "ceil", "round", "convert_element_type"),
    *("bitcast_convert_type", "shift_left", "shift_right_arithmetic"),
}
#: A primitive that is missing here is merely left to XLA.
ELEMENTWISE = COSTLY | CHEAP | {"lgamma", "digamma"}


def worth_grouping(steps: list[Step]) -> set[Step]:
    """The elementwise steps, but for those on scalars or constants, which cost nothing."""
    constant: set[Step] = set()
    for step in steps:
        literal = all(isinstance(v, Result) or np.ndim(v.array) == 0 for v in step.inputs)
        if literal and step.name not in COSTLY and constant.issuperset(step.sources):
            constant.add(step)
    elementwise = (step for step in steps if step.name in ELEMENTWISE and step.kind in "fib")
    return {step for step in elementwise if set(step.shape) - {1}} - constant


def _turns(steps: list[Step], grouped: set[Step]) -> dict[Step | None, float]:
    turns: dict[Step | None, float] = {None: math.inf}

    def ready(step: Step) -> float:
        return max((turns[source] for source in step.sources), default=-1)

    # Going as early as possible gives the fewest groups.
    for step in steps:
        turns[step] = ready(step) + (ready(step) % 2 == (step in grouped))
    groups = {(turns[step], step.shape) for step in grouped}

    # Waiting for the last of them that is in time saves storing results.
    for step in reversed(steps):
        due = min(turns[reader] for reader in step.readers)
        if step in grouped:
            turns[step] = max(t for t, shape in groups if t <= due and shape == step.shape)
        elif due < math.inf:
            turns[step] = due - (due % 2 == 0)

    # The exception is a step that is the only reason to store one of its inputs.
    for step in filter(grouped.__contains__, steps):
        turn = ready(step)
        for source in grouped.intersection(step.sources):
            others = all(turns[reader] <= turn for reader in source.readers if reader is not step)
            if others and (turns[source], source.shape) == (turn, step.shape):
                turns[step] = turn
    return turns


def schedule(steps: list[Step], grouped: set[Step]) -> list[list[Step]]:
    """The groups in an order in which they can run, with the other steps alone between them."""
    turns, order = _turns(steps, grouped), {step: i for i, step in enumerate(steps)}

    def place(step: Step) -> tuple[Any, ...]:
        # Within a turn, values only ever broadcast to shapes with fewer axes of size one.
        if step in grouped:
            return turns[step], -step.shape.count(1), str(step.shape)
        return turns[step], order[step]

    return [list(group) for _, group in itertools.groupby(sorted(steps, key=place), place)]
