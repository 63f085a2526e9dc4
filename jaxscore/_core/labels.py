"""What the labels of a pandas object say about its axes, found without importing pandas."""

from typing import Any


def is_frame(table: Any) -> bool:
    """Whether it is a DataFrame."""
    return hasattr(table, "columns") and hasattr(table, "to_numpy")


def is_dated_frame(table: Any) -> bool:
    """Whether it is a DataFrame with dates down its index, and so has one series a column."""
    kind = getattr(getattr(table, "index", None), "inferred_type", None)
    return is_frame(table) and kind in ("datetime64", "datetime", "date", "period")
