"""Forecasts that hold an object from outside the library."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import join_arrays, split_arrays
from jaxscore.distributions.adapters.snapshots import snapshot
from jaxscore.distributions.batched import Batched


class Wrapper(Batched):
    """A distribution whose parameters include the arrays of a wrapped object, as they were then."""

    _settings: ClassVar[tuple[str, ...]] = ("_skeleton", "_layout")
    _skeleton: Any
    #: For each array, its name here, its original shape, and how many axes are not batch axes.
    _layout: tuple[tuple[str, tuple[int, ...], int], ...]

    def _wrap(self, wrapped: Any, batch_shape: tuple[int, ...]) -> None:
        leaves, skeleton = split_arrays(snapshot(wrapped))
        arrays = {f"_leaf{i}": jnp.asarray(a) for i, a in enumerate(leaves) if a is not None}
        layout = tuple(
            (k, a.shape, _count_own_axes(a.shape, batch_shape)) for k, a in arrays.items()
        )
        # An array of the batch shape keeps that shape even if no attribute has it.
        cases = jnp.zeros(batch_shape, bool)
        self.__dict__.update(arrays, _cases=cases, _skeleton=skeleton, _layout=layout)

    def _split_shape(self, name: str) -> tuple[tuple[int, ...], tuple[int, ...]]:
        shape = super()._split_shape(name)[0]
        cut = len(shape) - next((own for key, _, own in self._layout if key == name), 0)
        return shape[:cut], shape[cut:]

    def __getitem__(self, index: Any) -> Self:
        """Select cases, if the batch lies in arrays that can be indexed."""
        self._check_indexable()
        return super().__getitem__(index)

    def _rearranged(self, shape: tuple[int, ...], change: Callable[[Array], Array]) -> Self:
        self._check_indexable()
        return super()._rearranged(shape, change)

    def _check_indexable(self) -> None:
        first = super().__getitem__((0,) * len(self.batch_shape))
        try:
            jax.eval_shape(first.log_prob, jnp.zeros(self.event_shape))
        except (ValueError, TypeError, IndexError) as error:
            raise TypeError(
                "This forecast cannot be indexed by case. Keep its parameters in array attributes "
                "that start with the batch axes, not in lists or closures."
            ) from error

    def _apply(self, function: Callable[[Any, Array], Array], x: Array) -> Array:
        """`function(wrapped, x)`, which gives one number for each outcome in `x`."""
        names, rank = [name for name, _, _ in self._layout], len(self.event_shape)

        def call(x: Array, *arrays: Array) -> Array:
            named = dict(zip(names, arrays, strict=True))
            leaves = [named.get(f"_leaf{i}") for i in range(len(self._skeleton[1]))]
            value = function(join_arrays(leaves, self._skeleton), x)
            return jnp.broadcast_to(jnp.asarray(value, x.dtype), x.shape[: x.ndim - rank])

        x = jnp.broadcast_to(x, jnp.broadcast_shapes(x.shape, self.batch_shape + self.event_shape))
        arrays = [getattr(self, name) for name in names]
        if all(jnp.shape(getattr(self, name)) == shape for name, shape, _ in self._layout):
            return call(x, *arrays)
        # The batch was indexed or broadcast, which the object's own code may not expect.
        ranks = {"x": rank} | {name: own for name, _, own in self._layout}
        cores = (",".join(f"{name}_{i}" for i in range(own)) for name, own in ranks.items())
        signature = ",".join(f"({core})" for core in cores) + "->()"
        return jnp.vectorize(call, signature=signature)(x, *arrays)


def output_shape(function: Callable[[Array], Array], name: str) -> tuple[int, ...]:
    """The shape that a method called `name` gives for one number."""
    try:
        return jax.eval_shape(lambda x: jnp.asarray(function(x)), 0.0).shape
    except (jax.errors.JAXTypeError, NotImplementedError) as error:
        raise TypeError(
            f"The forecast's `{name}` must be implemented, and in `jax.numpy` so that it can be "
            f"traced. It raised {type(error).__name__}."
        ) from error


def weakly_typed(values: Array) -> Array:
    """`values` in a form that, like a Python number, has no say in the precision of a score."""
    return jnp.vectorize(lambda value: lax.full_like(0.0, value))(values)


def _count_own_axes(shape: tuple[int, ...], batch_shape: tuple[int, ...]) -> int:
    """An array starts with the batch axes, or broadcasts to them, or is shared by every case."""
    if shape[: len(batch_shape)] == batch_shape:
        return len(shape) - len(batch_shape)
    pairs = zip(reversed(shape), reversed(batch_shape), strict=False)
    broadcasts = len(shape) <= len(batch_shape) and all(size in (1, n) for size, n in pairs)
    return 0 if broadcasts else len(shape)
