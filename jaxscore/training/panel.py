"""Reading several series, each of which is to be fitted by itself."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import (
    ArrayLike,
    PyTree,
    as_float,
    is_readable,
    take_rows,
)
from jaxscore._core.labels import is_dated_frame
from jaxscore._core.missing import may_be_missing
from jaxscore.models.base import Model
from jaxscore.models.inputs import as_inputs
from jaxscore.training.checks import check_model, check_returns
from jaxscore.training.columns import Columns, Schema, describe_inputs, read_inputs
from jaxscore.training.data import (
    ScoreArgs,
    as_dataset,
    as_score_arg,
    broadcast,
    shape_of,
)
from jaxscore.training.dataset import Dataset


def series_first(tree: PyTree) -> PyTree:
    """Turn the arrays that have the days down their first axis and the series along the second."""
    return jax.tree.map(lambda a: jnp.swapaxes(a, 0, 1) if a.ndim > 1 else a, tree)


def _for_each_series(value: Any, shape: tuple[int, ...], is_turned: bool) -> Any:
    """`value` with the series on its first axis, or None if they all share it."""
    (count, days), own = shape[:2], shape_of(value)
    if is_turned and own in ((count,), (1, count)) and own != (days,):
        return series_first(broadcast(value, (days, count)))
    if is_turned:
        return series_first(broadcast(value, own)) if own[:2] == (days, count) else None
    if len(own) > 1 and own[0] in (1, count) and own[1] in (1, days):
        return broadcast(value, (count, *own[1:]))
    return None


class Panel(NamedTuple):
    """The arguments of `fit` for several series, which lie on the first axis unless `shared`."""

    y: Array | np.ndarray
    x: PyTree
    weights: Array | None
    score_args: dict[str, Any]
    shared_args: dict[str, Any]
    skip_missing: bool
    ordered: bool

    @classmethod
    def read(
        cls,
        model: Model,
        y: Any,
        x: Any,
        weights: ArrayLike | None,
        score_args: ScoreArgs,
        skip_missing: bool,
        ordered: bool,
    ) -> tuple[Self, Schema]:
        """Convert and check the arguments of `fit_many`. Also gives the columns to remember."""
        schema, is_turned = describe_inputs(model, x, case_axes=2), is_dated_frame(y)
        given = dict(score_args or {})
        if is_turned:
            columns = Columns.of(y)
            schema += (("y", columns),)
            weights, given = columns.read(weights), {k: columns.read(v) for k, v in given.items()}
        y, x = as_float(y, "y"), as_inputs(read_inputs(schema, x))
        y, x = series_first((y, x)) if is_turned else (y, x)
        if y.ndim < 2 or any(array.shape[:1] != y.shape[:1] for array in jax.tree.leaves(x)):
            raise ValueError(
                f"`y` has shape {y.shape}. Give `y` and `x` one series on each entry of their "
                "first axis, or ask for `starts=` or `bootstrap=` fits of a single one."
            )
        if weights is not None:
            weights = as_float(weights, "weights")
            each = _for_each_series(weights, y.shape, is_turned)
            weights = jnp.broadcast_to(weights, (len(y), *weights.shape)) if each is None else each
        given = {name: as_score_arg(value, name) for name, value in given.items()}
        own = {name: _for_each_series(value, y.shape, is_turned) for name, value in given.items()}
        shared = {name: given[name] for name, value in own.items() if value is None}
        own = {name: value for name, value in own.items() if value is not None}
        skip_missing = bool(skip_missing) and may_be_missing((y, x, weights, given))
        panel = cls(y, x, weights, own, shared, skip_missing, bool(ordered))
        panel._check(model)
        check_returns(model, y, x, axis=1)
        return panel, schema

    def _check(self, model: Model) -> None:
        readable = is_readable(self)
        # A row of a NumPy array is taken far sooner.
        panel = self._replace(y=np.asarray(self.y), x=jax.device_get(self.x)) if readable else self
        for number in range(len(self.y) if readable else 1):
            try:
                check_model(model, panel.series(model, number))
            except ValueError as error:
                raise ValueError(f"In series {number}: {error}") from None

    def series(self, model: Model, number: Array | int) -> Dataset:
        """One of the series."""
        y, x, weights, own = take_rows(self[:4], number)
        options = {"skip_missing": self.skip_missing, "ordered": self.ordered}
        return as_dataset(model, y, x, weights, self.shared_args | own, **options)
