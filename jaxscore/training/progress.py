"""Progress bars and spinners on standard error."""

import contextlib
import sys
import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

_SECONDS_UNNOTICED = 0.3


def wants_progress(progress: bool | None) -> bool:
    """Settle the `progress` option: by default, only a terminal gets a bar."""
    if progress is None:
        return sys.stderr is not None and sys.stderr.isatty()
    return progress


@contextlib.contextmanager
def waiting(label: str, show: bool) -> Iterator[None]:
    """A spinner with the time so far, if `show` and the block turns out to be slow."""
    if not show:
        yield
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    console = Console(stderr=True, force_jupyter=False)
    columns = SpinnerColumn(), label, TimeElapsedColumn()
    spinner = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    spinner.add_task(label, total=None)
    (timer := threading.Timer(_SECONDS_UNNOTICED, spinner.start)).start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        if spinner.live.is_started:
            spinner.stop()


def with_progress(items: Iterable[T], total: int, label: str, show: bool) -> Iterable[T]:
    """Iterate over `items`, with a bar if `show`."""
    if not show:
        return items
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True, force_jupyter=False)
    return track(items, label, total, console=console, transient=console.is_terminal)
