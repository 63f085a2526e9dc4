"""JAX primitives that keep programs small, and fit for any mesh. None changes a value."""

from jaxscore._xla.jit import jit_arrays
from jaxscore._xla.primitives.fused import constant, fused
from jaxscore._xla.primitives.per_shard import per_shard
from jaxscore._xla.primitives.sum_over import sum_over

__all__ = ["constant", "fused", "jit_arrays", "per_shard", "sum_over"]
