"""What the labels of a pandas object say about its axes, found without importing pandas."""

from typing import Any

from jaxscore._core.warnings import warn


def is_frame(table: Any) -> bool:
    """Whether it is a DataFrame."""
    return hasattr(table, "columns") and hasattr(table, "to_numpy")


def is_dated_frame(table: Any) -> bool:
    """Whether it is a DataFrame with dates down its index, and so has one series a column."""
    kind = getattr(getattr(table, "index", None), "inferred_type", None)
    return is_frame(table) and kind in ("datetime64", "datetime", "date", "period")


def _axis_labels(data: Any) -> list[Any]:
    """The index, and the columns if there are any. Other objects have no labels."""
    return list(data.axes) if hasattr(data, "iloc") else []


def series_labels(data: Any, axes: tuple[int, ...] = (-1,)) -> Any:
    """The names of the series that remain of `data` once `axes` are reduced; None if unnamed."""
    labels = _axis_labels(data)
    if len(labels) == 1:
        return None if data.name is None else [data.name]
    if labels and len(axes) == 1:
        return labels[1 - axes[0] % 2]
    return labels[1] if labels and len(labels[1]) == 1 else None


def check_same_labels(weights: Any, data: Any) -> None:
    """Warn if `weights`, which are matched by position, have labels that `data` does not."""
    theirs = _axis_labels(data)
    if theirs and not all(any(map(own.equals, theirs)) for own in _axis_labels(weights)):
        warn(
            "`weights` and the cases have different labels, or the same in another order, but are "
            "matched by position. Align them first, as with `weights.reindex_like(y)`."
        )
