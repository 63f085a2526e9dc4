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
from jaxscore._xla import bytes_needed, jit_arrays, map_each
from jaxscore.training.plan import flat_mesh
from jaxscore.training.progress import wants_progress, with_progress

# More fits at once would gain an accelerator little, and would leave the bar standing.
_MOST_AT_ONCE = 4096
# The rest of the free memory is for the results of earlier rounds, and for fragmentation.
_SHARE_OF_MEMORY = 0.6


@jit_arrays
def _run_round(
    job: Callable[..., PyTree],
    numbers: Array | np.ndarray,
    shared: tuple[Any, ...],
    mesh: Mesh | None,
) -> PyTree:
    arrays, skeleton = split_arrays(shared)

    def run(numbers: Any, arrays: list[Any]) -> PyTree:
        def one(number: Array) -> PyTree:
            return job(number, *join_arrays(arrays, skeleton))

        return map_each(one, numbers, at_once=_MOST_AT_ONCE)

    if mesh is None:
        return run(numbers, arrays)
    split, whole = PartitionSpec(mesh.axis_names), PartitionSpec()
    spread = jax.shard_map(
        run, mesh=mesh, in_specs=(split, whole), out_specs=split, check_vma=False
    )
    return lax.with_sharding_constraint(spread(numbers, arrays), jax.NamedSharding(mesh, whole))


def _free_bytes(mesh: Mesh | None) -> float | None:
    """The memory left on the accelerator that will run the jobs; None for a CPU."""
    (device, *_) = jax.device_put(0).devices() if mesh is None else mesh.local_devices
    if device.platform == "cpu":
        return None
    memory = device.memory_stats() or {}
    if "bytes_limit" not in memory:
        return math.inf
    # The processes of a cluster must choose alike, whatever each has in use.
    return memory["bytes_limit"] - memory["bytes_in_use"] * (jax.process_count() == 1)


def _fitting_in(budget: float, count: int, bytes_for: Callable[[int], int]) -> int:
    """How many of `count` jobs an accelerator takes in each of its equal rounds."""
    most = _MOST_AT_ONCE
    while True:
        size = min(narrow_class(math.ceil(count / math.ceil(count / most))), most)
        if size == 1 or (needed := bytes_for(size)) <= budget:
            return size
        most = max(int(size * budget / needed), 1)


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
    An accelerator takes as many at once as fit in its memory.
    """
    if is_traced(shared):
        return _run_round(job, jnp.arange(count), shared, None)
    if mesh is None and jax.local_device_count() > 1:
        mesh = Mesh(np.array(jax.local_devices()), ("devices",))
    mesh, devices = (None, 1) if mesh is None else (flat_mesh(mesh), mesh.size)

    if mesh is not None:
        # The arrays may lie on a mesh of the user's, which cannot be mixed with this one.
        arrays, skeleton = split_arrays(shared)
        everywhere = jax.NamedSharding(mesh, PartitionSpec())
        shared = join_arrays(jax.device_put(arrays, everywhere), skeleton)

    def bytes_for(each: int) -> int:
        with jax.set_mesh(mesh):
            return bytes_needed(_run_round, job, np.arange(devices * each), shared, mesh)

    each, free = math.ceil(count / devices), _free_bytes(mesh)
    # Rounds that span devices must reach them all in one order, and an accelerator's fill it.
    threads = (os.cpu_count() or 1) if mesh is None and free is None else 1
    # Every round has the same size, which similar counts share, so that one compilation serves.
    # The last repeats a job. A CPU takes 8 to 16 rounds a thread, between which the bar moves.
    if free is None:
        size = devices * grain(math.ceil(each / threads))
    else:
        size = devices * _fitting_in(_SHARE_OF_MEMORY * free, each, bytes_for)
    rounds = [np.minimum(start + np.arange(size), count - 1) for start in range(0, count, size)]
    # JAX keeps its settings for each thread.
    x64, device = jax.enable_x64.value, jax.default_device.value

    def launch(numbers: np.ndarray) -> PyTree:
        with jax.enable_x64(x64), jax.default_device(device), jax.set_mesh(mesh):
            return _run_round(job, numbers, shared, mesh)

    def results() -> Iterator[PyTree]:
        first = launch(rounds[0])  # It compiles alone, and so once, but runs beside the rest.
        with ThreadPoolExecutor(threads) as pool:
            yield from pool.map(
                lambda i: jax.device_get(launch(rounds[i]) if i else first), range(len(rounds))
            )

    parts = list(with_progress(results(), len(rounds), label, wants_progress(progress)))
    return jax.device_put(jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *parts))
