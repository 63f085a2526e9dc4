"""Settings shared by the tests and the docstring examples."""

import gc
import os

import jax
import jax.numpy as jnp
import pytest

import jaxscore as js

jax.config.update("jax_enable_x64", True)
# The suite spends its time compiling small programs, not running them. Child processes inherit
# these settings, which setting XLA_FLAGS overrides.
_FLAGS = ["--xla_backend_optimization_level=0", "--xla_cpu_parallel_codegen_split_count=1"]
if jax.__version_info__ < (0, 11):
    _FLAGS.append("--xla_cpu_use_fusion_emitters=false")
os.environ.setdefault("XLA_FLAGS", " ".join(_FLAGS))
# Tracing makes millions of small objects, and each full collection walks all of them.
gc.set_threshold(100_000, 50, 100)

# These run in processes of their own, started by test_devices.py.
collect_ignore = ["tests/scale/on_four_devices.py", "tests/scale/one_of_two_processes.py"]


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace):
    doctest_namespace.update(jax=jax, jnp=jnp, js=js)


@pytest.fixture
def float32():
    """Run a test in JAX's default precision."""
    with jax.enable_x64(False):
        yield
