"""Running code that knows nothing of meshes on arrays whose types say how they are sharded."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import AxisType, NamedSharding, PartitionSpec

T = TypeVar("T")


def on_automatic_axes(function: Callable[[Any], T], arrays: Any) -> T:
    """Trace `function(arrays)`, leaving it to the compiler to shard every step.

    On a mesh's explicit axes, JAX refuses any step whose sharding it cannot infer, such as a
    loop that starts from zeros. The results are sharded like the arrays that they line up with.
    """
    types = [jax.typeof(array) for array in jax.tree.leaves(arrays)]
    meshes = [jax.sharding.get_abstract_mesh(), *(kind.sharding.mesh for kind in types)]
    mesh = next((mesh for mesh in meshes if mesh.explicit_axes), None)
    if mesh is None:
        return function(arrays)

    def like_the_arrays(result: Array) -> NamedSharding:
        for kind in types:
            pairs = zip(kind.sharding.spec, kind.shape, jnp.shape(result), strict=False)
            spec = [names if size == wanted else None for names, size, wanted in pairs]
            if any(spec):
                return NamedSharding(mesh, PartitionSpec(*spec))
        return NamedSharding(mesh, PartitionSpec())

    automatic = mesh.update_axis_types(dict.fromkeys(mesh.explicit_axes, AxisType.Auto))
    with jax.sharding.use_abstract_mesh(automatic):
        results = function(jax.sharding.reshard(arrays, PartitionSpec()))
    return jax.sharding.reshard(results, jax.tree.map(like_the_arrays, results))
