"""Choosing, once in a process, between the tuned path and plain JAX."""

import functools
import os
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import jax

_LOCK = threading.Lock()


def primitives() -> ModuleType | None:
    """The package of primitives, or None on the plain path."""
    with _LOCK:
        return _load()


def is_plain() -> bool:
    """Whether all tuning is off."""
    return primitives() is None


@functools.cache
def _load() -> ModuleType | None:
    setting = os.environ.get("JAXSCORE_PLAIN", "")
    if setting not in ("", "0", "1"):
        raise ValueError(f"JAXSCORE_PLAIN must be 0 or 1, but it is {setting!r}.")
    if setting == "1":
        return None
    try:
        from jaxscore._xla import primitives as package

        # A new thread is free of the caller's traces and meshes, which JAX keeps by thread.
        with ThreadPoolExecutor(1) as pool:
            pool.submit(package.probe).result()
    except Exception as error:  # A changed interface can fail in any way.
        warnings.warn(
            f"jaxscore's tuning does not work on JAX {jax.__version__} ({error!r}). It runs on "
            "plain JAX instead, with the same results but more slowly. Upgrade jaxscore or "
            "install an earlier JAX, or set JAXSCORE_PLAIN=1 to silence this warning.",
            RuntimeWarning,
            stacklevel=1,
        )
        return None
    return package
