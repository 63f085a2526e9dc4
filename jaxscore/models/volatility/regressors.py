"""Explanatory variables in the mean and in the variance."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jax import Array

from jaxscore._core.arrays import as_float
from jaxscore.models.series import check_days


class Regressors(NamedTuple):
    """Matrices with a row a day. Row t must be known before y[t] is."""

    mean: Array | None
    variance: Array | None


def as_regressors(x: Any, days: int) -> Regressors:
    """Read `x`: None, regressors for the mean, or a mapping with "mean" and "variance"."""
    given = dict(x) if isinstance(x, Mapping) else {"mean": x}
    if unknown := given.keys() - Regressors._fields:
        raise ValueError(f"The keys of `x` may be 'mean' and 'variance', not {sorted(unknown)}.")

    def matrix(values: Any) -> Array | None:
        if values is None:
            return None
        values = as_float(values, "x")
        check_days(values, days)
        if values.ndim > 2:
            raise ValueError(f"`x` must have one row a day, but it has shape {values.shape}.")
        return values[:, None] if values.ndim == 1 else values

    return Regressors(matrix(given.get("mean")), matrix(given.get("variance")))


def check_regressors(x: Regressors, coefficients: Mapping[str, Array]) -> None:
    """Raise unless `x` has the columns that the coefficients were fitted to."""
    for part, values in x._asdict().items():
        given = 0 if values is None else values.shape[1]
        needed = len(coefficients.get(f"{part}_regressors", ()))
        if given != needed:
            raise ValueError(
                f"The model has {needed} regressors in the {part}, but `x` has {given}."
            )
