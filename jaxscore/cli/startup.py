"""Setting the process up for a command."""

import atexit
import gc
import os


def start_process() -> None:
    """Spare the collector's time."""
    # Importing and tracing make millions of small objects, and each collection walks them. So
    # would the last one, at exit.
    gc.set_threshold(1_000_000, 50, 100)
    atexit.register(gc.freeze)


def start_jax(*, runs_briefly: bool = False) -> None:
    """Use float64 if the device has it, and keep compiled programs on disk for the next run.

    If the command's code `runs_briefly`, optimising it would cost more time than it saves.
    """
    import jax

    from jaxscore import use_cache

    flags = ["--xla_backend_optimization_level=0"] if runs_briefly else []
    if jax.__version_info__ < (0, 11):
        # A command spends its time compiling, which the older code generator does faster.
        flags.append("--xla_cpu_use_fusion_emitters=false")
    os.environ.setdefault("XLA_FLAGS", " ".join(flags))
    if "JAX_ENABLE_X64" not in os.environ:
        jax.config.update("jax_enable_x64", jax.default_backend() in ("cpu", "gpu"))
    jax.config.update("jax_compilation_cache_dir", None)  # Ours spares the tracing too.
    if not os.environ.get("JAXSCORE_CACHE"):  # Otherwise the library obeys it by itself.
        use_cache(os.environ.get("JAX_COMPILATION_CACHE_DIR", True) or False)
