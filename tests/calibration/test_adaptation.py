"""Online adaptation: the corrected law against its definition, and laws of the updates."""

import functools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import jaxscore as js

ADAPTATION = js.calibration.Adaptation()
OFFSETS = np.array([0.3, -0.2, 0.4, 0.25])
Y = np.asarray(js.SkewT(4, -0.3, 0.5, 2).sample(seed=0, sample_shape=6000))

# A forecast, its law in SciPy, and the map of its support onto the line with its inverse.
BASES = {
    "t": (js.StudentT(6, 1, 2), stats.t(6, 1, 2), np.positive, np.positive),
    "laplace": (js.Laplace(1, 2), stats.laplace(1, 2), np.positive, np.positive),
    "gamma": (js.Gamma(3, 2), stats.gamma(3, 0, 0.5), np.log, np.exp),
    "beta": (js.Beta(2, 3), stats.beta(2, 3), special.logit, special.expit),
    "gev": (
        js.GEV(-0.5, 0, 1),
        stats.genextreme(0.5),
        lambda x: -np.log(2 - x),
        lambda v: 2 - np.exp(-v),
    ),
}


def corrected(base, offsets=OFFSETS):
    return ADAPTATION.correct(ADAPTATION.init()._replace(offsets=offsets), base)


def quantile_by_definition(name, level):
    (_, law, link, inverse), (shift, log_spread, skew, log_tail) = BASES[name], OFFSETS
    low, median, high = link(law.ppf([0.1587, 0.5, 0.8413]))
    z, power = 2 * (link(law.ppf(level)) - median) / (high - low), np.exp(log_tail)
    warped = np.sinh(power * np.arcsinh(z) + skew) - 1.25 * np.sinh(skew)
    z = shift + np.exp(log_spread) * warped * 1.4 / np.sinh(power * np.arcsinh(1.4))
    return inverse(median + z * (high - low) / 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", BASES)
def test_the_corrected_law_is_its_definition(name):
    forecast, levels = corrected(BASES[name][0]), np.array([1e-4, 0.1, 0.5, 0.9, 0.999])
    quantile = functools.partial(quantile_by_definition, name)
    points = quantile(levels)
    assert_allclose(forecast.quantile(levels), points, rtol=1e-8)
    assert_allclose(forecast.cdf(points), levels, rtol=1e-7)
    density = 2e-8 / (quantile(levels + 1e-8) - quantile(levels - 1e-8))
    assert_allclose(forecast.prob(points), density, rtol=1e-5)

    def pinball(level):
        return 2 * ((level > 0.9) - level) * (quantile(level) - points[3])

    expected = integrate.quad(pinball, 0, 1, points=[0.5, 0.9], epsabs=1e-11, limit=200)[0]
    assert_allclose(js.crps(forecast, points[3]), expected, rtol=1e-6)


@pytest.mark.slow
def test_moments_samples_and_weighted_scores():
    forecast, quantile = (
        corrected(BASES["laplace"][0]),
        functools.partial(quantile_by_definition, "laplace"),
    )
    mean = integrate.quad(quantile, 0, 1, points=[0.5], limit=200)[0]
    assert_allclose(forecast.mean(), mean, rtol=1e-6)
    assert stats.kstest(forecast.sample(seed=0, sample_shape=5000), forecast.cdf).pvalue > 0.01
    assert_allclose(js.censored_likelihood(forecast, 9.0, js.Below(quantile(0.2))), -np.log(0.8))
    shortfall = -integrate.quad(quantile, 0, 0.05)[0] / 0.05
    assert_allclose(js.risk.expected_shortfall(forecast, level=0.05), shortfall, rtol=1e-6)
    halves = (js.threshold_weighted_crps(forecast, 1.0, side(0.0)) for side in (js.Below, js.Above))
    assert_allclose(sum(halves), js.crps(forecast, 1.0), rtol=1e-8)


@pytest.mark.slow
@pytest.mark.usefixtures("float32")
@pytest.mark.parametrize("name", ["t", "gamma"])
def test_far_out_and_off_the_support_gradients_stay_finite(name):
    def tails(offsets, x):
        forecast = corrected(BASES[name][0], offsets)
        return forecast.log_cdf(x), forecast.log_survival_function(x), forecast.log_prob(x)

    x = np.float32([-1e30, -1e5, 0, 1e-30, 1e5, 1e30])
    values = np.array(tails(np.float32(-OFFSETS), x))
    assert_allclose(np.exp(values[:2]).sum(0), 1, rtol=1e-5)
    for index, value in enumerate(values):
        gradient = jax.vmap(jax.grad(lambda o, x, i=index: tails(o, x)[i]), (None, 0))(-OFFSETS, x)
        assert np.isfinite(gradient[np.isfinite(value)]).all()


@pytest.mark.slow
@pytest.mark.parametrize("score", [js.log_score, js.crps])
def test_a_wrong_forecast_comes_close_to_the_truth(score):
    forecast = js.calibration.adapt(js.StudentT(12, 0, 1), Y, score=score)[2000:]
    best = js.log_score(js.SkewT(4, -0.3, 0.5, 2), Y[2000:]).mean()
    assert js.log_score(forecast.base, Y[2000:]).mean() > best + 0.5
    assert js.log_score(forecast, Y[2000:]).mean() < best + 0.015
    assert js.calibration.anderson_darling(forecast, Y[2000:]).statistic < 2.492


def test_a_right_forecast_loses_little():
    truth = js.SkewT(4, -0.3, 0.5, 2)
    cost = js.log_score(js.calibration.adapt(truth, Y), Y) - js.log_score(truth, Y)
    assert 0 < cost.mean() < 0.005


@pytest.mark.slow
def test_a_positive_forecast_keeps_its_support():
    y = js.LogNormal(-2, 0.5).sample(seed=0, sample_shape=3000)
    forecast = js.calibration.adapt(js.Gamma(3, 2), y)
    assert np.isfinite(js.log_score(forecast, y)).all()
    assert_array_equal(forecast.cdf(0.0), 0)
    assert_allclose(forecast[-1].median(), np.exp(-2), rtol=0.1)


def test_an_outcome_changes_no_forecast_of_its_day_or_before():
    before, after = (
        js.calibration.adapt(js.Normal(0, 1), y).offsets for y in (Y, np.r_[Y[:99], -40, Y[100:]])
    )
    assert_array_equal(before[:100], after[:100])
    assert np.all(before[100] != after[100])


@pytest.mark.slow
def test_units_do_not_matter():
    first, second = (
        js.calibration.adapt(js.Normal(0, unit), unit * Y[:50], score=js.crps).offsets
        for unit in (1.0, 1e-6)
    )
    assert_allclose(first, second, rtol=1e-5, atol=1e-9)


@pytest.mark.slow
def test_a_day_at_a_time_over_gaps_and_for_each_series():
    y, scales = Y[:24].reshape(12, 2).copy(), np.linspace(1, 2, 12)[:, None]
    y[[0, 5], [0, 1]] = np.nan
    whole, state = js.calibration.adapt(js.Normal(0, scales), y, axis=0), ADAPTATION.init()
    for day in range(12):
        today = js.Normal(0, scales[day])
        assert_allclose(
            ADAPTATION.correct(state, today).cdf(1.0), whole[day].cdf(1.0)[: 2 if day else 1]
        )
        state = ADAPTATION.update(state, today, y[day])
    seen = ~np.isnan(y[:, 1])
    alone = js.calibration.adapt(js.Normal(0, scales[seen, 0]), y[seen, 1])
    assert_allclose(whole.offsets[seen, 1], alone.offsets)


@pytest.mark.slow
def test_the_gradient_runs_through_the_updates():
    y = np.r_[Y[:20], np.nan, Y[20:40]]

    @jax.jit
    def loss(scale):
        return jax.numpy.nansum(
            js.log_score(js.calibration.adapt(js.Normal(0, scale), y, rate=0.05), y)
        )

    assert_allclose(jax.grad(loss)(1.5), (loss(1.5 + 1e-6) - loss(1.5 - 1e-6)) / 2e-6, rtol=1e-6)


def test_a_panel_with_its_days_first_is_noticed():
    with pytest.warns(js.InputWarning, match="pass `axis=0`"):
        js.calibration.adapt(js.Normal(0, 1), Y[:24].reshape(12, 2))


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="continuous forecast"):
        js.calibration.adapt(js.Poisson(3.0), [1, 2])
    with pytest.raises(ValueError, match="`rate`"):
        js.calibration.adapt(js.Normal(0, 1), Y, rate=-1)
    with pytest.raises(ValueError, match="one day at a time"):
        js.calibration.adapt(js.Normal(0, 1), 1.0)
    with pytest.raises(ValueError, match="each case"):
        js.calibration.adapt(
            js.Normal(0, 1), Y.reshape(2, -1), score=lambda f, y: js.crps(f, y).mean()
        )
