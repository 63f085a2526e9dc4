"""The negative binomial from its mean, as it nears the Poisson in float32."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxscore as js


def log_mass(log_mean, log_dispersion, k):
    mean, n = mp.exp(log_mean), mp.exp(log_dispersion)
    return mp.log(mp.binomial(k + n - 1, k) * (n / (n + mean)) ** n * (mean / (n + mean)) ** k)


def crps(log_mean, log_dispersion, y):
    below = np.cumsum([mp.exp(log_mass(log_mean, log_dispersion, k)) for k in range(60)])
    return sum((cdf - (y <= k)) ** 2 for k, cdf in enumerate(below))


def test_a_chance_of_success_that_rounds_to_one_is_scored(float32):
    forecast = js.NegativeBinomial.from_mean(0.01, 1e6)
    assert isinstance(forecast, js.NegativeBinomial)
    assert (forecast.total_count, forecast.probs) == (1e6, 1)
    assert js.log_score(forecast, 1) == pytest.approx(4.615, abs=5e-4)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("score", "exact"), [(js.log_score, lambda *case: -log_mass(*case)), (js.crps, crps)]
)
def test_float32_scores_and_their_gradients_in_the_logarithms(float32, score, exact):
    cases = np.float32([(0.01, 1e6, 0), (0.01, 1e6, 1), (5, 1e6, 9), (5, 1e10, 3), (5, 20, 3)])
    logs, y = np.log(cases[:, :2]), cases[:, 2]

    def loss(logs, y):
        return score(js.NegativeBinomial.from_mean(*jnp.exp(logs)), y)

    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(loss)))(logs, y)
    with mp.workdps(40):
        expected = [
            [mp.diff(lambda *at, y=y: exact(*at, y), at, n) for n in ((0, 0), (1, 0), (0, 1))]
            for at, y in zip(logs.tolist(), map(int, y), strict=True)
        ]
    assert_allclose(np.c_[values, gradients], np.array(expected, float), rtol=2e-5, atol=5e-6)


def test_a_mean_of_zero_is_a_point_mass_and_errors_name_the_arguments():
    assert_allclose(js.NegativeBinomial.from_mean(0, 2).prob([0, 1]), [1, 0])
    with pytest.raises(TypeError, match="`dispersion` must hold numbers"):
        js.NegativeBinomial.from_mean(1, None)


@pytest.mark.slow
def test_its_estimated_mean_is_the_samples():
    y = np.random.default_rng(0).negative_binomial(2, 0.25, 200)
    fit = js.fit(js.Unconditional(js.NegativeBinomial.from_mean), y)
    assert fit.coefficients["mean"] == pytest.approx(y.mean(), rel=1e-5)
