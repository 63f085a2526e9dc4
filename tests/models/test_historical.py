"""Filtered historical simulation, and the ensembles that it gives."""

from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js
from jaxscore.distributions.empirical.scaled import ScaledEnsemble
from tests.data import sp500

Y, KEY, MODEL = sp500()[2300:2600], jax.random.key(0), js.GARCH(dist="empirical")


@pytest.fixture(scope="module")
def fit():
    return js.fit(MODEL, Y[:200])


@pytest.fixture(scope="module")
def on_crps():
    return js.fit(MODEL, Y[:200], score=js.crps)


def by_definition(normal, y, training):
    """The members of each day's forecast, from a normal model's forecasts."""
    loc, scale = np.broadcast_arrays(normal.loc, normal.scale)
    residuals = ((y - loc) / scale)[training]
    return loc[:, None] + scale[:, None] * np.sort(residuals[~np.isnan(residuals)])


def members(forecast):
    found = np.asarray(forecast.members)
    return found[..., ~np.isnan(found).all(0)]


VIEWS = {
    "cdf": lambda f, y: (f.cdf(y), f.survival_function(y), f.prob(y)),
    "quantile": lambda f, y: f.quantiles([0, 0.1, 1 / 8, 0.5, 0.99, 1]),
    "moments": lambda f, y: (f.mean(), f.variance()),
    "crps": js.crps,
    "shortfall": lambda f, y: js.risk.expected_shortfall(f, level=0.3),
    "pit": partial(js.calibration.pit, key=KEY),
    "weighted": lambda f, y: js.threshold_weighted_crps(f, y, js.Outside(-0.25, 0.5)),
    "infinite outcome": lambda f, y: js.crps(f, y * jnp.inf),
    "gradient": lambda f, y: jax.grad(lambda a: js.crps(f[:3] + a, y[:3] + 0.1).sum())(0.0),
    "quantile weighted": lambda f, y: js.quantile_weighted_crps(f, y, weight="left"),
    "affine": lambda f, y: ((2 * f + 1).cdf(y), (1 - f).cdf(y), js.Truncated(f, 0.0).mean()),
}


@pytest.mark.slow_but_first
@pytest.mark.parametrize("view", VIEWS)
def test_a_scaled_ensemble_is_the_ensemble_of_its_members(view):
    shocks, weights = jnp.array([-2, -0.5, -0.5, 0.25, 3, 3]), jnp.array([1.0, 2, 1, 3, 1, 0])
    loc, scale = jnp.array([0.5, 1, -1, 1, 0]), jnp.array([1.0, 2, 0.5, 0, jnp.nan])
    y = jnp.array([0, -9, 7, 1.5, 0])
    plain = js.Ensemble(loc[:, None] + scale[:, None] * shocks, weights=weights)
    scaled = ScaledEnsemble(loc, scale, shocks, weights)
    assert_allclose(VIEWS[view](scaled, y), VIEWS[view](plain, y), atol=1e-14)


@pytest.mark.slow
def test_selecting_cases_shares_the_sample():
    shocks = jnp.array([[[-1.0, 0, 2]], [[0, 1, 5]]])
    scaled = ScaledEnsemble(jnp.arange(8.0).reshape(2, 4), jnp.array(2.0), shocks, 1 + 0 * shocks)
    for index in (np.s_[:, 1:], 1, (0, 2), np.s_[..., None], ([1, 0], [2, 2]), scaled.loc > 2):
        expected = js.Ensemble(scaled.members)[index].members
        assert_array_equal(scaled[index].members, expected)
    assert scaled[:, 1:].shocks.shape == (2, 1, 3)
    assert_array_equal(jax.jit(lambda f, i: f[i].members)(scaled, 1), scaled.members[1])


@pytest.mark.slow
def test_the_default_is_the_normal_fit_with_its_training_residuals(fit):
    normal = js.fit(js.GARCH(), Y[:200])
    assert_allclose(fit.log_likelihood, normal.log_likelihood)
    assert_allclose(fit.standard_errors()["beta"], normal.standard_errors()["beta"])
    expected = by_definition(normal.forecast(Y), Y, slice(200))
    assert_allclose(members(fit.forecast(Y)), expected)
    assert fit.forecast(Y).shocks.shape[0] == 1
    tomorrow = fit.forecast_next(Y[:250])
    assert_allclose(js.risk.value_at_risk(tomorrow, level=0.05), -expected[250, 9])
    assert_allclose(js.risk.expected_shortfall(tomorrow, level=0.05), -expected[250, :10].mean())
    moments = fit.forecast_moments(Y[:250], horizon=1)
    assert_allclose(moments[:2], [[expected[250].mean()], [expected[250].var()]])


