"""Gradients of a mixture's draws in its logits, and the conditionals on which they rest."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxscore as js

LOCS = np.array([[0.0, 0], [2, -1]])
FACTORS = np.array([[[1.0, 0], [0.6, 0.8]], [[1, 0], [-0.5, 0.7]]])
DFS = np.array([4.0, 9.0])


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    "build",
    [
        lambda logits: js.Mixture(logits, js.Normal([0, 4], 1)),
        lambda logits: js.Pool(logits, [js.Laplace(0, 1), js.Normal(4, 1)]),
    ],
)
def test_the_mean_of_the_draws_has_the_gradient_of_the_mean(build):
    def mean(logits):
        return build(logits).sample(seed=0, sample_shape=50_000).mean()

    value, gradient = jax.jit(jax.value_and_grad(mean))(np.zeros(2))
    assert_allclose(gradient, [-1, 1], atol=0.03)
    assert_allclose(value, mean(np.zeros(2)), rtol=1e-12)


@pytest.mark.slow
def test_draws_of_vectors_have_the_gradient_of_a_cross_moment():
    def moment(logits, locs):
        mixture = js.Mixture(logits, js.MultivariateNormal(locs, FACTORS))
        return mixture.sample(seed=0, sample_shape=50_000).prod(-1).mean()

    by_logit, by_loc = jax.jit(jax.grad(moment, (0, 1)))(np.zeros(2), LOCS)
    each = FACTORS[:, 1, 0] + LOCS.prod(-1)
    assert_allclose(by_logit, (each - each.mean()) / 2, atol=0.02)
    assert_allclose(by_loc, LOCS[:, ::-1] / 2, atol=0.02)


@pytest.mark.parametrize("weights", [(1.0, 0.0), (0.3, 0.7)])
def test_rosenblatt_of_a_t_and_of_a_mixture_integrates_scipys_density(weights):
    y, components = np.array([1.4, -0.3]), js.MultivariateStudentT(DFS, LOCS, FACTORS)
    forecast = js.Mixture(np.log(weights), components) if weights[1] else components[0]
    peers = [*map(stats.multivariate_t, LOCS, FACTORS @ FACTORS.mT, DFS)]

    def mass_below(end):
        def density(second):
            return np.dot(weights, [peer.pdf([y[0], second]) for peer in peers])

        return integrate.quad(density, -np.inf, end)[0]

    first = np.dot(weights, stats.t.cdf(y[0], DFS, LOCS[:, 0]))
    expected = [first, mass_below(y[1]) / mass_below(np.inf)]
    assert_allclose(js.calibration.rosenblatt(forecast, y), expected, rtol=1e-7)
