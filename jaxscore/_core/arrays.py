"""Turning what users pass into floating-point arrays, and taking pytrees of them apart."""

import dataclasses
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any, Self, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import Array

from jaxscore._core.modes import in_default_modes
from jaxscore._core.warnings import warn

ArrayLike: TypeAlias = Array | npt.ArrayLike
PyTree: TypeAlias = Any

T = TypeVar("T")


@in_default_modes
def as_float(value: ArrayLike, name: str) -> Array:
    """Convert a number, list, NumPy array or pandas object; `name` labels it in errors.

    Python numbers stay weakly typed, so they never raise the precision of a result. Masked
    entries become NaN.
    """
    if isinstance(value, int | float) and not isinstance(value, np.generic):
        return jnp.asarray(float(value))
    _check_named_axes(value, name)
    try:
        if value is None:
            raise TypeError("got None")
        if isinstance(value, np.ma.MaskedArray):
            value = np.where(np.ma.getmaskarray(value), np.nan, value.data)
        elif hasattr(value, "to_numpy"):
            column = value.to_numpy()
            if column.dtype == object and hasattr(value, "isna"):
                column = np.where(value.isna(), np.nan, column)  # pandas' NA is no number.
            value = column.astype(float) if column.dtype == object else column
        array = _to_device(value)
    except (TypeError, ValueError) as error:
        raise TypeError(f"`{name}` must hold numbers only: {error}") from None
    if jnp.issubdtype(array.dtype, jnp.complexfloating):
        raise TypeError(f"`{name}` must be real, but it is {array.dtype}.")
    if jnp.issubdtype(array.dtype, jnp.floating):
        return array
    # Multiplying by a Python float keeps counts from deciding the precision.
    return array * 1.0


def _check_named_axes(value: Any, name: str) -> None:
    """Warn if a DataArray could be transposed without a change of shape to give it away."""
    if not hasattr(type(value), "dims"):
        return
    sizes = {dim: size for dim, size in value.sizes.items() if size > 1}
    if len(set(sizes.values())) < len(sizes):
        warn(
            f"`{name}` has dimensions of one length, {sizes}, but axes are matched by position "
            "here. Use `js.xarray.evaluate`, which reads the names, or pass `.values` if the "
            "order is right."
        )


def _to_device(value: Any) -> Array:
    if type(value) is not np.ndarray or value.dtype.kind != "f":
        return jnp.asarray(value)
    # `jnp.asarray` would compile for each new shape. The copy keeps later changes to `value` out.
    with jax.ensure_compile_time_eval():
        return jax.device_put(value.copy())


def take_rows(tree: PyTree, rows: Any) -> PyTree:
    """The same cases of every array."""
    return jax.tree.map(lambda array: array[rows], tree)


def is_array(leaf: object) -> bool:
    """Whether `leaf` is a JAX or NumPy array, as opposed to a setting."""
    return isinstance(leaf, Array | np.ndarray)


def is_float(leaf: Any) -> bool:
    """Whether `leaf` is an array of floating-point numbers."""
    return is_array(leaf) and jnp.issubdtype(leaf.dtype, jnp.floating)


def is_key(array: Any) -> bool:
    """Whether `array` holds random keys."""
    return jnp.issubdtype(array.dtype, jax.dtypes.prng_key)


def is_traced(tree: PyTree) -> bool:
    """Whether `tree` holds values that are not known yet, as under `jit` or `vmap`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_readable(tree: PyTree) -> bool:
    """Whether this process can look at the values in `tree`."""
    leaves = jax.tree.leaves(tree)
    return not is_traced(leaves) and all(getattr(a, "is_fully_addressable", True) for a in leaves)


def on_host(tree: T) -> T:
    """`tree` with NumPy arrays, if its values are at hand."""
    if not is_readable(tree):
        return tree
    return jax.tree.map(lambda leaf: np.asarray(leaf) if isinstance(leaf, Array) else leaf, tree)


def namespace(tree: PyTree) -> ModuleType:
    """NumPy if all the arrays are its own, since JAX compiles each step for each new shape."""
    return np if all(isinstance(array, np.ndarray) for array in jax.tree.leaves(tree)) else jnp


@in_default_modes
def common_precision(tree: T) -> T:
    """Cast every floating-point array in `tree` to their common type, float32 at least."""
    floats = [leaf for leaf in jax.tree.leaves(tree) if is_float(leaf)]
    dtype = jnp.promote_types(jnp.result_type(float, *floats), jnp.float32)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype) if is_float(leaf) else leaf, tree)


def split_arrays(tree: PyTree) -> tuple[list[Any], Any]:
    """Split `tree` into its arrays and a hashable skeleton of everything else."""
    leaves, structure = jax.tree.flatten(tree)
    arrays = [leaf if is_array(leaf) else None for leaf in leaves]
    # The type is part of the key because 1, 1.0 and True are equal.
    settings = tuple(None if is_array(leaf) else (leaf, type(leaf).__name__) for leaf in leaves)
    return arrays, (structure, settings)


def join_arrays(arrays: list[Any], skeleton: Any) -> PyTree:
    """Undo `split_arrays`."""
    structure, settings = skeleton
    pairs = zip(arrays, settings, strict=True)
    return structure.unflatten(array if kept is None else kept[0] for array, kept in pairs)


def replace_leaves(tree: T, new: Iterable[Any], chosen: Callable[[Any], bool] = is_array) -> T:
    """`tree`, with the entries of `new` in the places of its `chosen` leaves."""
    remaining = iter(new)
    return jax.tree.map(lambda leaf: next(remaining) if chosen(leaf) else leaf, tree)


def without_settings(params: T) -> T:
    """`params`, with None in the place of every leaf but its floating-point arrays."""
    return jax.tree.map(lambda leaf: leaf if is_float(leaf) else None, params)


def with_floats(params: T, floats: PyTree) -> T:
    """Undo `without_settings`, with new arrays."""
    return replace_leaves(params, jax.tree.leaves(floats), is_float)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Packed:
    """Any pytree as one whose leaves are all arrays, so that compiled code can return it."""

    arrays: list[Any]
    skeleton: Any = dataclasses.field(metadata={"static": True})

    @classmethod
    def of(cls, tree: PyTree) -> Self:
        """Pack `tree`."""
        return cls(*split_arrays(tree))

    def unpack(self) -> PyTree:
        """The tree, around the arrays as they are now."""
        return join_arrays(self.arrays, self.skeleton)
