"""Settings shared by the tests and the docstring examples."""

import gc
import os
import time

import jax
import jax.numpy as jnp
import pytest

import jaxscore as js

_UNOPTIMISED = "jax_disable_most_optimizations"
_BEGAN = time.monotonic()

jax.config.update("jax_enable_x64", True)
# Most tests spend their time compiling small programs, not running them. Child processes inherit
# these settings. `make test-defaults` runs some of the tests without them.
if "XLA_FLAGS" not in os.environ:
    os.environ["XLA_FLAGS"] = "--xla_cpu_parallel_codegen_split_count=1"
    if jax.__version_info__ < (0, 11):
        os.environ["XLA_FLAGS"] += " --xla_cpu_use_fusion_emitters=false"
    os.environ[_UNOPTIMISED.upper()] = "1"
    jax.config.update(_UNOPTIMISED, True)
# Tracing makes millions of small objects, and each full collection walks all of them.
gc.set_threshold(100_000, 50, 100)

# These run in processes of their own, started by test_devices.py.
collect_ignore = ["tests/scale/on_four_devices.py", "tests/scale/one_of_two_processes.py"]


def pytest_addoption(parser):
    parser.addoption("--minutes", type=float, help="skip the tests that would begin after this")


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects.
def pytest_collection_modifyitems(items):
    seen = set()
    for item in items:
        if item.get_closest_marker("slow_but_first"):
            if item.function in seen:
                item.add_marker("slow")
            seen.add(item.function)


@pytest.hookimpl(tryfirst=True)  # Before any fixture is made.
def pytest_runtest_setup(item):
    minutes = item.config.getoption("minutes")
    if minutes is not None and time.monotonic() - _BEGAN > 60 * minutes:
        pytest.skip(f"the {minutes:g} minutes are over")


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace):
    doctest_namespace.update(jax=jax, jnp=jnp, js=js)


@pytest.fixture
def float32():
    """Run a test in JAX's default precision."""
    with jax.enable_x64(False):
        yield


@pytest.fixture
def optimised(monkeypatch):
    """Compile with optimisation, for a test that would otherwise spend longer on running."""
    before = jax.config.read(_UNOPTIMISED)
    monkeypatch.setenv(_UNOPTIMISED.upper(), "0")
    jax.config.update(_UNOPTIMISED, False)
    yield
    jax.config.update(_UNOPTIMISED, before)
