"""Setting JAX up for a command."""

import contextlib
import gc
import os
from pathlib import Path


def start_jax() -> None:
    """Use float64, and keep compiled code on disk so that a second run is quick."""
    # Importing and tracing make millions of small objects, and each collection walks them.
    gc.set_threshold(100_000, 50, 100)
    import jax

    if jax.__version_info__ < (0, 11):
        # A command spends its time compiling, which the older code generator does faster.
        os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
    jax.config.update("jax_enable_x64", True)
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    # Without a home to write to, the commands still work, only more slowly.
    with contextlib.suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxscore"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
