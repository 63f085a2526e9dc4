"""Realized GARCH, against a loop over its two equations."""

import functools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import jaxscore as js

TRUTH = {
    "mu": 0.05,
    "omega": 0.1,
    "alpha": [0.45, -0.1],
    "beta": [0.6],
    "xi": -0.3,
    "delta": 1.0,
    "eta": [-0.1, 0.07],
    "sigma_u": 0.4,
}
MODEL, DAYS = js.RealizedGARCH(2, 1), 1200


def expected_log_measure(c, level, z):
    return c["xi"] + c["delta"] * level + c["eta"][0] * z + c["eta"][1] * (z**2 - 1)


def next_level(c, level, logs):
    return c["omega"] + c["alpha"][0] * logs[-1] + c["alpha"][1] * logs[-2] + c["beta"][0] * level


def simulate(c, level, logs, noise):
    """The returns and log measures that follow the last `logs`, from a first day's `level`."""
    returns, logs = [], list(logs)
    for z, u in noise:
        returns.append(c["mu"] + np.exp(level / 2) * z)
        logs.append(expected_log_measure(c, level, z) + c["sigma_u"] * u)
        level = next_level(c, level, logs)
    return np.array(returns), logs


def filtered_levels(c, y, x):
    """Those of each day and of the next."""
    levels, logs = [np.log(np.mean((Y - c["mu"]) ** 2))], [np.log(X.mean())] * 2
    for value, measure in zip(y, x, strict=True):
        levels.append(level := next_level(c, levels[-1], logs))
        is_gap = np.isnan(value + measure)
        logs.append(c["xi"] + c["delta"] * level if is_gap else np.log(measure))
    return np.array([*levels[1:], next_level(c, levels[-1], logs)])


Y, _LOGS = simulate(TRUTH, 0, [0], np.random.default_rng(0).normal(size=(DAYS, 2)))
X = np.exp(_LOGS[1:])


@functools.cache
def fitted():
    fit = js.fit(MODEL, Y, X)
    return fit, jax.tree.map(np.asarray, fit.coefficients)


@pytest.mark.slow
def test_a_fit_maximises_the_joint_likelihood_and_finds_the_truth():
    fit, c = fitted()
    levels = filtered_levels(c, Y, X)[:-1]
    z = (Y - c["mu"]) / np.exp(levels / 2)
    measures = norm.logpdf(np.log(X), expected_log_measure(c, levels, z), c["sigma_u"])
    assert_allclose(fit.log_likelihood, np.sum(norm.logpdf(z) - levels / 2 + measures), rtol=1e-10)
    for name, error in fit.standard_errors().items():
        assert np.all(np.abs(c[name] - np.array(TRUTH[name])) < 3 * error)
        assert np.all(error < 0.1)


@pytest.mark.slow
def test_it_steps_over_missing_returns_and_measures():
    fit, c = fitted()
    y, x = Y.copy(), X.copy()
    y[[50, -2]], x[[51, 200, -1]] = np.nan, np.nan
    expected = np.exp(filtered_levels(c, y, x))
    x[200] = 0  # It has no log, so it counts as missing.
    assert_allclose(fit.forecast(y, x).variance(), expected[:-1], rtol=1e-10)
    assert_allclose(fit.forecast_next(y, x).variance(), expected[-1], rtol=1e-10)


@pytest.mark.slow
def test_a_days_measure_reaches_only_later_forecasts():
    fit, changed = fitted()[0], np.r_[X[:600], 50 * X[600:]]
    before, after = fit.forecast(Y, X).scale, fit.forecast(Y, changed).scale
    assert_array_equal(before[:601], after[:601])
    assert after[601] > 2 * before[601]


@pytest.mark.slow
def test_paths_draw_the_measures_that_are_yet_to_come():
    fit, c = fitted()
    noise = np.random.default_rng(1).normal(size=(20, 2, 200_000))
    expected = simulate(c, filtered_levels(c, Y, X)[-1], np.log(X[-1:]), noise)[0]
    paths = fit.forecast_paths(horizon=20, key=jax.random.key(0), paths=50_000).members
    assert_allclose(paths.var(1).sum(), expected.var(1).sum(), rtol=0.015)
    assert_allclose(
        np.mean(paths[0] * paths[1] ** 2), np.mean(expected[0] * expected[1] ** 2), atol=0.03
    )


@pytest.mark.slow
def test_no_backtest_ahead_sees_the_measures_of_its_own_days():
    options = {"window": 300, "refit_every": 10, "horizon": 2, "paths": 20, "steps": 5}
    with pytest.warns(js.FitWarning, match="steps"):
        before, after = (
            js.backtest(MODEL, Y[:310], x, **options).forecasts.members
            for x in (X[:310], np.r_[X[:305], 50 * X[305:310]])
        )
    assert_array_equal(before[:6], after[:6])
    assert np.all(before[6] != after[6])


@pytest.mark.slow
def test_another_score_trains_the_returns_equation_whatever_the_units():
    fit, scaled = (js.fit(MODEL, y, x, js.crps) for y, x in [(Y, X), (Y / 100, X / 1e4)])
    assert [*fit.coefficients] == ["mu", "omega", "alpha", "beta"]
    assert_allclose(fit.loss, js.crps(fit.forecast(), Y).mean(), rtol=1e-10)
    assert fit.loss < js.crps(fitted()[0].forecast(), Y).mean()
    assert_allclose(100 * scaled.forecast().scale, fit.forecast().scale, rtol=1e-4)

    # The measures' equation, which the persistence needs, comes from least squares.
    c, std = fit.coefficients, fit.forecast().scale
    z = (Y - c["mu"]) / std
    delta = np.linalg.lstsq(np.c_[2 * np.log(std), z, z**2, np.ones(DAYS)], np.log(X))[0][0]
    assert_allclose(fit.persistence, c["beta"].sum() + delta * c["alpha"].sum(), rtol=1e-8)


def test_the_long_run_and_the_news_impact_follow_the_equations():
    fit, c = fitted()
    level, logs = 3.0, [3.0]
    for _ in range(2000):
        logs.append(c["xi"] + c["delta"] * level)
        level = next_level(c, level, logs)
    assert_allclose(fit.long_run_variance, np.exp(level), rtol=1e-8)
    z = np.array([-2.0, 0.5])
    expected = next_level(c, level, [logs[-1], expected_log_measure(c, level, z)])
    assert_allclose(fit.news_impact(z * np.exp(level / 2)), np.exp(expected), rtol=1e-8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.fit(MODEL, Y), "needs each day's realized measure"),
        (lambda: js.fit(MODEL, Y, np.log(X)), "must be positive"),
        (lambda: js.fit(MODEL, Y, np.ones(DAYS)), "do not vary"),
        (lambda: js.fit(MODEL, Y, np.c_[X, X]), r"has shape \(1200, 2\)"),
        (lambda: fitted()[0].forecast_next(Y[:-1], X), "to be forecast need none"),
        (lambda: js.RealizedGARCH(p=0), "`p` must be"),
        (lambda: js.RealizedGARCH(dist="empirical"), "`dist` must be one of"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
