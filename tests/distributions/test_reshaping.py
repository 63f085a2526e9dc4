"""Rearranging a forecast's cases, and laying out an ensemble's members."""

import distrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxscore as js

VALUES = np.random.default_rng(0).uniform(0.5, 2, (2, 3, 4))
GRID, COLUMN = VALUES[..., 0], VALUES[:, :1, 1]

FORECASTS = {
    "family": lambda: js.StudentT(5, GRID[0], COLUMN),
    "mixture": lambda: js.Mixture(VALUES[0], js.Normal(VALUES[:, :1], 1)),
    "censored": lambda: js.Censored(js.Normal(GRID[0], 1), high=COLUMN),
    "ensemble": lambda: js.Ensemble(VALUES, weights=[1, 2, 3, 4]),
    "vectors": lambda: js.MultivariateEnsemble(
        VALUES.reshape(2, 3, 2, 2), weights=VALUES[0, :, :2]
    ),
    "wrapped": lambda: js.as_forecast(distrax.Transformed(distrax.Normal(GRID, 1.0), jnp.exp)),
}


def summary(forecast):
    return np.asarray(forecast.mean()[..., 0] if forecast.event_shape else forecast.cdf(1.2))


@pytest.mark.slow_but_first
@pytest.mark.parametrize("name", FORECASTS)
def test_cases_move_as_the_entries_of_an_array_do(name):
    forecast = FORECASTS[name]()
    before = summary(forecast)
    assert_allclose(summary(forecast.reshape(3, -1)), before.reshape(3, 2))
    assert_allclose(summary(forecast.transpose()), before.T)
    assert forecast.ravel().batch_shape == (6,)


def test_shapes_and_axes_are_read_as_numpy_reads_them():
    forecast = js.Normal(VALUES, 1)
    for axes in [(1, -1, 0), ((2, 0, 1),), (None,)]:
        assert_array_equal(forecast.transpose(*axes).loc, VALUES.transpose(*axes))
    assert_array_equal(jax.jit(lambda f: f.reshape((4, 6)))(forecast).loc, VALUES.reshape(4, 6))
    assert js.Normal(0, 1).ravel().batch_shape == (1,)
    with pytest.raises(ValueError, match="size 24 into shape"):
        forecast.reshape(5, 5)
    with pytest.raises(ValueError, match="axes don't match"):
        forecast.transpose(0, 1)


def test_shared_parameters_stay_shared():
    assert js.Quantiles([0.1, 0.4, 0.6, 0.9], VALUES).ravel().levels.shape == (4,)


def test_quantiles_put_the_levels_last_even_if_there_are_as_many_as_cases():
    levels, forecast = [0.1, 0.5, 0.9], js.Normal(np.float32(GRID), 2)
    quantiles = forecast.quantiles(levels)
    assert quantiles.dtype == jnp.float32
    assert_allclose(quantiles, stats.norm.ppf(levels, GRID[..., None], 2), rtol=1e-5)
    with pytest.raises(ValueError, match="flat list"):
        forecast.quantiles([levels])
    with pytest.warns(js.InputWarning, match="quantile at 0.1 is needed"):
        js.Quantiles([0.2, 0.95], [0, 1]).quantiles(levels)


@pytest.mark.parametrize("axis", [0, 1, -1, -3])
def test_members_and_their_weights_may_lie_on_any_axis(axis):
    for weights in (VALUES**2, np.arange(VALUES.shape[axis])):
        ensemble = js.Ensemble(VALUES, axis=axis, weights=weights)
        assert_allclose(ensemble.mean(), np.average(VALUES, axis, weights))


def test_members_of_vectors_may_lie_on_any_axis_but_the_last():
    ensemble = js.MultivariateEnsemble(VALUES, axis=0, weights=GRID)
    weights = np.broadcast_to(GRID[..., None], VALUES.shape)
    assert_allclose(ensemble.mean(), np.average(VALUES, 0, weights))
    with pytest.raises(ValueError, match="holds the variables"):
        js.MultivariateEnsemble(VALUES, axis=-1)


def test_a_wrong_axis_and_weights_of_unclear_layout_are_refused():
    with pytest.raises(ValueError, match=r"`axis` is 3.*\(2, 3, 4\)"):
        js.Ensemble(VALUES, axis=3)
    with pytest.raises(ValueError, match="flat list of weights, or 3 axes"):
        js.Ensemble(VALUES, axis=1, weights=np.ones((3, 3)))


@pytest.mark.parametrize("weights", [None, np.array([1.0, 2, 3, 4])])
def test_fair_may_be_traced(weights):
    shares = np.full(4, 0.25) if weights is None else weights / weights.sum()
    error = np.abs(VALUES - 1) @ shares
    spread = np.abs(VALUES[..., None] - VALUES[..., None, :]) @ shares @ shares / 2
    gain = spread / (1 - shares @ shares) - spread

    @jax.jit
    @jax.vmap
    @jax.value_and_grad
    def score(fair):
        return js.crps(js.Ensemble(VALUES, weights=weights, fair=fair)[0], 1.0).sum()

    values, derivatives = score(np.array([0, 0.95, 1, 1.5]))
    assert_allclose(values[:3], [(error - spread - f * gain)[0].sum() for f in (0, 0.95, 1)])
    assert_allclose(derivatives[:3], -gain[0].sum())
    assert np.isnan(values[3])


@pytest.mark.parametrize(
    "score",
    [
        js.error_spread_score,
        js.dawid_sebastiani_score,
        lambda f, y: js.threshold_weighted_crps(f, y, js.Above(1.1)),
        js.rescaled(js.crps, js.Above(0.9)),
    ],
)
def test_other_scores_agree_between_a_traced_and_a_plain_fair(score):
    def at(fair):
        return score(js.Ensemble(VALUES[0], fair=fair), 1.0)

    assert_allclose(jax.jit(at)(0.5), at(0.5))


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    "score",
    [
        lambda fair: js.energy_score(js.Ensemble(VALUES[0], fair=fair), 1.0),
        lambda fair: js.variogram_score(js.MultivariateEnsemble(VALUES, fair=fair), VALUES[0, 0]),
        lambda fair: js.crps(js.MultivariateEnsemble(VALUES, fair=fair)[:].marginals(), 1.0),
    ],
)
def test_scores_of_vectors_agree_between_a_traced_and_a_plain_fair(score):
    assert_allclose(jax.jit(score)(0.5), score(0.5))
