"""JAX primitives that keep programs small, and fit for any mesh. None changes a value."""

from jaxscore.numerics.compiling.fused import constant, fused
from jaxscore.numerics.compiling.per_shard import per_shard
from jaxscore.numerics.compiling.sum_over import sum_over

__all__ = ["constant", "fused", "per_shard", "sum_over"]
