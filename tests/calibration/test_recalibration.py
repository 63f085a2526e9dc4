"""Recalibrated forecasts are better on new data, and are true distributions."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxscore as js
from tests.calibration.simulation import HALF, normal_garch, t_garch

c = js.calibration
LAW = js.Mixture(np.log([0.7, 0.3]), js.Normal([0.2, -0.5], [0.7, 1.8]))


@pytest.mark.slow
def test_lowers_anderson_darling_and_the_log_score_on_held_out_data():
    y = t_garch(0)
    forecast = normal_garch(y)
    raw, future = forecast[HALF:], y[HALF:]
    better = c.recalibrate(raw, forecast[:HALF], y[:HALF])
    before, after = (c.anderson_darling(f, future).statistic for f in (raw, better))
    assert after < before / 3
    assert js.log_score(better, future).mean() < js.log_score(raw, future).mean()


@pytest.mark.slow
def test_each_series_learns_its_own_law_and_nan_spoils_it():
    rng = np.random.default_rng(0)
    modes = rng.normal(rng.choice([-2, 2], HALF), 0.5)
    past = np.stack([rng.normal(1, 2, HALF), modes, np.append(modes[1:], np.nan)])
    better = c.recalibrate(js.Normal(0, 1), js.Normal(0, 1), past)
    x = np.linspace(-4, 4, 17)
    two_modes = (stats.norm.cdf(x, -2, 0.5) + stats.norm.cdf(x, 2, 0.5)) / 2
    expected = [stats.norm.cdf(x, 1, 2), two_modes, x * np.nan]
    assert_allclose(better.cdf(np.tile(x, (3, 1))), expected, atol=0.02)


@pytest.mark.slow
def test_a_recalibrated_normal_is_the_law_of_its_scores():
    x = np.array([-60, -3, 0.0, 1, 60])

    def summary(forecast):
        scores = js.log_score(forecast, x), js.crps(forecast, x)
        return *scores, forecast.log_survival_function(x), forecast.quantile(0.999)

    def derivatives(build):
        return jax.jit(jax.grad(lambda loc: js.log_score(build(loc), x).sum()))(0.0)

    ours = jax.jit(summary)(c.Recalibrated(js.Normal(0, 1), LAW))
    for value, expected in zip(ours, jax.jit(summary)(LAW), strict=True):
        assert_allclose(value, expected, rtol=1e-8)
    assert_allclose(
        derivatives(lambda loc: c.Recalibrated(js.Normal(loc, 1), LAW)),
        derivatives(
            lambda loc: js.Mixture(LAW.logits, js.Normal(LAW.components.loc + loc, [0.7, 1.8]))
        ),
        rtol=1e-8,
    )


def test_point_masses_and_density_still_sum_to_one():
    rain = c.Recalibrated(js.Censored(js.Normal(0.3, 1), low=0), LAW)
    x = np.linspace(0, 14, 2001)
    density = np.exp(rain.log_prob(np.append(x + 1e-12, [0, -1])))
    assert_allclose(integrate.simpson(density[:-2], x=x) + density[-2], 1, rtol=1e-8)
    assert density[-1] == 0


def test_an_ensemble_is_refused():
    with pytest.raises(TypeError, match="kernel_density"):
        c.recalibrate(js.Ensemble([0, 1]), js.Normal(0, 1), [0, 1])
