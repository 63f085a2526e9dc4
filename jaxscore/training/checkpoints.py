"""The state of an unfinished fit, on disk."""

import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import Packed, PyTree, is_array, without_settings
from jaxscore._xla import jit_arrays
from jaxscore.training import storage

# Another kind of device may multiply with as few as eight bits.
_LOSS_TOLERANCE, _ON_ANOTHER_DEVICE = 1e-4, 1e-2


def _digest(tree: PyTree) -> str:
    digest = hashlib.sha256()
    for array in filter(is_array, jax.tree.leaves(tree)):
        values = np.asarray(jax.random.key_data(array) if storage.is_key_array(array) else array)
        digest.update(f"{values.shape}{values.dtype}".encode() + values.tobytes())
    return digest.hexdigest()


@jit_arrays
def _first_loss(packed: Packed) -> tuple[Array, Array]:
    task = packed.unpack()
    return task.loss(without_settings(task.params), task.training)


class Checkpoint:
    """A file that belongs to one run: to its `settings` and `arrays`, each named for the user."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        every: int,
        settings: dict[str, Any],
        arrays: dict[str, PyTree],
    ) -> None:
        self.path, self.every = Path(path), every
        # A function's address differs from one process to the next.
        self.run = {k: re.sub(r" at 0x\w+", "", repr(value)) for k, value in settings.items()}
        self.run |= {name: _digest(tree) for name, tree in arrays.items()}

    def _refuse(self, reason: str) -> NoReturn:
        raise ValueError(
            f"The checkpoint {self.path} is from a run with {reason}. Repeat that run's arguments "
            "to resume it, or choose another file to start afresh."
        )

    def resume(self, task: Packed, steps: int, begin: Callable[[Packed], Any]) -> tuple[int, Any]:
        """The steps done and the state after them. Without a file, it is that of `begin`."""
        # A function's name does not say what it computes, so its value at the start is kept too.
        loss, unit = _first_loss(task)
        self.first_loss, self.device = float(loss), next(iter(loss.devices())).device_kind
        if not self.path.exists():
            return 0, begin(task)
        part = storage.read(self.path, "checkpoint")
        changed = [name for name, value in part("run").items() if self.run[name] != value]
        tolerance = _LOSS_TOLERANCE if part("device") == self.device else _ON_ANOTHER_DEVICE
        if changed or abs(part("first_loss") - self.first_loss) > tolerance * float(unit):
            self._refuse(f"a different {' and '.join(changed) or 'score or model'}")
        if part("done") > steps:
            self._refuse(f"more than {steps} steps")
        kinds, structure = jax.tree.flatten(jax.eval_shape(lambda: begin(task)))
        saved = part("state")
        if [*map(_form, saved)] != [*map(_form, kinds)]:
            self._refuse("a different kind of optimiser")
        return part("done"), jax.tree.unflatten(structure, map(_resized, saved, kinds))

    def save(self, done: int, state: Any) -> None:
        """Replace the file, from the first process of a cluster."""
        if jax.process_index() == 0:
            parts = {"run": self.run, "first_loss": self.first_loss, "device": self.device}
            parts |= {"done": done, "state": jax.tree.leaves(state)}
            storage.write(self.path, parts, "checkpoint")


def _form(array: Any) -> tuple[Any, ...]:
    return array.dtype, array.ndim, array.shape[:-1]


def _resized(array: Any, kind: jax.ShapeDtypeStruct) -> Any:
    """Only a history has a length that follows `steps`. NaN stands for the steps not taken."""
    if array.shape == kind.shape:
        return array
    kept = array[..., : kind.shape[-1]]
    return jnp.full(kind.shape, jnp.nan, kind.dtype).at[..., : kept.shape[-1]].set(kept)
