"""Counting compilations."""

import contextlib

from jax import monitoring


@contextlib.contextmanager
def compilations():
    """The names of the programs that are compiled within the block."""
    names = []

    def listen(event, _, fun_name=None):
        if event.endswith("backend_compile_duration"):
            names.append(fun_name)

    monitoring.register_event_duration_secs_listener(listen)
    try:
        yield names
    finally:
        monitoring.unregister_event_duration_listener(listen)
