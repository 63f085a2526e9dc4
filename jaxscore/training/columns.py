"""The columns of a table of inputs, kept so that later tables are read in the same way."""

from typing import Any, NamedTuple, Self, TypeAlias

import jax.numpy as jnp
import numpy as np

from jaxscore._core.arrays import as_float, is_readable
from jaxscore._core.labels import is_frame
from jaxscore._core.warnings import warn
from jaxscore.models.base import Model
from jaxscore.models.inputs import map_inputs


def _as_pandas(table: Any) -> Any:
    import pandas as pd  # Only those who pass tables pay for the import.

    if is_frame(table) and not isinstance(table, pd.DataFrame):
        return pd.DataFrame({name: table[name].to_numpy() for name in table.columns})
    return pd.DataFrame(table)


def _labels(column: Any) -> list[Any]:
    """Each entry as a value that a saved fit can hold, and None where it is missing."""
    pairs = zip(column.tolist(), column.isna(), strict=True)
    return [None if gap else v if isinstance(v, int | float) else str(v) for v, gap in pairs]


def _categories(column: Any) -> tuple[Any, ...] | None:
    """The values that a column of categories or of words takes; None for any other."""
    if column.dtype.name != "category":
        try:
            column.dropna().astype(float)
        except ValueError:
            pass
        except TypeError:
            return None
        else:
            return None
    return tuple(sorted(set(_labels(column)) - {None}, key=str))


def _one_hot(column: Any, categories: tuple[Any, ...]) -> np.ndarray:
    labels, places = _labels(column), {label: i for i, label in enumerate(categories)}
    if unseen := sorted(set(labels) - {None, *categories}, key=str):
        warn(
            f"The column {column.name!r} holds {unseen[:5]}, which the fit never saw and takes as "
            "missing. Check the spelling, or fit again with such cases."
        )
    codes = np.array([places.get(label, -1) for label in labels])[:, None]
    return np.where(codes < 0, np.nan, codes == np.arange(len(categories))).astype(np.float32)


class Columns(NamedTuple):
    """How one table becomes numbers.

    Attributes:
        names: Its columns' names, if it had any.
        categories: For each column its categories, or None if it holds numbers; empty if all do.
        width: The number of columns once each category has its own.
        flagged: Which of those had gaps, and so get another that marks them.
    """

    names: tuple[str, ...] | None
    categories: tuple[tuple[Any, ...] | None, ...] = ()
    width: int = 0
    flagged: tuple[int, ...] = ()

    @classmethod
    def of(cls, table: Any, *, any_table: bool = False, case_axes: int = 1) -> Self:
        """Describe a table. For a model that takes `any_table`, also its categories and gaps."""
        columns = cls(tuple(map(str, table.columns)) if is_frame(table) else None)
        if not any_table:
            return columns
        if hasattr(table, "to_numpy") and case_axes == 1:
            categories = tuple(_categories(column) for _, column in _as_pandas(table).items())
            columns = columns._replace(categories=categories if any(categories) else ())
        numbers = as_float(columns.read(table), "x")
        if not is_readable(numbers) or not numbers.size:
            return columns
        width = numbers.shape[-1] if numbers.ndim > case_axes else 1
        flagged = np.flatnonzero(np.isnan(np.asarray(numbers)).reshape(-1, width).any(0))
        return columns._replace(width=width, flagged=tuple(flagged.tolist()))

    def _match(self, frame: Any) -> Any:
        """The frame's columns, in the order of training."""
        given = [*map(str, frame.columns)]
        if self.names is None or given == list(self.names):
            return frame
        if (unmatched := [name for name in self.names if given.count(name) != 1]) == []:
            return _as_pandas(frame).iloc[:, [given.index(name) for name in self.names]]
        fault = f"The fit was trained on the columns {unmatched}, which are absent or repeated."
        if len(given) != len(self.names):
            raise ValueError(f"{fault} The table has {given}.")
        warn(f"{fault} The columns are taken by position: rename them, or pass an array.")
        return frame

    def _encode(self, table: Any) -> Any:
        frame = _as_pandas(table)
        if frame.shape[1] != len(self.categories):
            raise ValueError(
                f"`x` has {frame.shape[1]} columns, but the model was fitted to "
                f"{len(self.categories)}."
            )
        parts = [
            _one_hot(column, categories) if categories else as_float(column, str(name))[:, None]
            for (name, column), categories in zip(frame.items(), self.categories, strict=True)
        ]
        return jnp.concatenate(parts, -1)

    def read(self, table: Any) -> Any:
        """The table as the model was trained on it."""
        table = self._match(table) if is_frame(table) else table
        table = self._encode(table) if self.categories else table
        if not self.flagged:
            return table
        numbers = as_float(table, "x")
        if self.width == 1 and (numbers.ndim == 1 or numbers.shape[-1] != 1):
            numbers = numbers[..., None]
        if numbers.ndim < 2 or numbers.shape[-1] != self.width:
            raise ValueError(
                f"`x` has shape {jnp.shape(numbers)}, but the model was fitted to "
                f"{self.width} columns."
            )
        marks = jnp.isnan(numbers[..., np.array(self.flagged)]).astype(numbers.dtype)
        return jnp.concatenate([numbers, marks], -1)


#: The columns of each table among the inputs, beside its path.
Schema: TypeAlias = tuple[tuple[str, Columns], ...]


def describe_inputs(model: Model, x: Any, case_axes: int = 1) -> Schema:
    """What must be remembered of the training inputs."""
    found = {}

    def describe(path: str, table: Any) -> None:
        found[path] = Columns.of(table, any_table=model._takes_any_table, case_axes=case_axes)

    map_inputs(describe, x)
    return tuple((path, c) for path, c in found.items() if c.names or c.categories or c.flagged)


def read_inputs(schema: Schema, x: Any, name: str = "x") -> Any:
    """`x`, with each table read as the one in its place was in training."""
    known = dict(schema)
    # A volatility model's regressors for the mean may come with their key or without.
    aliases = {"x": "x.mean", "x.mean": "x"}

    def read(path: str, table: Any) -> Any:
        columns = known.get(path, known.get(aliases.get(path, path)))
        return table if columns is None else columns.read(table)

    return map_inputs(read, x, name)
