"""Running many small, independent fits on whatever hardware there is."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from jaxscore._core.arrays import PyTree, is_traced, join_arrays, split_arrays
from jaxscore._core.padding import grain, narrow_class
from jaxscore._xla import fusion, jit_arrays
from jaxscore.training.plan import flat_mesh
from jaxscore.training.progress import wants_progress, with_progress


@jit_arrays
def _run_round(
    job: Callable[..., PyTree],
    numbers: Array | np.ndarray,
    shared: tuple[Any, ...],
    mesh: Mesh | None,
    on_cpu: bool,
) -> PyTree:
    arrays, skeleton = split_arrays(shared)

    def run(numbers: Any, arrays: list[Any]) -> PyTree:
        def one(number: Array) -> PyTree:
            return job(number, *join_arrays(arrays, skeleton))

        # Under vmap every fit waits for the slowest, which only an accelerator makes up for.
        return lax.map(one, numbers) if on_cpu else jax.vmap(one)(numbers)

    if mesh is None:
        return run(numbers, arrays)
    split, whole = PartitionSpec(mesh.axis_names), PartitionSpec()
    spread = jax.shard_map(
        run, mesh=mesh, in_specs=(split, whole), out_specs=split, check_vma=False
    )
    return lax.with_sharding_constraint(spread(numbers, arrays), jax.NamedSharding(mesh, whole))


def map_jobs(
    job: Callable[..., PyTree],
    count: int,
    *shared: Any,
    mesh: Mesh | None,
    progress: bool | None,
    label: str,
) -> PyTree:
    """Stack `job(number, *shared)` for each number below `count`; it must return arrays only.

    The jobs are spread over `mesh`, or else over all local devices, or over a lone CPU's cores.
    """
    on_cpu = fusion.on_cpu()
    if is_traced(shared):
        return _run_round(job, jnp.arange(count), shared, None, on_cpu)
    if mesh is None and jax.local_device_count() > 1:
        mesh = Mesh(np.array(jax.local_devices()), ("devices",))
    mesh, devices = (None, 1) if mesh is None else (flat_mesh(mesh), mesh.size)

    if mesh is not None:
        # The arrays may lie on a mesh of the user's, which cannot be mixed with this one.
        arrays, skeleton = split_arrays(shared)
        everywhere = jax.NamedSharding(mesh, PartitionSpec())
        shared = join_arrays(jax.device_put(arrays, everywhere), skeleton)

    # Rounds that span devices must reach them all in the same order.
    threads = (os.cpu_count() or 1) if mesh is None else 1
    # Every round has the same size, which similar counts share, so that one compilation serves.
    # The last repeats a job. A CPU takes 8 to 16 rounds a thread, between which the bar moves.
    each = math.ceil(count / devices)
    size = devices * (grain(math.ceil(each / threads)) if on_cpu else narrow_class(each))
    rounds = [np.minimum(start + np.arange(size), count - 1) for start in range(0, count, size)]
    # JAX keeps its settings for each thread.
    x64 = jax.enable_x64.value

    def launch(numbers: np.ndarray) -> PyTree:
        with jax.enable_x64(x64), jax.set_mesh(mesh):
            return _run_round(job, numbers, shared, mesh, on_cpu)

    def results() -> Iterator[PyTree]:
        first = launch(rounds[0])  # It compiles alone, and so once, but runs beside the rest.
        with ThreadPoolExecutor(threads) as pool:
            yield from pool.map(
                lambda i: jax.device_get(launch(rounds[i]) if i else first), range(len(rounds))
            )

    parts = list(with_progress(results(), len(rounds), label, wants_progress(progress)))
    return jax.device_put(jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *parts))
