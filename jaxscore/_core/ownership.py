"""Telling the library's own code from a user's, of which nothing may be assumed."""

import io
import pickle
from types import FunctionType
from typing import Any

from jax.tree_util import PyTreeDef, default_registry

from jaxscore._core.arrays import PyTree, split_arrays

# Besides ours, the packages of the containers and numbers in which settings come.
_PACKAGES = {"jaxscore", "builtins", "collections", "functools", "numpy"}
_PYTREE_TYPES = PyTreeDef, type(default_registry)


class _OwnPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        named = value if isinstance(value, type | FunctionType) else type(value)
        if named not in _PYTREE_TYPES and str(named.__module__).partition(".")[0] not in _PACKAGES:
            raise pickle.PicklingError
        return NotImplemented


def own_name(value: Any) -> bytes | None:
    """Bytes that stand for `value` in any process; None if it holds code from elsewhere."""
    pickler = _OwnPickler(file := io.BytesIO())
    pickler.fast = True  # Otherwise the bytes would depend on which equal parts are identical.
    try:
        pickler.dump(value)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return None
    return file.getvalue()


def is_own(tree: PyTree) -> bool:
    """Whether `tree` is made of arrays, numbers, and the library's classes and functions."""
    return own_name(split_arrays(tree)[1]) is not None
