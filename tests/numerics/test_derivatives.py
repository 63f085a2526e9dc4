"""Gradients that are taken forwards, case by case, and the scores that must not be."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxscore as js

LOC, Y = np.array([0.3, -1e-5, 0.0, 2.0]), np.array([0.5, 1.5, 0.1, 3.0])


def mixing_cases(x):
    return x - x[::-1] / 2


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    "loss",
    [
        lambda x: js.crps(js.Truncated(js.Normal(x, x[3]), x[0] - 1), Y),
        lambda x: js.crps(js.Truncated(js.Normal(x, x[3]), x - 1, x + 4), Y + x / 2),
        lambda x: js.localize(lambda f, y: mixing_cases(f.log_prob(y)))(
            js.Normal(x, 1), Y, js.Above(0)
        ),
        lambda x: js.quantile_score(js.Normal(x, 1), Y, level=0.3, transform=mixing_cases),
        lambda x: js.weighted_interval_score(js.Normal(LOC, 1), Y, alpha=jax.nn.sigmoid(x)),
        lambda x: js.crps(js.Censored(js.Ensemble(x), 0.2), Y),
    ],
    ids=["shared", "many inputs", "user's score", "user's function", "option", "own axis"],
)
def test_the_jacobian_matches_differences(loss):
    loss, step = jax.jit(loss), 1e-6
    differences = [(loss(LOC + h) - loss(LOC - h)) / (2 * step) for h in step * np.eye(4)]
    assert_allclose(jax.jacrev(loss)(LOC).T, differences, atol=1e-8)


@pytest.mark.usefixtures("float32")
def test_a_tiny_scale_keeps_its_gradient_far_from_a_threshold():
    def loss(scale):
        forecast = js.Normal(-120, scale)
        return js.censored_likelihood(forecast, -120, js.Below(0.5))

    assert_allclose(jax.grad(loss)(2e-12), 1 / 2e-12, rtol=1e-6)


@pytest.mark.usefixtures("float32")
@pytest.mark.parametrize("scale", [1e-15, 1e-25], ids=["derivative", "score"])
def test_a_missing_case_that_would_overflow_has_no_gradient(scale):
    def loss(scales):
        return jnp.nansum(js.log_score(js.Normal(3, scales), jnp.array([3, jnp.nan])))

    assert_allclose(jax.grad(loss)(jnp.array([2, scale])), [0.5, 0])


def test_a_gradient_stores_few_arrays():
    def loss(loc, scale, y):
        return js.crps(js.Truncated(js.Normal(loc, scale), 0), y).sum()

    cases = np.ones(1000)
    _, pull_back = jax.vjp(lambda *parameters: loss(*parameters, cases), cases, cases)
    # Two are the derivatives, and the rest is for masking missing cases.
    assert sum(leaf.nbytes for leaf in jax.tree.leaves(pull_back)) < 4 * cases.nbytes
