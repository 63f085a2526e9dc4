"""Settings shared by the tests and the docstring examples."""

import jax
import jax.numpy as jnp
import pytest

import jaxscore as js

jax.config.update("jax_enable_x64", True)
# The suite spends its time compiling small programs, not running them.
jax.config.update("jax_disable_most_optimizations", True)


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace):
    doctest_namespace.update(jax=jax, jnp=jnp, js=js)


@pytest.fixture
def float32():
    """Run a test in JAX's default precision."""
    with jax.enable_x64(False):
        yield
