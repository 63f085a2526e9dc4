"""Setting cases aside for validation."""

import dataclasses
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import Packed, is_readable
from jaxscore.models.base import Model
from jaxscore.training.columns import Schema, read_inputs
from jaxscore.training.data import as_dataset
from jaxscore.training.dataset import Dataset

#: A share of the cases, or `(y, x)`, which `weights` and `score_args` may follow.
Validation: TypeAlias = float | tuple[Any, ...] | None


def as_validation(
    model: Model, validation: Validation, training: Dataset, schema: Schema, skip_missing: bool
) -> float | Dataset | None:
    """Read held-out cases as the `training` ones were read. A share stays as it is."""
    if not isinstance(validation, tuple):
        return validation
    if not 2 <= len(validation) <= 4:
        raise ValueError("`validation` must be `(y, x)`, or `(y, x, weights, score_args)`.")
    y, x, weights, own_args = validation + (None,) * (4 - len(validation))
    if lacking := training.case_args.keys() - (own_args or {}).keys():
        raise ValueError(
            f"The validation cases need their own {', '.join(sorted(lacking))}: pass "
            "`validation=(y, x, weights, score_args)`, with None for equal weights."
        )
    options = {"skip_missing": skip_missing, "ordered": training.ordered}
    try:
        y = read_inputs(schema, y, "y") if model._is_joint else y
        held = as_dataset(model, y, read_inputs(schema, x), weights, own_args, **options)
    except ValueError as error:
        raise ValueError(f"In `validation`: {error}") from None
    shared = training.shared_args.unpack() | held.shared_args.unpack()
    return dataclasses.replace(held, shared_args=Packed.of(shared))


def split_validation(
    data: Dataset, validation: float | Dataset | None, key: Array | None
) -> tuple[Dataset, Dataset | None]:
    """The training and validation cases. Ordered ones are validated after the training cases."""
    if validation is None:
        return data, None
    if isinstance(validation, Dataset):
        held = validation
    else:
        data = data.compact()
        count = round(validation * data.rows)
        if not 0 < count < data.rows - 1:
            raise ValueError(
                f"`validation` must be a pair (y, x), or a share that leaves cases on both sides; "
                f"{validation} of {data.rows} cases does not."
            )
        if not data.ordered:
            data = data.take(
                jax.random.permutation(jax.random.key(0) if key is None else key, data.rows)
            )
        data, held = data.take(slice(-count)), data.take(slice(-count, None))
    if held.counted is not None and is_readable(held) and not jnp.any(held.observed):
        raise ValueError("No validation case counts: each is missing or has a weight of zero.")
    return data, data.followed_by(held) if data.ordered else held
