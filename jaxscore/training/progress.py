"""A progress bar on standard error."""

import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def wants_progress(progress: bool | None) -> bool:
    """Settle the `progress` option: by default, only a terminal gets a bar."""
    if progress is None:
        return sys.stderr is not None and sys.stderr.isatty()
    return progress


def with_progress(items: Iterable[T], total: int, label: str, show: bool) -> Iterable[T]:
    """Iterate over `items`, with a bar if `show`."""
    if not show:
        return items
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True, force_jupyter=False)
    return track(items, label, total, console=console, transient=console.is_terminal)
