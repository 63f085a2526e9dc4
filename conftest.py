"""Settings shared by the tests and the docstring examples."""

import os

import jax
import jax.numpy as jnp
import pytest

import jaxscore as js

jax.config.update("jax_enable_x64", True)
# The suite spends its time compiling small programs, not running them.
jax.config.update("jax_disable_most_optimizations", True)
if jax.__version_info__ < (0, 11):
    # The older code generator, gone from later versions, compiles several times as fast.
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace):
    doctest_namespace.update(jax=jax, jnp=jnp, js=js)


@pytest.fixture
def float32():
    """Run a test in JAX's default precision."""
    with jax.enable_x64(False):
        yield
