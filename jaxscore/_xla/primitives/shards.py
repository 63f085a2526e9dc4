"""Running code that knows nothing of meshes inside a user's `jax.shard_map`.

There an array's type names the axes over which it differs between devices, and JAX refuses a loop
that starts from zeros or a step that is applied afresh. Code that exchanges nothing between
devices has no use for those names, so they are taken off its inputs and put back on its result.
"""

import functools
from collections.abc import Callable, Hashable
from typing import Any, ParamSpec

import jax
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxscore._core.arrays import is_array, replace_leaves
from jaxscore._xla.primitives import programs

P = ParamSpec("P")


def per_shard(function: Callable[P, Array]) -> Callable[P, Array]:
    """`function`, traced on arrays whose types name no axis of the mesh."""

    @functools.wraps(function)
    def unnamed(*args: P.args, **kwargs: P.kwargs) -> Array:
        arrays = [*filter(is_array, jax.tree.leaves((args, kwargs)))]
        axes = frozenset().union(*(_varying(jax.typeof(array)) for array in arrays))
        if not axes:
            return function(*args, **kwargs)

        def of_arrays(*arrays: Array) -> Array:
            local_args, local_kwargs = replace_leaves((args, kwargs), arrays)
            return function(*local_args, **local_kwargs)

        local = [_without(axes, array) for array in arrays]
        program, closed_over, _ = programs.stage(of_arrays, *local)
        # A user's function may exchange data, or bring in an array that still has the names.
        if program.effects or any(_varying(jax.typeof(array)) for array in closed_over):
            return function(*args, **kwargs)
        closed_over = [_without(axes, array) for array in closed_over]
        return _retype.bind(*programs.call(*closed_over, *local, program=program), varying=axes)

    return unnamed


def _varying(kind: Any) -> frozenset[Hashable]:
    return kind.manual_axis_type.varying


def _without(axes: frozenset[Hashable], array: Array) -> Array:
    # The cast is what sums the gradient of an array that the devices share.
    if shared := tuple(axes - _varying(jax.typeof(array))):
        array = lax.pcast(array, shared, to="varying")
    return _retype.bind(array, varying=frozenset())


def _retyped(kind: Any, *, varying: frozenset[Hashable]) -> Any:
    return kind.update(manual_axis_type=kind.manual_axis_type.update(varying=varying))


_retype = Primitive("retype")
_retype.def_impl(lambda array, **_: array)
_retype.def_abstract_eval(_retyped)
ad.deflinear2(_retype, lambda ct, array, **_: [_retype.bind(ct, varying=_varying(array.aval))])
batching.defvectorized(_retype)
mlir.register_lowering(_retype, lambda _, array, **__: [array])
