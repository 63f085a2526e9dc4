"""Ensemble post-processing, against likelihoods maximised by SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxscore as js

RNG = np.random.default_rng(0)
MEMBERS = RNG.normal(RNG.normal(1, 2, (500, 1)), RNG.uniform(0.2, 2, (500, 1)), (500, 6))
MEAN, SPREAD = MEMBERS.mean(1), MEMBERS.std(1, ddof=1)
Y = 0.5 + 0.8 * MEAN + 1.3 * SPREAD**0.6 * RNG.standard_t(5, 500)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("model", "peer", "shape"),
    [
        (js.EMOS(), stats.norm, []),
        (js.EMOS("t"), stats.t, [5]),
        (js.EMOS("logistic", low=0, high=4), stats.logistic, []),
    ],
)
def test_emos_finds_the_maximum_likelihood_coefficients(model, peer, shape):
    y = np.clip(Y, model.low, model.high)

    def loss(point):
        a, b, c, d, *shape = point
        law = peer(*shape, a + b * MEAN, np.exp(c) * SPREAD**d)
        inside = np.where(y == model.high, law.logsf(y), law.logpdf(y))
        return -np.mean(np.where(y == model.low, law.logcdf(y), inside))

    fit, best = js.fit(model, y, MEMBERS), optimize.minimize(loss, [0, 1, 0, 0, *shape], tol=1e-8)
    assert fit.converged
    assert_allclose(fit.loss, best.fun, rtol=1e-9)
    assert_allclose(list(fit.coefficients.values()), best.x, rtol=1e-4, atol=1e-5)


@pytest.mark.usefixtures("float32")
def test_crps_fits_in_float32_do_not_depend_on_units():
    plain = js.fit(js.EMOS(), Y, MEMBERS, js.crps)
    kelvin = js.fit(js.EMOS(), 275 + Y / 10, 275 + MEMBERS / 10, js.crps)
    assert plain.converged
    assert kelvin.converged
    assert_allclose(10 * kelvin.loss, plain.loss, rtol=1e-4)
    for name in ("slope", "log_scale_slope"):
        assert_allclose(kelvin.coefficients[name], plain.coefficients[name], rtol=5e-3)


def test_the_inflation_factor_is_the_root_mean_square_of_standardised_errors():
    factor = js.fit(js.Inflation(), Y, MEMBERS).coefficients["factor"]
    assert_allclose(factor, np.sqrt(np.mean(((Y - MEAN) / SPREAD) ** 2)), rtol=1e-6)


@pytest.mark.parametrize("model", [js.EMOS(), js.Inflation()])
@pytest.mark.parametrize("flat", [50, 500])
def test_members_that_agree_get_the_least_spread(model, flat):
    members = MEMBERS.copy()
    members[:flat] = MEAN[:flat, None]
    fit = js.fit(model, Y, members)
    assert fit.converged
    scale = np.asarray(fit.forecast(members).scale)
    assert_allclose(scale[:flat], scale[flat:].min() if flat < 500 else np.std(Y - MEAN), rtol=0.1)


@pytest.mark.parametrize("model", [js.EMOS(), js.Inflation()])
def test_saving_and_loading(model, tmp_path):
    fit = js.fit(model, Y, MEMBERS)
    fit.save(tmp_path / "fit")
    loaded = js.load(tmp_path / "fit")
    assert loaded.model == model
    assert loaded.summary() == fit.summary()
    assert_allclose(np.mean(js.log_score(loaded.forecast(MEMBERS), Y)), fit.loss)


@pytest.mark.parametrize(
    ("model", "x", "message"),
    [
        (js.EMOS(), None, "members as `x`"),
        (js.EMOS(), MEMBERS[:, :1], "at least two members"),
        (js.Inflation(), MEAN, "one row of members a case"),
        (js.EMOS(low=0), MEMBERS, "beyond the censoring limits"),
    ],
)
def test_bad_data_are_named(model, x, message):
    with pytest.raises(ValueError, match=message):
        js.fit(model, Y, x)


def test_bad_settings_are_named():
    with pytest.raises(ValueError, match="`dist`"):
        js.EMOS("gamma")
    with pytest.raises(ValueError, match="`low` must be below `high`"):
        js.EMOS(low=1, high=0)
