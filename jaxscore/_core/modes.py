"""JAX's strict modes, which are there to check users' code and not the library's formulas.

The formulas broadcast across ranks, multiply by masks, and keep NaN ready for invalid cases.
"""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp

P = ParamSpec("P")
T = TypeVar("T")


def in_default_modes(function: Callable[P, T]) -> Callable[P, T]:
    """Run `function` with JAX's default rules of promotion, and let it use NaN on the way.

    Under `jax.debug_nans`, a result that is one array still raises if it holds NaN.
    """

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        rank, dtype = jax.numpy_rank_promotion, jax.numpy_dtype_promotion
        checks_nans = jax.debug_nans.value
        if rank.value == "allow" and dtype.value == "standard" and not checks_nans:
            return function(*args, **kwargs)
        with rank("allow"), dtype("standard"), jax.debug_nans(False):
            result: Any = function(*args, **kwargs)
        if checks_nans and isinstance(result, jax.Array):
            result = jnp.copy(result)
        return result

    return wrapper


def methods_in_default_modes(cls: type) -> None:
    """Put the constructors and public methods that `cls` defines `in_default_modes`."""
    for name, member in list(vars(cls).items()):
        if name.startswith(("_", "tree_")) and name != "__init__":
            continue
        if isinstance(member, FunctionType):
            setattr(cls, name, in_default_modes(member))
        elif isinstance(member, classmethod):
            setattr(cls, name, classmethod(in_default_modes(member.__func__)))


class custom_jvp(jax.custom_jvp[T]):
    """`jax.custom_jvp`, whose rule keeps the default modes: it may be traced after the call."""

    def defjvp(self, jvp: Callable[..., Any], symbolic_zeros: bool = False) -> Callable[..., Any]:
        return super().defjvp(in_default_modes(jvp), symbolic_zeros)
