"""All that is done for the compiler's sake. None of it changes a value.

The rest of the library imports only the names listed here. Each has a form in plain JAX, which
`switch.py` selects on request, or where the primitives do not work.
"""

from jaxscore._xla import fusion
from jaxscore._xla.cache import use_cache
from jaxscore._xla.fusion import exceeds, may_be_sharded, take_rows
from jaxscore._xla.jit import jit_arrays
from jaxscore._xla.row_blocks import (
    FEWEST_ROWS,
    by_blocks,
    by_blocks_of_cases,
    in_blocks,
    rows_to_sort,
)
from jaxscore._xla.transforms import by_platform, constant, fused, isolated, per_shard, sum_over
from jaxscore._xla.tuning import tuned

__all__ = [
    "FEWEST_ROWS",
    "by_blocks",
    "by_blocks_of_cases",
    "by_platform",
    "constant",
    "exceeds",
    "fused",
    "fusion",
    "in_blocks",
    "isolated",
    "jit_arrays",
    "may_be_sharded",
    "per_shard",
    "rows_to_sort",
    "sum_over",
    "take_rows",
    "tuned",
    "use_cache",
]
