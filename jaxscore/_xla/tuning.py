"""How each score is compiled: whether it is fused, and whether its cases go in blocks."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from jax import Array

from jaxscore._xla.row_blocks import by_blocks_of_cases, equal_rows, is_worth_cutting
from jaxscore._xla.switch import primitives
from jaxscore._xla.transforms import fused

# The second keeps an accelerator busy, in about a gigabyte.
_CASES_A_BLOCK, _CASES_AN_ACCELERATOR_BLOCK = 1024, 2**16
# With fewer, the loop saves less than it takes to compile.
_FEWEST_BLOCKS = 4
# Over more axes than this, `fused` keeps sums from crashing some releases of JAX.
_MOST_UNFUSED_AXES = 4


def tuned(
    formula: Callable[..., Array],
    *,
    cases: tuple[int, ...],
    is_parametric: bool,
    own_ranks: Sequence[int] | None,
) -> Callable[..., Array]:
    """A score's `formula`, in the form that suits the compiler, given these facts about a call.

    Args:
        formula: The function, which gives one number a case.
        cases: The shape of its result.
        is_parametric: Whether the forecast is a formula in a few parameters. Fusing suits those,
            and slows the loops that are tuned for samples.
        own_ranks: For each array among the arguments, how many of its last axes are not the
            cases'. None if that is unknown, or if one case may depend on another.
    """
    if is_parametric or len(cases) > _MOST_UNFUSED_AXES:
        formula = fused(formula, casewise=own_ranks is not None and not any(own_ranks))
    return formula if own_ranks is None else _quadrature_in_blocks(formula, cases, own_ranks)


def _quadrature_in_blocks(
    formula: Callable[..., Array], cases: tuple[int, ...], own_ranks: Sequence[int]
) -> Callable[..., Array]:
    """`formula`, a block of cases at a time if each of many cases needs quadrature.

    Quadrature holds up to tens of kilobytes a case while it works. Blocks bound that memory, keep
    it in the cache, and let a hard case prolong the search for its own block alone.
    """
    package = primitives()
    if not package or not is_worth_cutting(cases, _FEWEST_BLOCKS * _CASES_A_BLOCK):
        return formula
    count = math.prod(cases)

    def score(*args: Any, **kwargs: Any) -> Array:
        widest, at_once = package.widest_sum(lambda: formula(*args, **kwargs))
        # A forecast that the cases share may need a single integral for them all.
        if widest < count:
            return at_once()
        return by_blocks_of_cases(
            lambda a, k: formula(*a, **k),
            args,
            kwargs,
            cases=cases,
            own_ranks=own_ranks,
            rows=equal_rows(count, _CASES_A_BLOCK),
            accelerator_rows=equal_rows(count, _CASES_AN_ACCELERATOR_BLOCK),
        )

    return score
