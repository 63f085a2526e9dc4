import functools

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, signal, stats

import jaxscore as js
from jaxscore.training.two_steps import warn_of_margins

NAMES = ["A", "B", "C"]
MODEL = js.DCC(js.GARCH(), dist="t", asymmetric=True)
SHARED = ["dcc_alpha", "dcc_gamma", "dcc_beta", "df"]
KEY = jax.random.key(0)


def rescaled(q):
    return q / np.sqrt(np.outer(np.diag(q), np.diag(q)))


@functools.cache
def returns():
    """An asymmetric DCC with t errors and GARCH margins, simulated without the library."""
    rng, target = (
        np.random.default_rng(1),
        np.array([[1, 0.5, 0.2], [0.5, 1, -0.1], [0.2, -0.1, 1]]),
    )
    q, variance, days = target, np.ones(3), []
    for _ in range(800):
        z = np.linalg.cholesky(rescaled(q)) @ rng.normal(size=3) * np.sqrt(6 / rng.chisquare(8))
        days.append(np.sqrt(variance) * z)
        variance, falls = 0.08 + 0.12 * days[-1] ** 2 + 0.8 * variance, np.minimum(z, 0)
        q = 0.07 * target + 0.04 * np.outer(z, z) + 0.1 * np.outer(falls, falls) + 0.85 * q
    return pd.DataFrame(
        0.05 + np.array(days) * [1, 2, 0.5], pd.date_range("2020", periods=800), NAMES
    )


@pytest.fixture(scope="module")
def fit():
    return js.fit(MODEL, returns())


@pytest.fixture(scope="module")
def margins():
    """Each asset's own fit."""
    return [js.fit(js.GARCH(), returns()[name]) for name in NAMES]


def moments_of(margins, y):
    forecasts = [own.forecast(series) for own, series in zip(margins, y.T, strict=True)]
    return np.array([(f.mean(), f.stddev()) for f in forecasts]).transpose(1, 2, 0)


def correlations(z, training, alpha, gamma, beta):
    """The definition. The recursion stands still on a day with a gap."""
    whole, downside = (np.cov(a.T, bias=True) for a in (training, np.minimum(training, 0)))
    q, found = whole, []
    for day, falls in zip(z, np.minimum(z, 0), strict=True):
        found.append(rescaled(q))
        if not np.isnan(day).any():
            news = alpha * np.outer(day, day) + gamma * np.outer(falls, falls)
            q = (1 - alpha - beta) * whole - gamma * downside + news + beta * q
    return np.array(found)


def covariances(fit, margins, y):
    training = returns().to_numpy()
    (mean, std), (own_mean, own_std) = moments_of(margins, y), moments_of(margins, training)
    dynamics = (float(fit.coefficients.get(name, 0)) for name in SHARED[:3])
    found = correlations((y - mean) / std, (training - own_mean) / own_std, *dynamics)
    return mean, std[:, :, None] * found * std[:, None, :]


def test_the_margins_are_each_assets_own_fit(fit, margins):
    assert list(fit.coefficients) == ["mu", "omega", "alpha", "beta", *SHARED]
    for name in margins[0].coefficients:
        each = [own.coefficients[name] for own in margins]
        assert_allclose(fit.coefficients[name], each, rtol=1e-5)


@pytest.mark.slow
def test_the_forecasts_and_the_likelihood_follow_the_definition(fit, margins):
    y, df = returns().to_numpy(), float(fit.coefficients["df"])
    mean, covariance = covariances(fit, margins, y)
    assert_allclose(fit.forecast().mean(), mean, rtol=1e-5)
    assert_allclose(fit.forecast().covariance(), covariance, atol=1e-5)
    days = zip(y, mean, covariance * (df - 2) / df, strict=True)
    assert_allclose(fit.log_likelihood, sum(stats.multivariate_t.logpdf(*day, df) for day in days))


@pytest.mark.slow
def test_the_second_step_finds_scipys_optimum(fit, margins):
    y = returns().to_numpy()
    mean, std = moments_of(margins, y)
    z = (y - mean) / std

    def loss(point):
        matrices, df = correlations(z, z, *point[:3]), 1 / point[3]
        white = np.linalg.solve(np.linalg.cholesky(matrices), z[..., None])[..., 0]
        standard = stats.multivariate_t(np.zeros(3), 1 - 2 / df, df)
        return np.mean(np.linalg.slogdet(matrices)[1] / 2 - standard.logpdf(white))

    bounds = [(0, 0.08), (0, 0.12), (0.5, 0.88), (0.01, 0.4)]
    best = optimize.minimize(loss, [0.03, 0.05, 0.8, 0.1], bounds=bounds, tol=1e-13).x
    assert_allclose(
        [fit.coefficients[name] for name in SHARED], [*best[:3], 1 / best[3]], rtol=2e-3
    )


