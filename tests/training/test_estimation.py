"""Optimum score estimation, and the unconditional model behind it."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxscore as js

Y = 3 + 2 * np.random.default_rng(0).standard_t(4, 300)
POSITIVE = np.random.default_rng(1).gamma(3, 200, 300)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("family", "y", "peer"),
    [
        ("t", Y, stats.t.fit),
        (js.GED, Y, stats.gennorm.fit),
        (js.Gamma, POSITIVE, lambda y: np.take(stats.gamma.fit(y, floc=0), [0, 2]) ** [1, -1]),
        (js.LogNormal, POSITIVE, lambda y: stats.norm.fit(np.log(y))),
        (js.Poisson, POSITIVE.round(), lambda y: [y.mean()]),
        (partial(js.GPD, loc=0), abs(Y), lambda y: stats.genpareto.fit(y, floc=0)[::2]),
        (lambda scale: js.Normal(0, scale), Y, lambda y: [np.sqrt(np.mean(y**2))]),
    ],
)
def test_the_log_score_gives_maximum_likelihood(family, y, peer):
    fit = js.fit(js.Unconditional(family), y)
    assert fit.converged
    assert_allclose(list(fit.coefficients.values()), peer(y), rtol=2e-3)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_crps_estimate_in_any_units(unit):
    def mean_crps(point):
        z = (Y - point[0]) / point[1]
        folded = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z)
        return point[1] * np.mean(folded - np.pi**-0.5)

    found = js.estimate(js.Normal, unit * Y, js.crps)
    expected = optimize.minimize(mean_crps, [3, 2], tol=1e-10).x
    assert_allclose([found.loc, found.scale], unit * expected, rtol=1e-5)


def test_a_score_with_no_minimum_warns():
    with pytest.warns(RuntimeWarning, match="did not converge"):
        js.estimate(js.Uniform, Y)


def test_no_interval_between_sample_points_scores_better():
    y = Y[:57]

    def mean_score(lower, upper):
        return np.mean(
            upper - lower + 10 * (np.maximum(lower - y, 0) + np.maximum(y - upper, 0)), -1
        )

    best = mean_score(y[:, None, None], y[:, None]).min()
    assert_allclose(mean_score(*np.array(js.estimate_interval(y, alpha=0.2))), best)


@pytest.mark.slow
def test_the_baseline_repeats_for_a_series_or_rows_and_saves(tmp_path):
    js.fit(js.Unconditional(), Y).save(tmp_path / "baseline")
    fit = js.load(tmp_path / "baseline")
    assert_allclose(fit.standard_errors("hessian")["loc"], Y.std() / np.sqrt(300), rtol=1e-5)
    for inputs, shape in [(None, ()), (Y, (300,)), (np.ones((7, 2)), (7,))]:
        assert fit.forecast(inputs).batch_shape == shape
        assert_allclose(fit.forecast(inputs).loc, Y.mean())


def test_the_empirical_baseline_is_historical_simulation():
    model = js.Unconditional("empirical")
    run = js.backtest(model, Y[:20], score=js.crps, window=10, expanding=True)
    assert_allclose(run.forecasts.quantile(1.0), np.maximum.accumulate(Y)[9:19])
    assert_allclose(run.forecasts.mean(), np.cumsum(Y)[9:19] / np.arange(10, 20))


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="Pass a family"):
        js.estimate(js.Normal(0, 1), Y)
    with pytest.raises(ValueError, match="`dist` must be one of"):
        js.estimate("cauchy", Y)
    with pytest.raises(ValueError, match="parameter `centre`"):
        js.estimate(lambda centre: js.Normal(centre, 1), Y)
    with pytest.raises(ValueError, match="one number a case"):
        js.estimate(js.Normal, Y.reshape(-1, 2))
    with pytest.raises(ValueError, match="`alpha`"):
        js.estimate_interval(Y, alpha=90)
    with pytest.raises(ValueError, match="missing"):
        js.estimate_interval([1, np.nan], alpha=0.1)
