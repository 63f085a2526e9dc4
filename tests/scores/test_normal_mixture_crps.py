"""The CRPS of normal mixtures on each of its paths: by pairs, by partners, and in a loop."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import erf
from numpy.testing import assert_allclose

import jaxscore as js

Y = 0.5
on_each_path = pytest.mark.parametrize("count", [3, 7, 10])


def ours(parameters):
    logits, loc, scale = parameters
    return js.crps(js.Mixture(logits, js.Normal(loc, scale)), Y)


def double_sum(parameters):
    def folded(m, s):
        return m * erf(m / s / 2**0.5) + 2 * s * jax.scipy.stats.norm.pdf(m / s)

    logits, loc, scale = parameters
    w = jax.nn.softmax(logits)
    pairs = folded(loc[:, None] - loc, jnp.sqrt(scale[:, None] ** 2 + scale**2))
    return w @ folded(loc - Y, scale) - w @ pairs @ w / 2


def draw(*shape):
    logits, loc, log_scale = np.random.default_rng(shape).normal(size=(3, *shape))
    return np.stack([logits, loc, np.exp(log_scale)])


@pytest.mark.slow_but_first
@pytest.mark.parametrize("count", [1, 5, 7, 10])
def test_value_and_gradient_match_the_double_sum(count):
    parameters = draw(50, count)
    parameters[0, 0, 1:2] = -np.inf
    expected, derivatives = jax.jit(jax.vmap(jax.value_and_grad(double_sum), 1, (0, 1)))(parameters)
    value, pull_back = jax.vjp(ours, parameters)
    assert_allclose(ours(parameters), expected, rtol=1e-13)
    assert_allclose(value, expected, rtol=1e-13)
    assert_allclose(pull_back(np.ones(50))[0], derivatives, rtol=1e-9, atol=1e-13)


@pytest.mark.slow
def test_a_large_grid_of_cases_is_differentiated_in_blocks_that_leave_none_out():
    parameters = draw(7, 9001, 3)
    derivatives = jax.jit(jax.grad(lambda p: jnp.sum(ours(p) ** 2)))(parameters)
    of_one = jax.grad(lambda p: double_sum(p) ** 2)
    expected = jax.jit(jax.vmap(jax.vmap(of_one, 1, 1), 1, 1))(parameters)
    assert_allclose(derivatives, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.slow_but_first
@on_each_path
def test_hessian_matches_the_double_sum_where_components_share_a_mean(count):
    parameters = draw(count)
    parameters[1, :2] = Y
    found, expected = (jax.jit(jax.hessian(f))(parameters) for f in (ours, double_sum))
    assert_allclose(found, expected, rtol=1e-8, atol=1e-11)


@pytest.mark.slow_but_first
@on_each_path
def test_point_masses_score_as_an_ensemble_and_have_one_sided_derivatives(count):
    parameters = draw(count)
    logits, loc, scale = parameters
    scale[:], loc[1] = 0, loc[0]
    weights = jax.nn.softmax(logits)
    value, (_, by_loc, by_scale) = jax.jit(jax.value_and_grad(ours))(parameters)
    assert_allclose(value, js.crps(js.Ensemble(loc, weights=weights), Y), rtol=1e-13)
    # Moving every mass together changes only the distances to the observation.
    assert_allclose(by_loc.sum(), weights @ np.sign(loc - Y), atol=1e-14)
    assert_allclose(by_scale[2:], -(weights[2:] ** 2) / np.sqrt(np.pi), rtol=1e-13)
