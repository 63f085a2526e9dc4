"""Where results and messages go. Files appear whole or not at all."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path


def say(message: str) -> None:
    """Tell the user something on standard error, which keeps standard output for results."""
    print(message, file=sys.stderr)


def check_destinations(*paths: Path | None, inputs: tuple[Path, ...] = ()) -> None:
    """Refuse, before any work is done, a path that cannot or must not be written."""
    taken = [path.resolve() for path in inputs]
    for path in filter(None, paths):
        if path.resolve() in taken:
            raise ValueError(f"Will not write to {path}: this command already uses that file.")
        taken.append(path.resolve())
        if not path.parent.is_dir():
            raise ValueError(f"Cannot write to {path}: there is no folder {path.parent}.")
        if path.exists() and not path.is_file():
            raise ValueError(f"Cannot write to {path}: it is a folder or a device, not a file.")
        if not os.access(path.parent, os.W_OK):
            raise ValueError(f"Cannot write to {path}: its folder is read-only.")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write to, which becomes `path` if the block succeeds."""
    path = path.resolve()
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
