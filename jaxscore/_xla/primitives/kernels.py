"""Cutting a group of elementwise steps into kernels, and choosing what each one stores."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from jaxscore._xla.fusion import exceeds
from jaxscore._xla.primitives.dataflow import Step
from jaxscore._xla.primitives.scheduling import CHEAP, COSTLY, ELEMENTWISE

# With more results than this, XLA does not vectorise a kernel.
_MOST_RESULTS = 14
# Fewer steps than this cost less to copy into each reader than to store.
_FEWEST_WORTH_STORING = 9
# For fewer numbers, vectorising does not repay compiling another kernel.
_MOST_LEFT_SCALAR = 2**14
# At how many places, at least, these read an array that is not their result's shape.
_PLACES_READ = {"unstack": 2, "split": 2, "slice": 1, "broadcast_in_dim": 1, "transpose": 1}


class Kernel(NamedTuple):
    """Steps that run together. Readers find the `repeated` results again from the `stored` ones."""

    steps: list[Step]
    stored: list[Step]
    repeated: list[Step]

    @property
    def needs_barrier(self) -> bool:
        """Whether XLA, left alone, would break it up or copy it into its readers."""
        if len(self.stored) > 1:
            return True
        (result,) = self.stored
        places = sum(_PLACES_READ.get(reader.name, 0) for reader in result.readers if reader)
        if places > 1 and exceeds(math.prod(result.shape), _MOST_LEFT_SCALAR):
            return result.name in ELEMENTWISE  # Copied, it would keep its reader from vectorising.
        is_shared = places > 1 or len(result.readers) > 1
        is_costly = any(step.name in COSTLY for step in self.steps)
        return is_shared and is_costly and len(self.steps) >= _FEWEST_WORTH_STORING


def _longest_kernel(group: list[Step], grouped: set[Step]) -> Kernel:
    # The results so far, with the steps that have yet to read them; and the other steps so far.
    results: dict[Step, set[Step | None]] = {}
    spent: set[Step] = set()

    def is_repeatable(step: Step) -> bool:
        return step.name in CHEAP and spent.isdisjoint(step.sources) and results[step] <= grouped

    for count, step in enumerate(group, 1):
        results[step] = set(step.readers)
        for source in results.keys() & step.sources:
            results[source].remove(step)
            if not results[source]:
                spent.add(source)
                del results[source]
        stored = [result for result in results if not is_repeatable(result)]
        if len(stored) < 2:  # XLA would copy a lone result's steps into the repeated ones.
            stored = [*results]
        if len(stored) <= _MOST_RESULTS:
            longest = Kernel(group[:count], stored, [r for r in results if r not in stored])
    return longest


def kernels(group: list[Step], grouped: set[Step]) -> Iterator[Kernel]:
    """The longest runs of `group` that store few enough results. All are among the `grouped`."""
    while group:
        yield (kernel := _longest_kernel(group, grouped))
        group = group[len(kernel.steps) :]
