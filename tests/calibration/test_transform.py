"""The PIT in all its forms is uniform for a calibrated forecast."""

import distrax
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxscore as js

c = js.calibration
KEY, N = jax.random.key(0), 4000


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def is_uniform(z):
    return stats.kstest(z, "uniform").pvalue > 0.01


def test_pit_of_counts_and_censored_outcomes_is_uniform(rng):
    counts = rng.poisson(1.5, N)
    z = np.asarray(c.pit(js.Poisson(1.5), counts, key=KEY))
    assert is_uniform(z)
    assert (stats.poisson.cdf(counts - 1, 1.5) < z).all()
    assert (z < stats.poisson.cdf(counts, 1.5)).all()
    rain = np.maximum(rng.normal(size=N), 0)
    assert is_uniform(c.pit(js.Censored(js.Normal(0, 1), low=0), rain, key=KEY))


@pytest.mark.slow
def test_a_small_tied_ensemble_has_a_uniform_pit_and_a_finite_statistic(rng):
    draws = rng.poisson(2, (N, 4))
    ensemble, y = js.Ensemble(draws[:, 1:]), draws[:, 0]
    z = c.pit(ensemble, y, key=KEY)
    assert is_uniform(z)
    direct = c.anderson_darling(ensemble, y, key=KEY)
    assert_allclose(direct, c.anderson_darling(js.Uniform(0, 1), z), rtol=1e-9)
    inside = np.asarray(c.pit(ensemble, y, js.Above(0), key=KEY))
    assert_allclose(inside, z)


def test_point_masses_ask_for_a_key():
    with pytest.raises(ValueError, match=r"Ensemble.*key="):
        c.pit(js.Ensemble([0, 1]), 0.5)


def test_each_tied_rank_is_equally_likely():
    result = c.rank_histogram(js.Ensemble([0, 0, 0]), np.zeros(N), key=KEY)
    assert result.counts.shape == (4,)
    assert stats.chisquare(result.counts).pvalue > 0.01
    with pytest.raises(TypeError, match="pit_histogram"):
        c.rank_histogram(js.Normal(0, 1), np.zeros(N), key=KEY)


def test_conditional_pit_is_the_cdf_within_the_region(rng):
    y, cdf = rng.normal(size=N), stats.norm.cdf
    between = np.where((y >= -1) & (y <= 2), stats.truncnorm.cdf(y, -1, 2), np.nan)
    assert_allclose(c.pit(js.Normal(0, 1), y, js.Between(-1, 2)), between, atol=1e-13)
    tails = np.where(y < 0, cdf(y), cdf(-1) + cdf(y) - cdf(2)) / (cdf(-1) + cdf(-2))
    outside = np.where(np.isnan(between), tails, np.nan)
    assert_allclose(c.pit(js.Normal(0, 1), y, js.Outside(-1, 2)), outside, atol=1e-13)
    far = c.pit(js.Normal(0, 1), y * 0 + 40.01, js.Between(40, 41))
    assert_allclose(far, stats.truncnorm.cdf(40.01, 40, 41), rtol=1e-9)


@pytest.mark.slow
def test_a_soft_region_keeps_cases_in_proportion_to_their_weight(rng):
    z = np.asarray(c.pit(js.Normal(0, 1), rng.normal(size=N), js.Below(0, smooth=1), key=KEY))
    assert_allclose(np.isnan(z).mean(), 0.5, atol=0.03)
    assert is_uniform(z[~np.isnan(z)])


def test_rosenblatt_of_a_normal_is_that_of_its_conditionals(rng):
    covariance = np.array([[4, 1.2], [1.2, 1]])
    y = rng.multivariate_normal([1, 0], covariance, N)
    y[0, 0] = y[1, 1] = np.nan
    second = stats.norm.cdf(y[:, 1], 0.3 * (y[:, 0] - 1), 0.8)
    expected = np.stack([stats.norm.cdf(y[:, 0], 1, 2), second], -1)
    joint = distrax.MultivariateNormalTri(np.array([1.0, 0]), np.linalg.cholesky(covariance))
    chain = [js.Normal(1, 2), lambda first: js.Normal(0.3 * (first[..., 0] - 1), 0.8)]
    for forecast in (joint, chain):
        assert_allclose(c.rosenblatt(forecast, y), expected, rtol=1e-10)
        with pytest.raises(ValueError, match="2 variables"):
            c.rosenblatt(forecast, y.T)


def test_cusum_one_observation_at_a_time_is_cusum_of_all(rng):
    y = rng.normal(1.5, 1, 60)
    whole, state = c.cusum(js.Normal(0, 1), y), None
    assert_allclose(whole.location, np.cumsum(stats.norm.cdf(y) - 0.5) * np.sqrt(12))
    steps = [state := c.cusum(js.Normal(0, 1), each, previous=state) for each in y]
    assert_allclose(np.concatenate(steps, -1), np.array(whole), atol=1e-12)
    assert_array_equal(np.asarray(whole.alarm)[[0, -1]], [False, True])


@pytest.mark.slow
def test_cusum_rarely_raises_a_false_alarm_and_soon_a_true_one(rng):
    y = rng.normal(size=(1000, 1000))
    assert 0.005 < np.mean(np.asarray(c.cusum(js.Normal(0, 1), y).alarm)[:, -1]) < 0.05
    y[:, 500:] *= 2
    changed = c.cusum(js.Normal(0, 1), y)
    assert np.mean(np.asarray(changed.alarm)[:, 700]) > 0.95
    assert (np.asarray(changed.scale)[:, -1] > 0).all()
    y[:, 3] = np.nan
    assert np.asarray(c.cusum(js.Normal(0, 1), y).alarm)[:, 3:].all()
