"""Writing a file whole or not at all."""

import contextlib
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write to, which becomes `path` if the block succeeds.

    An old file's permissions are kept, and a symbolic link stays and has its target replaced.
    """
    path = path.resolve()
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise OSError(f"Cannot write to {path}: it is a device or a pipe, not a file.")
    # Some writers choose their format by the suffix.
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        # The draft of a private file must be private from its first byte.
        draft.touch(stat.S_IRUSR | stat.S_IWUSR if path.exists() else 0o666, exist_ok=False)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
