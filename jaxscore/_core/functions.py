"""Recognising a function that is written anew with the same code and values.

JAX knows a function by its identity, so each new lambda would compile. Here equal ones are given
one stand-in: a copy with its own copies of all that it reads, which later assignments do not reach.
Whatever might change unseen, such as an attribute of a user's object, rules a stand-in out.
"""

import dataclasses
import dis
import functools
import hashlib
import sys
from collections.abc import Hashable, Iterable
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxscore._core.arrays import is_array, is_key, split_arrays
from jaxscore._core.ownership import own_name
from jaxscore._core.padding import can_pad

T = TypeVar("T")

_LIBRARIES = {"builtins", "distrax", "functools", "jax", "jaxscore", "math", "numpy", "optax"}
_CONSTANTS = type(None), type(...), int, float, complex, str, bytes, range, np.generic, np.dtype
# Code with one of these instructions or names may have an effect, or read what cannot be seen.
_IMPURE_STEPS = {"STORE_GLOBAL", "STORE_SUBSCR", "STORE_SLICE", "STORE_ATTR", "IMPORT_NAME"}
_MUTATORS = {"append", "extend", "insert", "pop", "remove", "update", "setdefault", "clear", "fill"}
_IMPURE_NAMES = _MUTATORS | {"globals", "eval", "exec", "open", "load", "loadtxt", "random"}
_DEEPEST, _MOST_KEPT = 16, 128


class _OpaqueError(Exception):
    """The value may change in ways that its key would not show."""


@dataclasses.dataclass(frozen=True)
class _Frozen:
    """A private copy of a value, which equals any other of the same key."""

    key: Hashable
    copy: Any = dataclasses.field(compare=False)


class _Code(NamedTuple):
    key: Hashable
    global_names: tuple[str, ...]
    is_pure: bool


@functools.lru_cache(maxsize=4 * _MOST_KEPT)
def _read(code: CodeType) -> _Code:
    """What `code` does, wherever it was written."""
    inner = [_read(part) for part in code.co_consts if isinstance(part, CodeType)]
    constants = tuple(_read(c).key if isinstance(c, CodeType) else repr(c) for c in code.co_consts)
    steps = list(dis.get_instructions(code))
    names = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    is_pure = _IMPURE_NAMES.isdisjoint(code.co_names) and not any(
        step.opname in _IMPURE_STEPS
        or (step.opname == "STORE_DEREF" and step.argval in code.co_freevars)
        for step in steps
    )
    bare = code.replace(co_consts=(), co_firstlineno=1, co_linetable=b"")
    return _Code(
        (bare, constants),
        tuple(sorted(names.union(*(part.global_names for part in inner)))),
        is_pure and all(part.is_pure for part in inner),
    )


def _is_library(module: object) -> bool:
    return isinstance(module, str) and module.partition(".")[0] in _LIBRARIES


def _is_named(value: Any) -> bool:
    """Whether its module has it under its name, as it has no lambda or local function."""
    found = sys.modules.get(getattr(value, "__module__", ""))
    for name in getattr(value, "__qualname__", getattr(value, "__name__", "")).split("."):
        found = getattr(found, name, None)
    return found is value


def _freeze_all(values: Iterable[Any], depth: int) -> tuple[tuple[Hashable, ...], list[Any]]:
    parts = [_freeze(value, depth + 1) for value in values]
    return tuple(part.key for part in parts), [part.copy for part in parts]


def _freeze_function(function: FunctionType, depth: int) -> _Frozen:
    code, scope = _read(function.__code__), function.__globals__
    home = scope.get("__name__", "")
    is_users = not (_is_library(home) and scope is vars(sys.modules[home]))
    if is_users and not code.is_pure:
        raise _OpaqueError
    read = {name: scope[name] for name in code.global_names if is_users and name in scope}
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    keys, (read, cells, defaults, keyword_defaults) = _freeze_all(
        (read, cells, function.__defaults__, function.__kwdefaults__), depth
    )
    scope = {"__name__": home, **read} if is_users else scope
    copy = FunctionType(function.__code__, scope, None, defaults, tuple(map(CellType, cells)))
    copy.__kwdefaults__ = keyword_defaults
    copy.__name__, copy.__qualname__ = function.__name__, function.__qualname__
    # A signature is read through `__wrapped__`.
    attributes = _freeze(vars(function), depth + 1)
    vars(copy).update(attributes.copy)
    return _Frozen((code.key, function.__name__, home, keys, attributes.key), copy)


def _freeze_array(array: Any) -> _Frozen:
    is_jax = isinstance(array, jax.Array)
    if not can_pad(array) or array.dtype == object or np.ma.isMaskedArray(array):
        raise _OpaqueError
    numbers = np.asarray(jax.random.key_data(array) if is_key(array) else array)
    key = array.dtype, array.shape, getattr(array, "weak_type", False)
    return _Frozen(
        (key, hashlib.sha256(numbers.tobytes()).digest()), array if is_jax else array.copy()
    )


def _freeze(value: Any, depth: int = 0) -> _Frozen:
    kind: Any = type(value)
    if depth > _DEEPEST:
        raise _OpaqueError
    if isinstance(value, _CONSTANTS):
        return _Frozen((kind, repr(value)), value)
    if is_array(value):
        return _freeze_array(value)
    if kind in (tuple, list) or (isinstance(value, tuple) and _is_library(kind.__module__)):
        keys, copies = _freeze_all(value, depth)
        return _Frozen((kind, keys), getattr(kind, "_make", kind)(copies))
    if kind is dict:
        keys, items = _freeze_all(value.items(), depth - 1)
        return _Frozen((kind, keys), dict(items))
    if kind is functools.partial:
        keys, (function, args, keywords) = _freeze_all(
            (value.func, value.args, value.keywords), depth
        )
        return _Frozen((kind, keys), functools.partial(function, *args, **keywords))
    if isinstance(value, ModuleType) and _is_library(value.__name__):
        return _Frozen(value, value)
    if callable(value) and _is_named(value) and _is_library(value.__module__):
        return _Frozen(id(value), value)
    if kind is FunctionType:
        return _freeze_function(value, depth)
    arrays, skeleton = split_arrays(value)
    if kind.__module__.startswith("jaxscore.") and (name := own_name(skeleton)):
        return _Frozen((name, _freeze(arrays, depth + 1).key), value)
    raise _OpaqueError


@functools.lru_cache(maxsize=_MOST_KEPT)
def _first(frozen: _Frozen) -> Any:
    return frozen.copy


def canonical(function: T) -> T:
    """The stand-in for a lambda, a local function, a partial or an optimiser; or else itself."""
    inner = function.func if isinstance(function, functools.partial) else function
    # One that a user's module names is never new, and only itself can be pickled.
    if _is_named(inner) and (inner is function or not _is_library(inner.__module__)):
        return function
    try:
        return _first(_freeze(function))
    except (_OpaqueError, ValueError):  # A cell that is still empty raises the latter.
        return function
