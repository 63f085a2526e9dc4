"""Compiling functions whose arguments mix arrays and settings."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, ParamSpec, TypeVar

import jax

from jaxscore._core.arrays import join_arrays, split_arrays
from jaxscore._xla.sharding import on_automatic_axes

P = ParamSpec("P")
T = TypeVar("T")


def jit_arrays(function: Callable[P, T]) -> Callable[P, T]:
    """Like `jax.jit`, but only arrays are traced: numbers, strings and functions are static."""

    def traced(arrays: list[Any], skeleton: Hashable) -> T:
        def call(arrays: list[Any]) -> T:
            args, kwargs = join_arrays(arrays, skeleton)
            return function(*args, **kwargs)

        return on_automatic_axes(call, arrays)

    traced.__name__ = function.__name__
    compiled = jax.jit(traced, static_argnums=1)

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        return compiled(*split_arrays((args, kwargs)))

    return wrapper