@pytest.mark.slow
def test_value_at_risk_is_that_of_archs_residuals(fit):
    theirs = arch_model(Y[:200]).fit(disp="off", backcast=np.var(Y[:200]))
    ahead, shock = theirs.forecast(), np.quantile(theirs.std_resid, 0.05, method="inverted_cdf")
    expected = (ahead.mean + np.sqrt(ahead.variance) * shock).iloc[-1, 0]
    assert_allclose(fit.forecast_next().quantile(0.05), expected, rtol=2e-3)


@pytest.mark.slow
def test_gaps_regressors_and_weights_reach_the_residuals():
    y = np.where(np.isin(np.arange(100), [0, 40]), np.nan, Y[:100])
    x = {"mean": np.where(np.arange(100) == 60, np.nan, Y[100:200]), "variance": Y[200:] ** 2}
    options = {"weights": 1 + np.arange(100) % 3, "skip_missing": True}
    fit = js.fit(js.GARCH(0, 0, 0, dist="empirical"), y, x, **options)
    normal = js.GARCH(0, 0, 0).apply(fit.params, fit.stats, y, x)
    repeated = np.repeat(np.arange(100), options["weights"])
    expected = by_definition(normal, y, repeated)
    assert_allclose(
        fit.forecast().quantile(0.1), np.quantile(expected, 0.1, 1, method="inverted_cdf")
    )


def test_paths_draw_the_residuals(fit):
    paths = fit.forecast_paths(horizon=2, key=KEY, paths=5000).members
    assert_allclose(np.unique(paths[0]), fit.forecast_next().members[:200])
    assert len(np.unique(paths[1])) > 4000


@pytest.mark.slow
def test_a_score_trains_it_through_the_residuals(fit, on_crps):
    assert on_crps.converged
    assert_allclose(on_crps.loss, js.crps(js.Ensemble(members(on_crps.forecast())), Y[:200]).mean())
    for share in (0.1, 1):
        params = jax.tree.map(lambda a, b, s=share: a + s * (b - a), on_crps.params, fit.params)
        assert on_crps.loss < js.crps(replace(on_crps, params=params).forecast(), Y[:200]).mean()
    # The shocks are standardised, so the coefficients mean what they do in any other model.
    normal = js.GARCH().apply(on_crps.params, on_crps.stats, Y[:200])
    assert_allclose(on_crps.forecast().stddev(), normal.scale)
    assert_allclose(on_crps.forecast().mean(), normal.loc)
    assert "error" not in on_crps.summary().split("\n\n")[1]
    with pytest.raises(ValueError, match="no standard errors"):
        on_crps.standard_errors()


@dataclass(frozen=True)
class OwnMean(js.models.ARMA):
    pass


@pytest.mark.slow
def test_it_saves_and_loads(fit, on_crps, tmp_path):
    for saved in (fit, on_crps):
        saved.save(tmp_path / "fit")
        for model in (None, replace(MODEL, mean=OwnMean())):
            loaded = js.load(tmp_path / "fit", model=model)
            assert_allclose(loaded.forecast(Y).members, saved.forecast(Y).members)


@pytest.mark.slow
@pytest.mark.parametrize("expanding", [False, True])
def test_a_backtest_draws_on_each_window_alone(fit, expanding):
    run = js.backtest(MODEL, Y, window=200, refit_every=50, expanding=expanding)
    assert_allclose(members(run.forecasts[:50]), members(fit.forecast(Y))[200:250], atol=1e-4)
    assert members(run.forecasts[50:]).shape == (50, 250 if expanding else 200)


@pytest.mark.slow
def test_many_fits_have_their_own_residuals(fit):
    frame = js.fit_many(MODEL, np.stack([Y[:200], Y[100:]])).to_frame()
    assert_allclose(frame["expected_shortfall"][0], fit.to_frame()["expected_shortfall"], 1e-4)
    other = js.fit(MODEL, Y[100:]).to_frame()
    assert_allclose(frame["value_at_risk"][1], other["value_at_risk"], 1e-4)


def test_what_it_cannot_do_is_named(fit):
    with pytest.raises(TypeError, match="needs a density"):
        js.fit(MODEL, Y, score=js.quadratic_score)
    with pytest.raises(ValueError, match="beyond one day"):
        fit.forecast_moments(horizon=2)
    with pytest.raises(ValueError, match="the shocks come from data"):
        js.Fit.from_coefficients(MODEL, fit.coefficients)
    with pytest.raises(ValueError, match="continuous"):
        js.Adaptive(MODEL)
