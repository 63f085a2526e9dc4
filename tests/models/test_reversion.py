"""Persistence, half-life, long-run variance and news impact, against their definitions."""

import numpy as np
import pytest
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose
from scipy import integrate

import jaxscore as js
from tests.data import sp500

Y, SHAPE = sp500()[:300], {"df": 6.0, "skew": -0.3}
SHOCKS = np.array([-3.0, 0.0, 1.5])


def build(model, coefficients):
    return js.Fit.from_coefficients(model(dist="skewt", mean="zero"), coefficients | SHAPE)


def mean_of(function):
    def weighted(z):
        log_density = SkewStudent().loglikelihood([*SHAPE.values()], np.array([z]), np.ones(1))
        return function(z) * np.exp(log_density)

    return integrate.quad(weighted, -np.inf, 0)[0] + integrate.quad(weighted, 0, np.inf)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "given"),
    [
        (
            lambda **options: js.GARCH(2, 1, 2, **options),
            {"omega": 0.05, "alpha": [0.02, 0.03], "gamma": 0.1, "beta": [0.3, 0.55]},
        ),
        (js.ComponentGARCH, {"omega": 0.02, "rho": 0.97, "phi": 0.04, "alpha": 0.1, "beta": 0.6}),
    ],
    ids=["GJR", "component"],
)
def test_forecasts_approach_the_long_run_variance_at_the_half_life(model, given):
    fit = build(model, given)
    excess = fit.forecast_moments(Y, horizon=200).variance - fit.long_run_variance
    assert_allclose(excess[-1] / excess[-101], 0.5 ** (100 / fit.half_life), rtol=1e-6)


def test_gjr():
    fit = build(
        lambda **options: js.GARCH(o=1, **options),
        {"omega": 0.05, "alpha": 0.02, "gamma": 0.1, "beta": 0.9},
    )
    persistence = 0.92 + 0.1 * mean_of(lambda z: z**2 * (z < 0))
    assert_allclose(fit.persistence, persistence, rtol=1e-8)
    assert_allclose(fit.half_life, np.log(0.5) / np.log(persistence), rtol=1e-6)
    news = 0.05 + (0.02 + 0.1 * (SHOCKS < 0)) * SHOCKS**2
    assert_allclose(fit.news_impact(SHOCKS), news + 0.9 * 0.05 / (1 - persistence), rtol=1e-6)
    assert_allclose(fit.news_impact(SHOCKS, variance=4), news + 0.9 * 4)


def test_aparch_takes_the_mean_of_its_power_under_the_fitted_errors():
    fit = build(js.APARCH, {"omega": 0.03, "alpha": 0.08, "gamma": 0.4, "beta": 0.9, "delta": 1.3})
    persistence = 0.9 + 0.08 * mean_of(lambda z: (abs(z) - 0.4 * z) ** 1.3)
    level = 0.03 / (1 - persistence)
    assert_allclose(fit.persistence, persistence, rtol=1e-7)
    assert_allclose(fit.long_run_variance, level ** (2 / 1.3), rtol=1e-5)
    after = 0.03 + 0.08 * (np.abs(SHOCKS) - 0.4 * SHOCKS) ** 1.3 + 0.9 * level
    assert_allclose(fit.news_impact(SHOCKS), after ** (2 / 1.3), rtol=1e-5)


def test_egarch_reverts_to_the_mean_of_its_log():
    given = {"omega": 0.02, "alpha": 0.15, "gamma": -0.1, "beta": 0.96}
    fit = build(lambda **options: js.EGARCH(o=1, **options), given)
    level = (0.02 + 0.15 * (mean_of(abs) - np.sqrt(2 / np.pi))) / 0.04
    z = SHOCKS / np.exp(level / 2)
    assert_allclose(fit.persistence, 0.96, rtol=1e-12)
    assert_allclose(fit.long_run_variance, np.exp(level), rtol=1e-5)
    after = 0.02 + 0.15 * (np.abs(z) - np.sqrt(2 / np.pi)) - 0.1 * z + 0.96 * level
    assert_allclose(fit.news_impact(SHOCKS), np.exp(after), rtol=1e-5)


def test_integrated_models_never_revert():
    average = js.fit(js.RiskMetrics(), Y)
    for fit in (average, build(js.FIGARCH, {"omega": 0.05, "phi": 0.2, "d": 0.45, "beta": 0.55})):
        assert_allclose(
            [fit.persistence, fit.half_life, fit.long_run_variance], [1, np.inf, np.inf]
        )
    assert_allclose(average.news_impact(SHOCKS), 0.06 * SHOCKS**2 + 0.94 * Y.var())


@pytest.mark.slow
def test_many_fits_take_their_regressors_at_their_training_means():
    y, x = sp500()[:600].reshape(2, 300), np.abs(sp500()[1:601]).reshape(2, 300)
    fits = js.fit_many(js.GARCH(0, 0, 0), y, {"variance": x})
    assert_allclose(fits.long_run_variance, fits.forecast().variance().mean(1))
    assert_allclose(fits.half_life, [0, 0])
    assert fits.news_impact(SHOCKS).shape == (2, 3)


def test_other_models_are_refused():
    with pytest.raises(TypeError, match="needs a volatility model"):
        _ = js.fit(js.Unconditional(), Y).persistence
