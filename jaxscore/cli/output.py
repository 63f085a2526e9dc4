"""Where results and messages go."""

import os
import sys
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
        folder = path.resolve().parent if path.is_symlink() else path.parent
        if not folder.is_dir():
            raise ValueError(f"Cannot write to {path}: there is no folder {folder}.")
        if path.exists() and not path.is_file():
            raise ValueError(f"Cannot write to {path}: it is a folder or a device, not a file.")
        if not os.access(folder, os.W_OK):
            raise ValueError(f"Cannot write to {path}: its folder is read-only.")
