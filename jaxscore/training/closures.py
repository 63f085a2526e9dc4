"""Noticing data that a score or a model keeps to itself, which cannot follow the rows."""

import functools
from typing import Any

import jax
import jax.numpy as jnp

from jaxscore._core.arrays import Packed
from jaxscore._core.warnings import warn
from jaxscore.models.catalogue import BUILT_IN
from jaxscore.scores.crps import crps
from jaxscore.scores.density import log_score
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
    if objective.score in (log_score, crps) and type(objective.model) in BUILT_IN.values():
        return
    packed = Packed.of((start, data))
    shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), tuple(packed.arrays))
    takes = functools.partial(
        _takes, Objective(objective.model, objective.score), shapes=shapes, skeleton=packed.skeleton
    )
    if takes(2 * data.rows):
        return
    if takes(rows):
        warn(_ADVICE.format(where=where))
    elif takes(data.rows):
        raise ValueError(_ADVICE.format(where=where))
