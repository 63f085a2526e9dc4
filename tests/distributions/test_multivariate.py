"""Multivariate normals and ensembles against SciPy and NumPy."""

import distrax
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js
from tests.kernels import MEMBERS, WEIGHTS

LOC, Y = np.array([0.3, -0.5]), np.array([[1.0, 0.2], [-2, 0], [0, 1]])
TRI, DIAGONAL = np.array([[1.0, 0], [0.6, -0.5]]), np.array([2.0, 0.5])


@pytest.mark.parametrize(
    ("build", "factor"),
    [
        (lambda loc: distrax.MultivariateNormalTri(loc, TRI), TRI),
        (lambda loc: distrax.MultivariateNormalTri(loc, TRI.T, is_lower=False), TRI.T),
        (lambda loc: distrax.MultivariateNormalFullCovariance(loc, TRI @ TRI.T), TRI),
        (lambda loc: distrax.MultivariateNormalDiag(loc, DIAGONAL), np.diag(DIAGONAL)),
        (lambda loc: distrax.Independent(distrax.Normal(loc, DIAGONAL), 1), np.diag(DIAGONAL)),
    ],
)
def test_distrax_normals_keep_their_density_and_moments(build, factor):
    forecast, covariance = js.as_forecast(build(LOC)), factor @ factor.T
    assert_allclose(forecast.log_prob(Y), stats.multivariate_normal(LOC, covariance).logpdf(Y))
    assert_allclose(forecast.mean(), LOC)
    assert_allclose(forecast.covariance(), covariance)


def test_a_batch_of_normals_can_be_mapped_and_is_nan_where_invalid():
    scale = np.array([DIAGONAL, DIAGONAL, -DIAGONAL])
    forecast = js.as_forecast(distrax.Independent(distrax.Normal(LOC, scale), 1))
    expected = stats.norm.logpdf(Y, LOC, scale).sum(-1)
    assert_allclose(jax.jit(jax.vmap(js.log_score))(forecast, Y), -expected)
    assert_allclose(forecast[0].log_prob([[np.inf, 0], [np.nan, 0]]), [-np.inf, np.nan])


@pytest.mark.slow
def test_ensemble_moments_are_those_of_numpy():
    forecast = js.MultivariateEnsemble(MEMBERS, weights=WEIGHTS, fair=1)[1]
    assert_allclose(forecast.mean(), np.average(MEMBERS[1], 0, WEIGHTS[1]))
    assert_allclose(forecast.covariance(), np.cov(MEMBERS[1].T, aweights=WEIGHTS[1]))
    assert_allclose(forecast.log_prob(MEMBERS[1]), np.log(WEIGHTS[1] / WEIGHTS[1].sum()))


@pytest.mark.parametrize(
    "forecast",
    [js.MultivariateEnsemble(Y, weights=[1, 2, 5]), distrax.MultivariateNormalTri(LOC, TRI)],
)
def test_samples_have_the_moments_of_the_forecast(forecast):
    forecast = js.as_forecast(forecast)
    draws = np.asarray(jax.jit(lambda f: f.sample(seed=0, sample_shape=50_000))(forecast))
    assert_allclose(draws.mean(0), forecast.mean(), atol=0.02)
    assert_allclose(np.cov(draws.T), forecast.covariance(), atol=0.03)
