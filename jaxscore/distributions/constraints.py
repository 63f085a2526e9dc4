"""The sets in which parameters must lie, each as an elementwise test that fails for NaN."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import jax.numpy as jnp
from jax import Array

#: A test for each of some parameters, by name.
Constraints: TypeAlias = Mapping[str, Callable[[Array], Array]]


def real(x: Array) -> Array:
    """(-inf, inf)."""
    return jnp.isfinite(x)


def nonnegative(x: Array) -> Array:
    """[0, inf)."""
    return jnp.isfinite(x) & (x >= 0)


def positive(x: Array) -> Array:
    """(0, inf)."""
    return (x > 0) & (x < jnp.inf)


def positive_or_infinite(x: Array) -> Array:
    """(0, inf]."""
    return x > 0


def unit_interval(x: Array) -> Array:
    """[0, 1]."""
    return (x >= 0) & (x <= 1)


def nonnegative_integer(x: Array) -> Array:
    """0, 1, 2 and so on."""
    return (x >= 0) & (x < jnp.inf) & (x == jnp.floor(x))
