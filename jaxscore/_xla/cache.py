"""Turning the store of compiled programs on, and choosing its folder."""

import os
from pathlib import Path

import jax

from jaxscore._core.warnings import warn
from jaxscore._xla.store import Store

_MEGABYTES = 200.0
_VARIABLE = "JAXSCORE_CACHE"

# Empty until the environment has been read or `use_cache` called.
_chosen: list[Store | None] = []


def use_cache(
    folder: str | os.PathLike[str] | bool = True, *, megabytes: float = _MEGABYTES
) -> Path | None:
    """Keep compiled programs on disk, so that later processes neither trace nor compile them.

    It serves calls on built-in models, forecasts and scores, outside `jit`. Setting the environment
    variable `JAXSCORE_CACHE` to 1, or to a folder, does the same. It gives way to JAX's own cache.

    Args:
        folder: Where to make the folder `programs`. True is `~/.cache/jaxscore`, or its like under
            `XDG_CACHE_HOME`; False turns the cache off.
        megabytes: Beyond this size, the programs that were used longest ago are deleted.

    Returns:
        The folder of programs, which is safe to delete. If it cannot be made, or if others can
        write to it, there is a warning, the cache is off and the result is None.
    """
    if not megabytes > 0:
        raise ValueError(f"`megabytes` must be positive, but it is {megabytes}.")
    _chosen[:] = [None]
    if folder is False:
        return None
    try:
        programs = _private_folder(folder)
    except (OSError, RuntimeError) as error:  # The latter if there is no home folder.
        warn(
            f"Compiled programs will not be kept: {error}. Set {_VARIABLE} to a folder of your "
            "own, or to 0 to do without.",
            RuntimeWarning,
        )
        return None
    _chosen[:] = [Store(programs, 1e6 * megabytes)]
    return programs


def _private_folder(parent: str | os.PathLike[str] | bool) -> Path:
    if isinstance(parent, bool):
        parent = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxscore"
    folder = Path(parent).expanduser().resolve() / "programs"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.stat()
    # Loading a program runs it, so no one else may be able to put one there.
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise PermissionError(f"other users can write to {folder}")
    return folder


def current_store() -> Store | None:
    """The store in use, if any."""
    if not _chosen:
        setting = os.environ.get(_VARIABLE, "")
        use_cache({"": False, "0": False, "1": True}.get(setting, setting))
    # A program that came from JAX's own cache is serialised without its code, and would not run.
    return None if jax.config.values["jax_compilation_cache_dir"] else _chosen[0]
