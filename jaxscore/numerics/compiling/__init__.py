"""JAX primitives that keep compiled programs small. None changes a value."""

from jaxscore.numerics.compiling.fused import constant, fused
from jaxscore.numerics.compiling.sum_over import sum_over

__all__ = ["constant", "fused", "sum_over"]
