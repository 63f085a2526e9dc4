"""Score-driven models against their recursions written by hand, and against GARCH."""

from functools import partial

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js
from tests.data import sp500

Y = sp500()[:400]


def by_hand(y, c, name, direction):
    """The states before each day and after the last, given s as `direction(y, state)`."""
    omega, alpha, beta = (float(c[f"{name}_{term}"]) for term in ("omega", "alpha", "beta"))
    states = [omega / (1 - beta)]
    for outcome in y:
        s = 0 if np.isnan(outcome) else direction(outcome, states[-1])
        states.append(omega + alpha * s + beta * states[-1])
    return np.array(states)


def test_a_normal_variance_with_inverse_scaling_is_garch():
    fit = js.fit(js.ScoreDriven(js.Normal, scaling="inverse", link="square"), Y)
    c = fit.coefficients
    given = {"mu": c["loc"], "omega": c["scale_omega"], "alpha": c["scale_alpha"]}
    given["beta"] = c["scale_beta"] - c["scale_alpha"]
    start = c["scale_omega"] / (1 - c["scale_beta"])
    garch = js.Fit.from_coefficients(js.GARCH(), given, start_variance=start)
    assert given["alpha"] > 0.02
    assert_allclose(fit.forecast(Y).scale, garch.forecast(Y).scale, rtol=1e-8)


@pytest.mark.slow
def test_a_t_with_leverage_follows_harveys_recursion_over_gaps():
    y = np.where(np.arange(400) % 50 == 7, np.nan, Y)
    fit = js.fit(js.ScoreDriven("t", leverage=True), y, skip_missing=True)
    c = jax.tree.map(float, fit.coefficients)

    def direction(outcome, log_scale):
        z = (outcome - c["loc"]) / np.exp(log_scale)
        u = (c["df"] + 1) * z**2 / (c["df"] + z**2) - 1
        return u - c["scale_gamma"] / c["scale_alpha"] * np.sign(z) * (u + 1)

    scales = np.exp(by_hand(y, c, "scale", direction))
    assert c["scale_gamma"] > 0
    assert_allclose(fit.forecast(y).scale, scales[:-1], rtol=1e-9)
    assert_allclose(fit.forecast_next(y).scale, scales[-1], rtol=1e-9)
    expected = np.nansum(stats.t.logpdf(y, c["df"], c["loc"], scales[:-1]))
    assert_allclose(fit.log_likelihood, expected)


def of_crps(z, scale):
    return scale * (1 / np.sqrt(np.pi) - 2 * stats.norm.pdf(z))


def of_losses(z, scale, edge):
    return z**2 - 1 if z <= edge else edge * stats.norm.pdf(edge) / stats.norm.sf(edge)


@pytest.mark.slow
@pytest.mark.parametrize("driver", ["crps", "censored"])
def test_any_score_drives_it(driver):
    tail = partial(js.censored_likelihood, region=js.Below(-1.0))
    fit = js.fit(js.ScoreDriven(js.Normal, driver=js.crps if driver == "crps" else tail), Y)
    loc = float(fit.coefficients["loc"])

    def direction(outcome, log_scale):
        scale = np.exp(log_scale)
        z = (outcome - loc) / scale
        return of_crps(z, scale) if driver == "crps" else of_losses(z, scale, (-1 - loc) / scale)

    expected = np.exp(by_hand(Y, fit.coefficients, "scale", direction))
    assert expected.std() > 0.05
    assert_allclose(fit.forecast(Y).scale, expected[:-1], rtol=1e-9)


@pytest.mark.slow
def test_two_parameters_move_by_the_inverse_of_their_information():
    model = js.ScoreDriven(js.Normal, ("loc", "scale"), scaling="inverse")
    params, facts = model.init(None, Y)
    c, forecast = model.coefficients(params, facts), model.apply(params, facts, Y)
    loc = by_hand(Y, c, "loc", lambda outcome, loc: outcome - loc)[:-1]
    errors = Y - loc
    log_scale = by_hand(errors, c, "scale", lambda e, f: (e**2 * np.exp(-2 * f) - 1) / 2)[:-1]
    assert_allclose([forecast.loc, forecast.scale], [loc, np.exp(log_scale)], rtol=1e-8)


def simulate(draw, direction, omega, alpha, beta):
    state, y = omega / (1 - beta), []
    for _ in range(5000):
        y.append(draw(np.exp(state)))
        state = omega + alpha * direction(y[-1], np.exp(state)) + beta * state
    return np.array(y, float)


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
@pytest.mark.parametrize("family", ["t", js.Poisson], ids=["t", "Poisson"])
def test_a_simulated_series_gives_back_its_coefficients(family):
    rng = np.random.default_rng(0)
    if family == "t":
        name, terms, truth = "scale", (0.01, 0.08, 0.96), {"df": 6, "loc": 0}
        y = simulate(
            lambda scale: scale * rng.standard_t(6),
            lambda y, scale: 7 * y**2 / (6 * scale**2 + y**2) - 1,
            *terms,
        )
    else:
        name, terms, truth = "rate", (0.1, 0.04, 0.92), {}
        y = simulate(rng.poisson, lambda y, rate: y - rate, *terms)
    truth |= {f"{name}_{k}": v for k, v in zip(("omega", "alpha", "beta"), terms, strict=True)}
    fit = js.fit(js.ScoreDriven(family), y)
    errors = fit.standard_errors()
    assert errors[f"{name}_alpha"] < 0.01
    assert errors[f"{name}_beta"] < 0.02
    for key, value in truth.items():
        assert abs(fit.coefficients[key] - value) < 3 * errors[key], key


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: js.ScoreDriven(js.Normal, "df"), "must name some of the family's parameters"),
        (lambda: js.ScoreDriven(js.Poisson, leverage=True), "location-scale family"),
        (lambda: js.ScoreDriven(js.Binomial), "number of trials"),
        (lambda: js.fit(js.ScoreDriven(js.Poisson), Y), "one of counts"),
        (lambda: js.fit(js.ScoreDriven("t"), Y[:10]), "too short"),
    ],
)
def test_a_mistake_is_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
