"""Series models: a user's own, and gaps in any."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxscore as js
from tests.accelerator import on_accelerator
from tests.data import sp500

Y = sp500()[:300]
GAPS = np.isin(np.arange(300), [0, 1, 2, 4, 50, 51, 52, 200, 299])
GAPPED = np.where(GAPS, np.nan, Y)
KEY = jax.random.key(0)


@dataclass(frozen=True)
class Autoregression(js.models.SeriesModel):
    """log y[t] = ar log y[t-1] + x[t] + e[t]."""

    def init(self, key, y, x=None):
        return {"ar": 0.0, "log_scale": 0.0}, {}

    def initial_state(self, coefficients, stats):
        return 0.0

    def predict(self, coefficients, state, x):
        loc = coefficients["ar"] * state + (0 if x is None else x)
        return js.LogNormal(loc, jnp.exp(coefficients["log_scale"]))

    def step(self, coefficients, state, y, x):
        return jnp.log(y)


def autoregression(logs):
    slope = logs[:-1] @ logs[1:] / (logs[:-1] @ logs[:-1])
    return slope, np.sqrt(np.mean((logs - slope * np.r_[0, logs[:-1]]) ** 2))


LOGS = np.convolve(Y, 0.6 ** np.arange(40))[:300]
SLOPE, SCALE = autoregression(LOGS)


@pytest.fixture(scope="module")
def own():
    return js.fit(Autoregression(), np.exp(LOGS))


@pytest.mark.slow
def test_a_users_model_filters_and_forecasts_tomorrow(own, tmp_path):
    own.save(tmp_path / "fit")
    fit = js.load(tmp_path / "fit", model=Autoregression())
    assert_allclose(fit.forecast(np.exp(LOGS)).loc[1:], SLOPE * LOGS[:-1], rtol=1e-6)
    tomorrow = fit.forecast_next(np.exp(LOGS))
    assert_allclose([tomorrow.loc, tomorrow.scale], [SLOPE * LOGS[-1], SCALE], rtol=1e-6)
    assert_allclose(fit.standard_errors("hessian")["ar"], SCALE / np.linalg.norm(LOGS[:-1]), 1e-6)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("bootstrap", [False, True])
def test_a_users_paths_have_the_moments_of_the_model(own, bootstrap):
    paths = own.forecast_paths(np.exp(LOGS), horizon=3, key=KEY, paths=40_000, bootstrap=bootstrap)
    shocks, powers = LOGS - SLOPE * np.r_[0, LOGS[:-1]], SLOPE ** np.arange(3)
    drift, variance = (shocks.mean(), shocks.var()) if bootstrap else (0, SCALE**2)
    logs = np.log(paths.members)
    assert_allclose(logs.mean(1), SLOPE * LOGS[-1] * powers + drift * powers.cumsum(), atol=0.03)
    assert_allclose(logs.var(1), variance * np.cumsum(powers**2), rtol=0.03)


def test_a_users_model_simulates_and_backtests(own):
    assert_allclose(autoregression(np.log(own.simulate(KEY, 20_000))), [SLOPE, SCALE], rtol=0.03)
    run = js.backtest(Autoregression(), np.exp(LOGS), window=250, refit_every=25)
    assert_allclose(run.forecasts.loc[25:], autoregression(LOGS[25:275])[0] * LOGS[274:-1], 1e-6)
    with pytest.raises(TypeError, match="forecast_paths"):
        own.forecast_moments(np.exp(LOGS), horizon=2)


@pytest.mark.slow
def test_by_default_a_gap_leaves_the_state_as_it_was():
    fit = js.fit(Autoregression(), np.exp(np.where(GAPS, np.nan, LOGS)), skip_missing=True)
    assert fit.converged
    assert_allclose(fit.coefficients["ar"], autoregression(LOGS[~GAPS])[0], rtol=1e-6)


def test_a_users_regressors_reach_into_the_days_ahead(own):
    y, x = np.exp(LOGS[:3]), np.array([1.0, np.nan, 3.0, 4.0])
    assert_allclose(own.forecast(y, x[:3]).loc, [1, np.nan, 3 + SLOPE * LOGS[0]], rtol=1e-6)
    assert_allclose(own.forecast_next(y, x).loc, 4 + SLOPE * LOGS[2], rtol=1e-6)
    with pytest.raises(ValueError, match="needs 4 rows"):
        own.forecast_next(y, x[:3])


GARCH = {"mu": 0.1, "omega": 0.05, "alpha": [0.04, 0.02], "gamma": 0.1, "beta": [0.5, 0.2, 0.1]}
MODELS = {
    "GJR": (
        js.GARCH(2, 1, 3, ar=2, ma=1, dist="skewt"),
        GARCH | {"ar": [0.5, -0.2], "ma": 0.3, "df": 6, "skew": -0.3},
    ),
    "APARCH": (js.APARCH(), GARCH | {"alpha": 0.08, "beta": 0.9, "delta": 1.3}),
    "EGARCH": (js.EGARCH(o=1), GARCH | {"alpha": 0.1, "beta": 0.9}),
}


@pytest.mark.slow
def test_a_gap_is_forecast_over_as_the_future_is():
    fit = js.Fit.from_coefficients(*MODELS["GJR"])
    forecast, ahead = fit.forecast(GAPPED)[50:54], fit.forecast_moments(GAPPED[:50], horizon=4)
    assert_allclose([forecast.mean(), forecast.variance()], [ahead.mean, ahead.shock_variance])


@pytest.mark.slow
@pytest.mark.parametrize("compiled", [jax.jit, on_accelerator], ids=["loop", "parallel"])
@pytest.mark.parametrize("name", MODELS)
def test_the_fast_filter_is_the_plain_steps_over_gaps(name, compiled):
    fit, y = js.Fit.from_coefficients(*MODELS[name]), GAPPED[:60]

    def by(apply):
        def loss(params):
            forecast = apply(fit.model, params, fit.stats, y)
            return jnp.nansum(js.log_score(forecast, y)), forecast.variance()

        return np.hstack(
            jax.tree.leaves(compiled(jax.value_and_grad(loss, has_aux=True))(fit.params))
        )

    fast = by(js.models.VolatilityModel.apply)
    assert np.isfinite(fast).all()
    assert_allclose(fast, by(js.models.SeriesModel.apply), rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "persistence"),
    # E (|z| - 0.1 z)^1.3 is 0.82764 for a normal z, by quadrature.
    [("APARCH", 0.9 + 0.08 * 0.82764), ("EGARCH", 0.9)],
)
def test_a_long_gap_ends_at_the_long_run_level(name, persistence):
    fit = js.Fit.from_coefficients(*MODELS[name])
    std = fit.forecast_next(np.r_[Y[:9], np.full(2000, np.nan)]).scale
    assert_allclose(
        std**1.3 if name == "APARCH" else 2 * np.log(std), 0.05 / (1 - persistence), 1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", [js.GARCH(ar=1, ma=1), js.EGARCH()], ids=["GARCH", "EGARCH"])
def test_a_late_start_and_an_early_end_are_the_shorter_series(model):
    y, x = np.r_[np.full(30, np.nan), Y, np.nan], np.r_[np.full(30, np.nan), Y[::-1], 0]
    padded = js.fit(model, y, {"mean": x, "variance": x**2}, skip_missing=True)
    plain = js.fit(model, Y, {"mean": x[30:-1], "variance": x[30:-1] ** 2})
    assert_allclose([padded.loss, padded.n], [plain.loss, 300], rtol=1e-10)
    assert_allclose(padded.standard_errors()["beta"], plain.standard_errors()["beta"], rtol=1e-3)


@pytest.mark.slow
def test_backtests_and_bootstrapped_paths_step_over_gaps():
    run = js.backtest(js.GARCH(), GAPPED, window=180, refit_every=60, skip_missing=True)
    fit = js.fit(js.GARCH(), GAPPED[:180], skip_missing=True)
    assert_allclose(run.forecasts.scale[:60], fit.forecast(GAPPED[:240]).scale[180:], rtol=1e-6)
    assert np.isfinite(run.forecasts.scale).all()
    assert np.isfinite(fit.forecast_paths(GAPPED, horizon=2, key=KEY, bootstrap=True).members).all()


@pytest.mark.usefixtures("float32")
def test_a_gap_under_jit_spoils_no_forecast():
    fit = js.Fit.from_coefficients(js.GARCH(mean="zero"), {"omega": 0.1, "alpha": 0.1, "beta": 0.8})
    variances = jax.jit(lambda y: fit.forecast(y).variance())(jnp.array([1, -2, np.nan, 0.5]))
    assert_allclose(variances, [1, 1, 1.3, 1.27], rtol=1e-5)
