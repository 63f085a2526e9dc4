"""Reading several series, each of which is to be fitted by itself."""

import contextlib
from collections.abc import Iterator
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
from jaxscore._core.labels import is_dated_frame, is_frame
from jaxscore._core.missing import may_be_missing
from jaxscore.distributions.adapters.conversion import as_forecast
from jaxscore.models.base import Model
from jaxscore.models.inputs import as_inputs, map_inputs
from jaxscore.models.series import SeriesModel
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
from jaxscore.training.objective import filter_series
from jaxscore.training.start import as_params


@contextlib.contextmanager
def naming(place: str) -> Iterator[None]:
    """Say in which `place` of the data a `ValueError` arose."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In {place}: {error}") from None


def is_panel_for(model: Model, y: Array, x: Any) -> bool:
    """Whether the columns of `y` are series that `model` can only take one at a time."""
    if not model.is_time_series or y.ndim != 2 or model._is_joint:
        return False
    if isinstance(model, SeriesModel) and model._takes_panels:
        return False

    def outcomes(y: Array, x: PyTree) -> Array:
        params, stats = model.init(jax.random.key(0), y, x)
        forecast = as_forecast(filter_series(model, as_params(params), stats, y, x, True))
        return jnp.empty(forecast.batch_shape + forecast.event_shape)

    # A user's model declares nothing, and may well forecast whole rows.
    with contextlib.suppress(TypeError, ValueError):
        return jax.eval_shape(outcomes, y, as_inputs(x)).shape[-1:] != y.shape[1:]
    return True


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
        panel, schema = cls._gather(
            model, y, x, weights, score_args, skip_missing, ordered, is_turned=is_dated_frame(y)
        )
        panel._check(model)
        return panel, schema

    @classmethod
    def of_columns(cls, model: Model, y: Any, x: Any, *others: Any) -> Self:
        """Convert the arguments of `backtest`, whose `y` is (days, series) whatever its labels."""
        shape, columns = np.shape(y), Columns.of(y)

        def for_each_series(array: Array) -> Array:
            if array.shape == shape[:1]:
                return jnp.broadcast_to(array[:, None], shape)
            if array.shape[:2] != shape:
                raise ValueError(
                    f"`x` has shape {array.shape} and the panel `y` has shape {shape}. Give `x` "
                    "one number a day for all the series, or the axes of `y` as its first two."
                )
            return array

        def by_name(_: str, table: Any) -> Any:
            return columns.read(table) if is_frame(table) and table.shape == shape else table

        x = jax.tree.map(for_each_series, as_inputs(map_inputs(by_name, x)))
        return cls._gather(model, y, x, *others, is_turned=True)[0]

    @classmethod
    def _gather(
        cls,
        model: Model,
        y: Any,
        x: Any,
        weights: ArrayLike | None,
        score_args: ScoreArgs,
        skip_missing: bool,
        ordered: bool,
        *,
        is_turned: bool,
    ) -> tuple[Self, Schema]:
        schema, given = describe_inputs(model, x, case_axes=2), dict(score_args or {})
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
        check_returns(model, y, x, axis=1)
        return cls(y, x, weights, own, shared, skip_missing, bool(ordered)), schema

    def _check(self, model: Model) -> None:
        readable = is_readable(self)
        # A row of a NumPy array is taken far sooner.
        panel = self._replace(y=np.asarray(self.y), x=jax.device_get(self.x)) if readable else self
        for number in range(len(self.y) if readable else 1):
            with naming(f"series {number}"):
                check_model(model, panel.series(model, number))

    def series(self, model: Model, number: Array | int) -> Dataset:
        """One of the series."""
        y, x, weights, own = take_rows(self[:4], number)
        options = {"skip_missing": self.skip_missing, "ordered": self.ordered}
        return as_dataset(model, y, x, weights, self.shared_args | own, **options)
