"""The volatility network, on simulated panels whose true forecasts are known."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js
from tests.accelerator import on_accelerator

KEY, MODEL = jax.random.key(0), js.VolatilityNetwork()
# Volatility that rises with the price is unlike the network's start, so it has to be learnt.
TRUTH = js.Fit.from_coefficients(
    js.EGARCH(o=1, mean="zero"), {"omega": 0, "alpha": 0.2, "gamma": 0.2, "beta": 0.9}
)


@pytest.fixture(scope="module")
def panel():
    return np.asarray(jax.vmap(lambda key: TRUTH.simulate(key, 1500))(jax.random.split(KEY, 12))).T


@pytest.fixture(scope="module")
def fit(panel):
    return js.fit(MODEL, panel[:, :10], score=js.crps, steps=300, batch_size=50)


def excess(fit, truth, y):
    """How far the log score lies above the true model's, once the start has worn off."""
    return np.mean((js.log_score(fit.forecast(y), y) - js.log_score(truth.forecast(y), y))[100:])


@pytest.mark.slow
def test_it_learns_from_a_panel_and_forecasts_unseen_series(fit, panel):
    untrained = js.fit(MODEL, panel[:, :10], score=js.crps, steps=1, batch_size=50)
    for y in panel[:, 10:].T:
        assert excess(fit, TRUTH, y) < 0.03 < excess(untrained, TRUTH, y)


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_on_one_short_series_it_stays_close_to_garch():
    given = {"mu": 0.03, "omega": 0.02, "alpha": 0.05, "gamma": 0.06, "beta": 0.9, "df": 8}
    truth = js.Fit.from_coefficients(js.GARCH(o=1, dist="t"), given)
    y = jax.vmap(lambda key: truth.simulate(key, 2500))(jax.random.split(KEY, 8))

    def held_out(model):
        return js.log_score(js.fit_many(model, y[:, :500], steps=300).forecast(y), y)[
            :, 500:
        ].mean()

    garch = held_out(js.GARCH(o=1, dist="skewt"))
    assert held_out(MODEL) < garch + 0.01 < held_out(js.VolatilityNetwork(weight_decay=0))


@pytest.mark.slow
def test_it_is_free_of_units_and_sees_only_a_series_own_past(fit, panel):
    def cdf(y, unit=1.0):
        return np.asarray(fit.forecast(y).cdf(-unit))

    units, changed = np.geomspace(1e-4, 1e4, 12), panel.copy()
    assert_allclose(cdf(units * panel, units)[1:], cdf(panel)[1:], rtol=1e-8)
    changed[700, 3] = 9
    differs = cdf(changed) != cdf(panel)
    assert differs[701, 3]
    assert differs.sum() == differs[701:, 3].sum()


@pytest.mark.slow_but_first
@pytest.mark.parametrize("compiled", [jax.jit, on_accelerator], ids=["loop", "parallel"])
def test_gaps_and_late_starts_are_the_shorter_series(fit, panel, compiled):
    y, seen = panel[:60, 0], ~np.isin(np.arange(60), [0, 1, 30])
    gapped = compiled(lambda y: MODEL.apply(fit.params, fit.stats, y).scale)(
        np.where(seen, y, np.nan)
    )
    assert_allclose(gapped[seen], fit.forecast(y[seen]).scale)


@pytest.mark.slow
def test_a_panel_looks_ahead_saves_and_loads(fit, panel, tmp_path):
    fit.save(tmp_path / "network")
    loaded, y = js.load(tmp_path / "network"), panel[:, [0, 0, 1]]
    assert_array_equal(loaded.forecast(y).scale, fit.forecast(y).scale)
    tomorrow = loaded.forecast_next(y[:-1])
    assert_allclose(tomorrow.cdf(-1.0), fit.forecast(y)[-1].cdf(-1.0))
    paths = loaded.forecast_paths(y[:-1], horizon=2, key=KEY)
    assert paths.batch_shape == (2, 3)
    assert_allclose(paths.stddev()[0], tomorrow.stddev(), rtol=0.04)
    assert abs(np.corrcoef(paths.members[0])[0, 1]) < 0.04


@pytest.mark.slow
@pytest.mark.usefixtures("float32")
def test_an_adapted_mixture_trains_on_a_ragged_panel_with_runs_of_zeros(panel):
    y = np.float32(panel[:600, :3])
    y[:200, 1], y[:5, 0], y[300:420, 2] = np.nan, 0, 0
    model = js.Adaptive(js.VolatilityNetwork((), "mixture"))
    fit = js.fit(model, y, score=js.crps, skip_missing=True, validation=0.2, steps=60)
    forecast = fit.forecast(y)
    assert forecast.dtype == np.float32
    assert_allclose(fit.validation_loss, np.mean(js.crps(forecast.base, y)[480:]), rtol=1e-4)
    assert np.isfinite(js.log_score(forecast, y)[~np.isnan(y)]).all()
    assert_allclose(fit.forecast_next(y[:-1]).cdf(-1.0), forecast[-1].cdf(-1.0), rtol=1e-3)


def test_bad_input_is_named(fit, panel):
    with pytest.raises(TypeError, match="no standard errors"):
        fit.standard_errors()
    with pytest.raises(ValueError, match="no regressors"):
        js.fit(MODEL, panel, panel)
    with pytest.raises(ValueError, match=r"panel \(days, series\)"):
        js.fit(MODEL, panel[..., None])
    with pytest.raises(ValueError, match="`dist` must be one of"):
        js.VolatilityNetwork(dist="ged")