def daily_losses(point, y, targets=None):
    """Each day's loss in the first step and in the second, for `MODEL`'s coefficients in a row."""
    (mu, omega, alpha, beta), (a, g, b, df) = point[:-4].reshape(4, -1), point[-4:]
    squares = (y - mu) ** 2
    drive = omega + alpha * np.r_[[squares.mean(0)], squares[:-1]]
    drive[0] += beta * squares.mean(0)
    std = np.sqrt([signal.lfilter([1], [1, -k], d) for k, d in zip(beta, drive.T, strict=True)]).T
    z = (y - mu) / std
    whole, downside = targets or [np.cov(part.T, bias=True) for part in (z, np.minimum(z, 0))]
    news = sum(k * v[:, None] * v[..., None] for k, v in [(a, z), (g, np.minimum(z, 0))])
    drive = np.r_[[whole], (1 - a - b) * whole - g * downside + news[:-1]]
    q = signal.lfilter([1], [1, -b], drive, axis=0)
    factor = std[..., None] * np.linalg.cholesky(q) / np.sqrt(q.diagonal(0, 1, 2))[..., None]
    white = np.linalg.solve(factor, (y - mu)[..., None])[..., 0]
    second = np.linalg.slogdet(factor)[1] - stats.multivariate_t.logpdf(
        white, [0] * 3, 1 - 2 / df, df
    )
    return np.array([-stats.norm.logpdf(y, mu, std).sum(1), second])


@pytest.mark.slow
def test_the_errors_are_the_sandwich_of_both_steps_equations(fit):
    y, targets = returns().to_numpy(), (fit.stats["covariance"], fit.stats["downside_covariance"])
    point = np.concatenate([np.ravel(value) for value in fit.coefficients.values()])
    targets, steps = tuple(map(np.asarray, targets)), np.diag(1e-4 * np.abs(point))

    def derivative(function, point):
        return np.array(
            [(function(point + h) - function(point - h)) / (2 * h.sum()) for h in steps]
        )

    def equations(point):
        gradients = derivative(lambda point: daily_losses(point, y, targets), point)
        return np.r_[gradients[:-4, 0], gradients[-4:, 1]]

    influences = np.linalg.solve(
        derivative(lambda p: equations(p).sum(1), point).T, equations(point)
    )
    found = np.concatenate([np.ravel(error) for error in fit.standard_errors().values()])
    assert_allclose(found, np.linalg.norm(influences, axis=1), rtol=1e-3)
    with pytest.raises(ValueError, match="two steps"):
        fit.standard_errors("hessian")


@pytest.mark.slow
def test_the_summary_names_each_assets_coefficients(fit):
    rows = {line[:12].strip(): line[12:].split() for line in fit.summary().splitlines()}
    assert_allclose(float(rows["B omega"][0]), fit.coefficients["omega"][1], rtol=1e-5)
    assert_allclose(float(rows["df"][1]), fit.standard_errors()["df"], rtol=1e-2)


def tail_score(forecast, y, weights):
    whole = js.risk.portfolio(forecast, weights)
    return js.censored_likelihood(whole, (y * weights).sum(-1), js.Below(-1.0))


@pytest.mark.slow
def test_a_portfolios_tail_score_trains_the_correlation_and_then_the_margins():
    y, weights = returns().to_numpy(), np.random.default_rng(0).random((800, 3))
    options = {"score": tail_score, "score_args": {"weights": weights}, "fixed": {"dcc_beta": 0.8}}
    margins = js.GARCH(0, 0, 0, mean="zero")
    found, joint = (js.fit(js.DCC(margins, joint=j), y, **options) for j in (False, True))
    std = np.sqrt(np.mean(y**2, 0))

    def loss(alpha):
        matrices = std[:, None] * correlations(y / std, y / std, alpha, 0, 0.8) * std
        law = stats.norm(0, np.sqrt(np.einsum("ti,tij,tj->t", weights, matrices, weights)))
        total = (y * weights).sum(1)
        return -np.where(total < -1, law.logpdf(total), law.logsf(-1)).mean()

    best = optimize.minimize_scalar(loss, bounds=(0, 0.2))
    assert_allclose(found.coefficients["omega"], std**2, rtol=1e-6)
    assert_allclose(found.coefficients["dcc_alpha"], best.x, atol=1e-4)
    assert_allclose(found.loss, best.fun, rtol=1e-6)
    assert joint.loss < found.loss - 1e-4


