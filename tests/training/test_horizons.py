"""Backtests beyond one day, and of panels."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_series_equal

import jaxscore as js
from tests.data import sp500

Y, KEY = sp500()[2300:2600], jax.random.key(0)
OPTIONS = {"window": 200, "refit_every": 40}
SKIP = {"skip_missing": True, "refit_every": 100}
ten_days = partial(
    js.backtest, js.GARCH(), horizon=10, cumulative=True, bootstrap=True, paths=200, **OPTIONS
)


@dataclass(frozen=True)
class Walk(js.models.SeriesModel):
    """y[t] = y[t-1] + x[t] + drift + a standard normal step."""

    def init(self, key, y, x=None):
        return {"drift": 0.0}, {}

    def initial_state(self, coefficients, stats):
        return 0.0

    def predict(self, coefficients, state, x):
        return js.Normal(state + coefficients["drift"] + (0 if x is None else x), 1.0)

    def step(self, coefficients, state, y, x):
        return y


@dataclass(frozen=True)
class Walks(Walk):
    """Two of them, with correlated steps."""

    def initial_state(self, coefficients, stats):
        return jnp.zeros(2)

    def predict(self, coefficients, state, x):
        return js.MultivariateNormal(state + coefficients["drift"], [[1, 0], [0.6, 0.8]])


@pytest.mark.slow
def test_the_outcomes_are_rolling_sums_and_the_horizon_survives_jax():
    run = ten_days(Y)
    assert run.forecasts.members.shape == (91, 200)
    assert_allclose(run.y, pd.Series(Y).rolling(10).sum()[209:])
    assert len(run) == 5
    for same in (run, jax.jit(lambda run: run)(run), run._replace(loss=None)):
        assert (same.horizon, same.cumulative, same.status.shape) == (10, True, (3,))


@pytest.mark.slow_but_first
@pytest.mark.parametrize("cumulative", [False, True])
def test_a_users_model_has_its_law_three_days_on(cumulative):
    y, x = np.cumsum(Y[:30]), np.arange(30.0)
    run = js.backtest(Walk(), y, x, window=20, horizon=3, cumulative=cumulative, paths=20_000)
    # The regressor is held at its value on the first day.
    step, last = run.coefficients["drift"] + x[20:28], y[19:27]
    mean, variance = (3 * last + 6 * step, 14) if cumulative else (last + 3 * step, 3)
    assert_allclose(run.forecasts.mean(), mean, atol=4 * (variance / 20_000) ** 0.5)
    assert_allclose(run.forecasts.variance(), variance, rtol=0.04)
    assert_allclose(run.y, y[20:28] + y[21:29] + y[22:] if cumulative else y[22:])


@pytest.mark.slow
def test_a_users_model_of_vectors_is_simulated_whole():
    y = np.cumsum(Y[:48].reshape(24, 2), 0)
    run = js.backtest(Walks(), y, window=20, horizon=3, paths=20_000)
    assert run.loss.shape == (2,)
    assert_array_equal(run.y, y[22:])
    assert_allclose(run.forecasts.covariance(), [[[3, 1.8], [1.8, 3]]] * 2, rtol=0.05)
    fit = js.fit(Walks(), y)
    paths = fit.forecast_paths(y, horizon=2, key=KEY, paths=20_000, cumulative=True)
    assert_allclose(paths.covariance()[1], [[5, 3], [3, 5]], rtol=0.05)
    with pytest.raises(ValueError, match="resamples PIT values"):
        fit.forecast_paths(y, horizon=2, key=KEY, bootstrap=True)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("options", [{}, {"expanding": True}], ids=["rolling", "expanding"])
@pytest.mark.parametrize("day", [240, 251])
def test_no_forecast_sees_its_own_days(options, day):
    before, after = (ten_days(y, **options) for y in (Y, np.r_[Y[:day], 3 * Y[day:] + 1]))
    same = np.all(before.forecasts.members == after.forecasts.members, 1)
    assert_array_equal(same, np.arange(200, 291) <= day)


@pytest.mark.slow
def test_the_pool_is_the_residuals_since_the_start_of_the_window():
    y = np.where(np.arange(30) == 7, np.nan, np.cumsum(Y[:30]) / 4)
    run = js.backtest(Walk(), y, window=20, refit_every=5, bootstrap=True, skip_missing=True)
    for day, first in [(20, 0), (24, 0), (27, 5)]:
        steps = np.diff(pd.Series(y[first:day]).dropna(), prepend=0)
        assert_allclose(np.unique(run.forecasts.members[day - 20]), y[day - 1] + np.sort(steps))


@pytest.mark.slow
def test_each_day_and_each_key_draw_afresh():
    one, other = (ten_days(Y, key=key).forecasts.members for key in (KEY, jax.random.key(1)))
    assert_array_equal(one, ten_days(Y).forecasts.members)
    assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 0.05
    assert abs(np.corrcoef(one[1:].ravel(), one[:-1].ravel())[0, 1]) < 0.05


@pytest.mark.slow
def test_ten_day_bootstrapped_value_at_risk_is_that_of_arch():
    y, paths = sp500()[1500:2513], 40_000
    run = ten_days(y, window=1000, paths=paths)
    model = arch_model(y)
    fitted = model.fit(last_obs=1000, disp="off", backcast=np.var(y[:1000]))
    options = {"method": "bootstrap", "simulations": paths, "start": 999}
    ahead = fitted.forecast(horizon=10, random_state=np.random.RandomState(0), **options)
    theirs = ahead.simulations.values[:4].sum(-1)
    for level in (0.01, 0.05):
        var = np.asarray(js.risk.value_at_risk(run.forecasts, level=level))
        # The share of their paths beyond our VaR has the binomial error of both samples.
        error = np.sqrt(2 * level * (1 - level) / paths)
        assert_allclose(np.mean(theirs < -var[:, None], 1), level, atol=3.5 * error)


PANEL = pd.DataFrame(
    {"old": Y, "new": sp500()[300:600], "shut": sp500()[600:900]},
    pd.bdate_range("2020-01-01", periods=300, name="date"),
)
PANEL.iloc[:130, 1] = PANEL.iloc[[50, 250], 2] = np.nan


@pytest.mark.slow
def test_each_series_of_a_panel_is_backtested_as_it_is_alone():
    run = ten_days(PANEL, skip_missing=True)
    assert run.forecasts.batch_shape == run.y.shape == (91, 3)
    assert run.coefficients["beta"].shape == (3, 3, 1)
    alone = ten_days(PANEL["shut"], skip_missing=True)
    assert_allclose(run.forecasts.members[:, 2], alone.forecasts.members, atol=1e-5)
    assert_allclose(run.loss[:, 2], alone.loss)
    assert_allclose(run.y[:, 2], PANEL["shut"].rolling(10).sum()[209:])
    assert np.isnan(run.y[:, 2]).sum() == 10


@pytest.mark.slow
def test_a_late_series_is_forecast_once_it_fills_half_a_window():
    run = js.backtest(js.GARCH(), PANEL, skip_missing=True, **OPTIONS)
    assert_array_equal(run.status[:, 1], [js.FitStatus.SKIPPED, 0, 0])
    assert_array_equal(run.converged[:, 1], [False, True, True])
    for blank in (run.y, run.forecasts.scale):
        assert_array_equal(np.isnan(blank[:, 1]), np.arange(100) < 40)
    expected = js.fit(js.GARCH(), PANEL["new"][130:240]).forecast(PANEL["new"][130:280])
    assert_allclose(run.forecasts.scale[40:80, 1], expected.scale[110:], rtol=1e-5)


def test_a_users_model_takes_a_panel_with_shared_or_own_regressors():
    y, x = pd.DataFrame(Y[:48].reshape(24, 2), columns=["a", "b"]), Y[48:96].reshape(24, 2)
    run = partial(js.backtest, Walk(), y, window=20, refit_every=4)
    shared, own = run(x[:, 0]), run(pd.DataFrame(x, columns=["a", "b"])[["b", "a"]])
    assert_allclose(shared.coefficients["drift"][0], y.iloc[19] / 20 - x[:20, 0].mean(), 1e-5)
    assert_allclose(own.coefficients["drift"][0], y.iloc[19] / 20 - x[:20].mean(0), 1e-5)


@pytest.mark.slow
def test_a_network_is_fitted_to_a_panel_as_a_whole():
    model = js.VolatilityNetwork((), "normal")
    run = js.backtest(
        model, PANEL, window=290, refit_every=9, horizon=2, paths=50, steps=2, skip_missing=True
    )
    assert (run.loss.shape, run.y.shape) == ((1,), (9, 3))
    assert run.forecasts.members.shape == (9, 3, 50)
    assert np.isfinite(run.forecasts.members).all()


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="fewer than `horizon`, 10, of the 205 days"):
        ten_days(Y[:205])
    with pytest.raises(ValueError, match="`horizon` must be a whole number"):
        ten_days(Y, horizon=0)
    with pytest.raises(TypeError, match="a model that can simulate"):
        js.backtest(js.Unconditional(), Y, window=200, horizon=2)
    with pytest.raises(ValueError, match=r"In series 1 \(new\).*skip_missing"):
        ten_days(PANEL)
    with pytest.raises(ValueError, match=r"`window` of series 1 \(new\).*no variance"):
        ten_days(PANEL.assign(new=1.0), skip_missing=True)
    with pytest.raises(ValueError, match=r"`x` has shape \(300, 2\) and the panel"):
        ten_days(PANEL, np.ones((300, 2)), skip_missing=True)
    with pytest.raises(ValueError, match="in any series"):
        ten_days(PANEL * np.nan, skip_missing=True)


@pytest.mark.slow
def test_warnings_name_the_series():
    with pytest.warns(js.InputWarning, match=r"in series 1 \(new\), so all the forecasts"):
        ten_days(PANEL.assign(new=np.nan), skip_missing=True)
    with pytest.warns(js.FitWarning, match=r"Number \d of series 1 \(new\)"):
        ten_days(PANEL.assign(new=np.r_[Y[:30], np.zeros(270)]), skip_missing=True)


@pytest.mark.slow
def test_a_report_allows_for_the_overlap_and_dates_the_breaches():
    y = PANEL["shut"]
    run = js.backtest(Walk(), y.cumsum() / 2, window=100, horizon=2, cumulative=True, **SKIP)
    report, frame = run.report(level=0.1), run.to_frame(level=0.1)
    assert (report.horizon, report.missing) == (2, 2)
    assert report.breach_days == tuple(frame.index[frame["y"] < -frame["value_at_risk"]])
    expected = js.risk.kupiec(run.forecasts, run.y, level=0.1, horizon=2, skip_missing=True)
    assert_allclose(report.tests["kupiec"].pvalue, expected.pvalue)


@pytest.mark.slow
def test_a_panel_has_a_report_for_each_series_with_forecasts():
    with pytest.warns(js.InputWarning):
        run = js.backtest(js.GARCH(), PANEL.assign(old=np.nan), skip_missing=True, **OPTIONS)
    reports = run.report(level=0.1)
    breaches = (run.y < run.forecasts.quantile(0.1)).sum(0)
    found = {name: (r.missing, r.traffic_light.breaches) for name, r in reports.items()}
    assert found == {"new": (40, breaches[1]), "shut": (1, breaches[2])}


def test_a_day_without_its_regressor_has_no_outcome_to_judge():
    x = np.where(np.arange(30) == 23, np.nan, 0)
    run = js.backtest(Walk(), Y[:30], x, window=20, horizon=3, paths=2, **SKIP)
    assert_array_equal(np.isnan(run.y), np.arange(20, 28) == 23)
    assert_array_equal(np.isnan(run.y), np.isnan(run.forecasts.mean()))


@pytest.mark.slow
def test_a_joint_model_is_backtested_as_a_whole_and_gives_portfolios():
    y = PANEL[["old", "shut"]]
    run = js.backtest(js.DCC(), y, window=200, horizon=2, cumulative=True, paths=50, **SKIP)
    assert run.coefficients["beta"].shape == (1, 2, 1)
    assert_allclose(run.to_frame()["std"], np.std(run.forecasts.members, 1))
    book = run.portfolio({"shut": -1, "old": 2})
    expected = (2 * y["old"] - y["shut"]).rolling(2).sum()[201:]
    assert_series_equal(book.to_frame()["y"], expected, check_names=False)
    assert_allclose(book.forecasts.members, run.forecasts.members @ np.array([2, -1]), atol=1e-12)
    assert (book.horizon, book.cumulative) == (2, True)
    with pytest.raises(ValueError, match="not among the assets"):
        run.portfolio({"new": 1})
    with pytest.raises(TypeError, match="needs a joint forecast"):
        book.portfolio([1])
    with pytest.raises(TypeError, match="joint forecast cannot be adapted"):
        js.Adaptive(js.DCC())
