"""Compiling functions whose arguments mix arrays and settings, and keeping their programs."""

import functools
from collections.abc import Callable, Hashable
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

import jax
from jax.stages import Compiled

from jaxscore._core.arrays import join_arrays, split_arrays
from jaxscore._core.functions import canonical
from jaxscore._core.modes import in_default_modes
from jaxscore._core.ownership import own_name
from jaxscore._xla.cache import current_store
from jaxscore._xla.sharding import on_automatic_axes
from jaxscore._xla.store import Store

P = ParamSpec("P")
T = TypeVar("T")

# Each function keeps this many. A fit's program holds about 200 memory mappings, and Linux ends a
# process at 65,530.
_MOST_PROGRAMS = 48


def _lasting_name(function: Any) -> str | None:
    """What `function` is called in any process; None if it is a user's, or made at run time."""
    if inner := getattr(function, "__wrapped__", None):
        name = _lasting_name(inner)
        return name and f"{function.__code__.co_qualname}({name})"
    name = f"{function.__module__}.{function.__qualname__}"
    return name if name.startswith("jaxscore.") and "<" not in name else None


def _runs_on_default_device(arrays: list[Any]) -> bool:
    """Whether a call is to be compiled by itself and run now, on the first device."""
    modes = jax.debug_nans.value, jax.default_device.value, jax.config.values["jax_disable_jit"]
    return (
        not any(isinstance(a, jax.core.Tracer) or getattr(a, "committed", False) for a in arrays)
        and not any(modes)
        and jax.sharding.get_abstract_mesh().empty
    )


class _Program:
    """A function with given settings and shapes. Dropping it frees what was compiled for it."""

    def __init__(self, function: Callable[..., Any], skeleton: Hashable) -> None:
        def call(arrays: list[Any]) -> Any:
            args, kwargs = join_arrays(arrays, skeleton)
            return function(*args, **kwargs)

        def traced(arrays: list[Any]) -> Any:
            return on_automatic_axes(call, arrays)

        traced.__name__ = function.__name__
        self.function, self.skeleton, self.jitted = function, skeleton, jax.jit(traced)
        self.stored: dict[str, Compiled] = {}

    @functools.cached_property
    def name(self) -> bytes | None:
        """Only the library's code is known to be the same in another process."""
        name = _lasting_name(self.function)
        return own_name((name, self.skeleton)) if name else None

    def through(self, store: Store, arrays: list[Any]) -> Compiled:
        """The program for `arrays`: from memory, or else the store, or else the compiler."""
        assert self.name is not None
        variant = repr((jax.tree.map(jax.typeof, arrays), sorted(jax.config.values.items())))
        if variant not in self.stored:
            key = self.name + variant.encode()
            if (program := store.load(key)) is None:
                store.save(key, program := self.jitted.lower(arrays).compile())
            self.stored[variant] = program
        return self.stored[variant]

    def __call__(self, arrays: list[Any]) -> Any:
        if (store := current_store()) and _runs_on_default_device(arrays) and self.name:
            return self.through(store, arrays)(arrays)
        return self.jitted(arrays)


def jit_arrays(function: Callable[P, T]) -> Callable[P, T]:
    """Like `jax.jit`, but only arrays are traced: numbers, strings and functions are static."""

    @functools.lru_cache(maxsize=_MOST_PROGRAMS)
    def program(skeleton: Hashable, shapes: Hashable) -> _Program:
        return _Program(function, skeleton)

    def choose(*args: Any, **kwargs: Any) -> tuple[_Program, list[Any]]:
        arrays, (structure, settings) = split_arrays((args, kwargs))
        settings = tuple(
            (canonical(s[0]), s[1]) if s and type(s[0]) is FunctionType else s for s in settings
        )
        shapes = tuple(array.shape for array in arrays if array is not None)
        return program((structure, settings), shapes), arrays

    @in_default_modes
    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        chosen, arrays = choose(*args, **kwargs)
        return chosen(arrays)

    vars(wrapper)["_choose"] = choose
    return wrapper


@in_default_modes
def bytes_needed(function: Callable[..., Any], *args: Any) -> int:
    """The memory that a call of a `jit_arrays` function would take, beyond its arguments'."""
    program, arrays = vars(function)["_choose"](*args)
    use = program.jitted.lower(arrays).compile().memory_analysis()
    return use.temp_size_in_bytes + use.output_size_in_bytes
