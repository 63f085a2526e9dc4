"""Reading an ordinary Python object as a pytree, so that its arrays can be traced."""

import dataclasses
import enum
import types
from typing import Any

import jax
import numpy as np
from distrax._src.utils.jittable import Jittable

from jaxscore._core.arrays import PyTree, is_array, split_arrays

_CONSTANTS = (
    *(int, float, str, bytes, frozenset, type, enum.Enum, types.ModuleType, np.generic, np.dtype),
    *(jax.stages.Wrapped, jax.custom_jvp, jax.numpy.ufunc),
)


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass
class _Instance:
    """Flattens to an object's attributes, and unflattens to a copy of the object."""

    kind: type
    attributes: dict[str, PyTree]

    def tree_flatten(self) -> tuple[tuple[Any, ...], Any]:
        return tuple(self.attributes.values()), (self.kind, tuple(self.attributes))

    @classmethod
    def tree_unflatten(cls, aux_data: Any, children: Any) -> Any:
        kind, names = aux_data
        copy = object.__new__(kind)
        for name, value in zip(names, children, strict=True):
            object.__setattr__(copy, name, value)
        return copy


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True)
class _Opaque:
    """Unflattens to `value` itself. Compiled code is reused only where `key` is the same."""

    value: Any = dataclasses.field(compare=False)
    key: Any = dataclasses.field(default_factory=object)

    def tree_flatten(self) -> tuple[tuple[()], Any]:
        return (), self

    @classmethod
    def tree_unflatten(cls, aux_data: Any, children: Any) -> Any:
        return aux_data.value


def snapshot(tree: Any, enclosing: tuple[int, ...] = ()) -> PyTree:
    """A pytree of the present state of `tree`, which unflattens to a copy of it."""

    def capture(leaf: Any) -> PyTree:
        if is_array(leaf) or isinstance(leaf, _CONSTANTS):
            return leaf
        if id(leaf) in enclosing:
            return _Opaque(leaf)
        inner = (*enclosing, id(leaf))
        if isinstance(leaf, types.FunctionType):
            arrays, skeleton = split_arrays(snapshot(_closed_over(leaf), inner))
            return _Opaque(leaf) if any(map(is_array, arrays)) else _Opaque(leaf, (leaf, skeleton))
        if not _is_plain_object(leaf):
            return _Opaque(leaf)
        return _Instance(type(leaf), {k: snapshot(v, inner) for k, v in _state(leaf).items()})

    # distrax's own flattening keeps some arrays among its settings.
    return jax.tree.map(capture, tree, is_leaf=lambda node: isinstance(node, Jittable))


def _closed_over(function: types.FunctionType) -> list[Any]:
    empty = types.CellType()
    # A cell differs from an empty one without its contents being compared.
    return [cell.cell_contents for cell in function.__closure__ or () if cell != empty]


def _is_plain_object(value: Any) -> bool:
    """Whether its attributes are all there is to `value`."""
    return isinstance(value, Jittable) or type(value).__new__ is object.__new__


def _state(value: Any) -> dict[str, Any]:
    """An object's attributes and slots, and the numbers that it takes from its class."""
    state = object.__getstate__(value)
    attributes, slots = state if isinstance(state, tuple) else (state, {})
    inherited = {
        name: shared
        for kind in reversed(type(value).__mro__ if hasattr(value, "__dict__") else ())
        for name, shared in vars(kind).items()
        if not name.startswith("__") and (is_array(shared) or isinstance(shared, int | float))
    }
    return inherited | (attributes or {}) | slots
