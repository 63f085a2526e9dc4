"""All that is done for the compiler's sake. None of it changes a value.

The rest of the library imports only the names listed here. Each has a form in plain JAX, which
`switch.py` selects on request, or where the primitives do not work.
"""

from jaxscore._xla.cache import use_cache
from jaxscore._xla.fusion import exceeds, hides_a_wait, may_be_sharded, take_rows
from jaxscore._xla.jit import bytes_needed, jit_arrays
from jaxscore._xla.platforms import bounded_loop, by_platform, isolated, map_each
from jaxscore._xla.row_blocks import (
    FEWEST_ROWS,
    by_blocks,
    by_blocks_of_cases,
    in_blocks,
    rows_to_sort,
)
from jaxscore._xla.transforms import constant, fused, per_shard, sum_over
from jaxscore._xla.tuning import tuned

__all__ = [
    "FEWEST_ROWS",
    "bounded_loop",
    "by_blocks",
    "by_blocks_of_cases",
    "by_platform",
    "bytes_needed",
    "constant",
    "exceeds",
    "fused",
    "hides_a_wait",
    "in_blocks",
    "isolated",
    "jit_arrays",
    "map_each",
    "may_be_sharded",
    "per_shard",
    "rows_to_sort",
    "sum_over",
    "take_rows",
    "tuned",
    "use_cache",
]
