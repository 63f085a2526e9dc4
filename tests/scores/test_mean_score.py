"""The mean score as a loss: masks, weights, axes and what must not be hidden."""

import distrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxscore as js

RNG = np.random.default_rng(0)
LOC, Y, WEIGHTS = RNG.normal(size=(4, 3)), RNG.normal(size=(4, 3)), RNG.uniform(size=(4, 3))
GAPPY = np.where(np.eye(4, 3), np.nan, Y)


def squared_error(forecast, y):
    return (forecast.mean() - y) ** 2 / forecast.variance()


@pytest.mark.parametrize("axis", [None, 0, -1, (1, 0)])
def test_it_is_the_weighted_average_of_the_observed_scores(axis):
    forecast = js.Normal(LOC, 2)
    scores = np.ma.masked_invalid(np.asarray(js.crps(forecast, GAPPY)))
    found = js.mean_score(js.crps, forecast, GAPPY, weights=WEIGHTS, axis=axis)
    assert_allclose(found, (scores * WEIGHTS).sum(axis) / (0 * scores + WEIGHTS).sum(axis))
    assert_allclose(js.mean_score(js.crps, forecast, GAPPY, axis=axis), scores.mean(axis))


def test_it_pools_by_default_and_passes_options_on():
    found = js.mean_score(js.quantile_score, LOC, Y, level=0.1, weights=WEIGHTS[:, 0])
    losses = ((Y < LOC) - 0.1) * (LOC - Y)
    assert_allclose(found, np.average(losses.mean(1), weights=WEIGHTS[:, 0]))


def test_a_divergence_is_not_hidden():
    forecast, y = js.Normal(0, [1, np.nan, -1]), np.zeros(3)
    assert np.isfinite(np.nanmean(js.crps(forecast, y)))
    assert np.isnan(js.mean_score(js.crps, forecast, y))
    assert np.isnan(js.mean_score(js.crps, forecast, y, weights=[1, 0, 1e-9]))


@pytest.mark.slow_but_first
@pytest.mark.parametrize("score", [js.crps, js.log_score, squared_error])
def test_cases_that_do_not_count_may_hold_anything(score):
    def loss(parameters, y, weights):
        return js.mean_score(score, js.Normal(*parameters), y, weights=weights)

    loc = np.array([np.nan, 0.5, np.inf, 1.0, np.nan])
    y, weights = np.array([0, 1, np.inf, 3, np.nan]), np.array([0, 1, 0, 2, 1])
    value, (by_loc, by_scale) = jax.jit(jax.value_and_grad(loss))((loc, 2.0), y, weights)

    def without(loc, scale):
        return jnp.average(score(js.Normal(loc, scale), y[1::2]), weights=weights[1::2])

    expected, gradients = jax.value_and_grad(without, (0, 1))(loc[1::2], 2.0)
    assert_allclose([value, *by_loc[1::2], by_scale], [expected, *gradients[0], gradients[1]])
    assert not by_loc[::2].any()


def test_a_batch_with_nothing_observed_is_nan_and_moves_nothing():
    def loss(loc):
        return js.mean_score(squared_error, js.Normal(loc, 1), np.full(3, np.nan))

    value, gradient = jax.value_and_grad(loss)(0.5)
    assert np.isnan(value)
    assert gradient == 0


def test_a_vector_with_a_missing_entry_is_missing():
    members = RNG.normal(size=(3, 5, 3))
    y = np.where([[0, 0, 0], [0, 1, 0], [0, 0, 0]], np.nan, Y[:3])

    def loss(members):
        return js.mean_score(js.energy_score, js.MultivariateEnsemble(members), y)

    expected = js.energy_score(js.MultivariateEnsemble(members[::2]), y[::2]).mean()
    members[1] = np.nan
    value, gradient = jax.value_and_grad(loss)(members)
    assert_allclose(value, expected)
    assert np.isfinite(gradient).all()


def test_one_vector_is_shared_by_as_many_forecasts_as_it_has_entries():
    forecast = js.MultivariateEnsemble(RNG.normal(size=(3, 5, 3)))
    found = js.mean_score(js.energy_score, forecast, Y[0], weights=[1, 0, 1])
    assert_allclose(found, js.energy_score(forecast, Y[0])[::2].mean())


def test_a_distrax_forecast_has_a_finite_gradient_across_gaps():
    def loss(scale):
        return js.mean_score(lambda f, y: -f.log_prob(y), distrax.Normal(LOC, scale), GAPPY)

    assert_allclose(jax.grad(loss)(1.0), 1 - np.nanmean((GAPPY - LOC) ** 2))


def test_weights_and_python_numbers_do_not_raise_the_precision():
    forecast, y = js.Normal(np.float32(LOC), 2.0), np.float32(Y)
    found = js.mean_score(js.crps, forecast, y, weights=1e-60 * WEIGHTS)
    assert found.dtype == np.float32
    assert_allclose(found, np.average(js.crps(forecast, y), weights=WEIGHTS), rtol=1e-6)


def test_a_score_that_is_no_loss_a_case_is_refused():
    with pytest.raises(ValueError, match="one loss a case"):
        js.mean_score(lambda f, y: js.crps(f, y).mean(0), js.Normal(LOC, 1), Y)
    with pytest.raises(TypeError, match="comes first"):
        js.mean_score(js.Normal(0, 1), Y, js.crps)
