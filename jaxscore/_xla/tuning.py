"""Running a score's quadrature on a block of cases at a time.

Quadrature holds up to tens of kilobytes a case while it works. Blocks bound that memory, keep it in
the cache, and let a hard case prolong the search for its own block alone.
"""

import math
from collections.abc import Callable
from typing import Any

from jax import Array

from jaxscore._xla.primitives import programs
from jaxscore._xla.primitives.dataflow import callee, flatten
from jaxscore._xla.row_blocks import is_worth_cutting
from jaxscore.distributions.batched import by_blocks_of_cases

_CASES_A_BLOCK = 1024
# With fewer, the loop saves less than it takes to compile.
_FEWEST_BLOCKS = 4


def quadrature_in_blocks(
    formula: Callable[..., Array], cases: tuple[int, ...]
) -> Callable[..., Array]:
    """`formula`, through `by_blocks_of_cases` if each of many cases needs quadrature."""
    if not is_worth_cutting(cases, _FEWEST_BLOCKS * _CASES_A_BLOCK):
        return formula
    count = math.prod(cases)
    # With equal blocks, the last one repeats few cases.
    rows = math.ceil(count / math.ceil(count / _CASES_A_BLOCK))

    def score(*args: Any, **kwargs: Any) -> Array:
        program, closed_over, _ = programs.stage(lambda: formula(*args, **kwargs))
        steps, _ = flatten(program, closed_over, callee)
        # A forecast that the cases share may need a single integral for them all.
        if any(step.name == "sum_over" and math.prod(step.shape) >= count for step in steps):
            return by_blocks_of_cases(lambda a, k: formula(*a, **k), args, kwargs, rows=rows)
        return programs.call(*closed_over, program=program)[0]

    return score
