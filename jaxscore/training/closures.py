"""Noticing data that a score or a model keeps to itself, which cannot follow the rows."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxscore._core.arrays import Packed
from jaxscore._core.ownership import is_own
from jaxscore._core.padding import size_class
from jaxscore._core.warnings import warn
from jaxscore.scores.rule import is_casewise
from jaxscore.training.dataset import Dataset
from jaxscore.training.objective import Objective
from jaxscore.training.start import Start, initialize

_ADVICE = (
    "The score or the model holds an array of its own with one entry a case, which cannot follow "
    "the rows into {where}. Pass it to the fit instead: as `weights=`, as `x`, or as in "
    "`score_args={{'region': js.Below(thresholds)}}`."
)


@functools.lru_cache(maxsize=128)
def _takes(objective: Objective, rows: int, shapes: tuple[Any, ...], skeleton: Any) -> bool:
    """Whether the objective can be traced on `rows` cases."""

    def losses(arrays: list[Any]) -> Any:
        start, data = Packed(arrays, skeleton).unpack()
        data = data.take(jnp.zeros(rows, int))
        return objective.losses(*initialize(objective.model, jax.random.key(0), data, start), data)

    try:
        jax.eval_shape(losses, list(shapes))
    except (TypeError, ValueError):
        return False
    return True


def check_follows_rows(
    objective: Objective, start: Start, data: Dataset, rows: int, where: str
) -> None:
    """Object if the objective is tied to a number of cases, as it is about to get `rows` others."""
    if is_casewise(objective.score) and is_own((objective.model, data)):
        return
    # The shapes are those of one row, so that data of any length share the answer.
    packed = Packed.of((start, data.map(lambda a: np.empty((1, *a.shape[1:]), a.dtype))))
    shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), tuple(packed.arrays))
    takes = functools.partial(
        _takes, Objective(objective.model, objective.score), shapes=shapes, skeleton=packed.skeleton
    )
    if takes(2 * size_class(data.rows)):
        return
    if takes(rows):
        warn(_ADVICE.format(where=where))
    elif takes(data.rows):
        raise ValueError(_ADVICE.format(where=where))