@pytest.mark.slow
def test_a_backtest_of_constant_correlation_uses_each_windows_own():
    y = returns().to_numpy()
    run = js.backtest(js.DCC(js.GARCH(0, 0, 0), dynamic=False), y, window=600, refit_every=100)
    for day in (0, 99, 100, 199):
        window = y[day // 100 * 100 :][:600]
        assert_allclose(run.forecasts[day].covariance(), np.cov(window.T, bias=True), rtol=1e-5)


def test_a_margin_with_a_fault_is_named():
    statuses = np.array([0, js.FitStatus.COLLAPSED, 0])
    with pytest.warns(js.FitWarning, match=r"margins of \['B'\]: The fit collapsed"):
        assert warn_of_margins(statuses, NAMES)


def test_the_joint_tails_follow_the_margins_unless_they_are_given():
    margins = (js.GARCH(dist=dist) for dist in ("normal", "skewt", "empirical"))
    assert [js.DCC(each).dist for each in margins] == ["normal", "t", "t"]
    assert js.DCC(js.GARCH(dist="t"), "normal").dist == "normal"


@pytest.mark.slow
def test_no_forecast_sees_its_own_day(fit):
    y = returns().to_numpy(copy=True)
    y[500:] *= -3
    before, after = fit.forecast().covariance(), fit.forecast(y).covariance()
    assert_array_equal(before[:501], after[:501])
    assert not np.allclose(before[501], after[501])


@pytest.mark.slow
def test_in_a_gap_the_correlation_stands_still_and_the_margins_go_on(fit, margins):
    y = returns().to_numpy(copy=True)
    y[:20, 0] = y[100] = y[795:798, 1] = np.nan
    expected = covariances(fit, margins, y)[1]
    assert_allclose(fit.forecast(y).covariance(), expected, atol=1e-5)
    assert_allclose(fit.forecast_next(y[:-1]).covariance(), expected[-1], atol=1e-5)


def test_a_fit_with_gaps_gives_each_margin_all_its_days(margins):
    y = returns().copy()
    y.iloc[:200, 0] = np.nan
    found = js.fit(MODEL, y, skip_missing=True)
    assert found.n == 600
    assert_allclose(found.coefficients["beta"][1], margins[1].coefficients["beta"], rtol=1e-5)
    assert_allclose(found.loss, js.log_score(found.forecast(), y.to_numpy())[200:].mean())


def test_the_model_is_calibrated_on_its_own_simulation(fit):
    y = fit.simulate(KEY, 800)
    uniform = np.asarray(js.calibration.rosenblatt(fit.forecast(y), y))[100:]
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 0.01
    assert np.abs(np.corrcoef(uniform.T) - np.eye(3)).max() < 0.12


@pytest.mark.slow
def test_paths_begin_with_tomorrows_forecast(fit):
    paths, tomorrow = fit.forecast_paths(horizon=2, key=KEY, paths=20_000), fit.forecast_next()
    assert paths.members.shape == (2, 20_000, 3)
    covariance = np.cov(np.asarray(paths.members)[0].T)
    assert_allclose(np.diag(covariance), np.diag(tomorrow.covariance()), rtol=0.05)
    assert_allclose(rescaled(covariance), rescaled(tomorrow.covariance()), atol=0.03)


def test_a_bootstrap_resamples_whole_days(fit):
    def whitened(forecast, y):
        return np.matvec(
            np.linalg.inv(forecast.scale_tri), np.subtract(y, np.asarray(forecast.loc))
        )

    members = fit.forecast_paths(horizon=1, key=KEY, paths=50, bootstrap=True).members[0]
    drawn = whitened(fit.forecast_next(), np.asarray(members))
    past = whitened(fit.forecast(), returns().to_numpy())
    gaps = np.abs(drawn[:, None] - past).max(-1)
    assert gaps.min(1).max() < 1e-8
    assert len(set(gaps.argmin(1))) > 40


@pytest.mark.slow
def test_a_saved_fit_keeps_its_forecasts_errors_and_names(fit, tmp_path):
    fit.save(tmp_path / "dcc.npz")
    loaded, y = js.load(tmp_path / "dcc.npz"), returns()
    assert loaded.model == MODEL
    assert loaded.summary() == fit.summary()
    assert_array_equal(loaded.forecast(y[NAMES[::-1]]).covariance(), fit.forecast().covariance())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda y: y.assign(D=2 * y.B + 1), "singular: the columns 'B', 'D' are duplicates"),
        (lambda y: y.assign(D=y.A - y.C), "'A', 'C', 'D' are linearly dependent"),
        (lambda y: y.assign(B=0.0), "no variance in the column 'B'"),
        (lambda y: y.to_numpy()[:, [0, 1, 0]], "the columns 0, 2 are duplicates"),
        (lambda y: y.T, "days run down the first axis"),
        (lambda y: y.assign(C=y.C[:2]), "fewest values, 2, are in the column 'C'"),
        (lambda y: y.assign(C=y.C[:10]), "column 'C': `y` is too short"),
        (lambda y: y.A, "at least two assets"),
    ],
)
def test_a_panel_that_cannot_be_fitted_is_refused_by_its_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        js.fit(MODEL, change(returns()), skip_missing=True)


def test_other_assets_than_those_of_training_are_refused(fit):
    with pytest.raises(ValueError, match=r"\['C'\], which are absent"):
        fit.forecast(returns()[["A", "B"]])
    with pytest.raises(ValueError, match="fitted to 3 assets"):
        fit.forecast_next(np.zeros((10, 2)))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"margins": js.GARCH}, "one volatility model"),
        ({"dist": "skewt"}, "dist"),
        ({"asymmetric": True, "dynamic": False}, "constant correlation"),
        ({"margins": js.GARCH(dist="t"), "joint": True}, "normal errors"),
    ],
)
def test_wrong_settings_are_refused(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        js.DCC(**options)
