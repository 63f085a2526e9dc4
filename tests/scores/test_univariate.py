"""The density, moment, quantile and improper scores against their definitions."""

import distrax
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import jaxscore as js
from tests.definitions import integral


def phi(x, loc=0, scale=1):
    return np.exp(-(((x - loc) / scale) ** 2) / 2) / (scale * (2 * np.pi) ** 0.5)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("forecast", "density", "atom"),
    [
        (js.Normal(0.3, 1.7), lambda x: phi(x, 0.3, 1.7), 0),
        (
            js.Logistic(0.3, 1.7),
            lambda x: special.expit(x := (x - 0.3) / 1.7) * special.expit(-x) / 1.7,
            0,
        ),
        (js.SkewT(3, 0.4, 0, 2), lambda x: stats.t._pdf(x / (2 + 0.8 * np.sign(x)), 3) / 2, 0),
        (
            js.Mixture([0, 0], js.Normal([0, 1], [0.01, 2])),
            lambda x: (phi(x, 0, 0.01) + phi(x, 1, 2)) / 2,
            0,
        ),
        (js.Censored(js.Normal(0, 1), 0), lambda x: phi(x) * (x > 0), 0.5),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_quadratic_and_pseudospherical(forecast, density, atom):
    def norm(power):
        return atom**power + integral(lambda x: density(x) ** power, -np.inf, -0.1, 0, 0.1, np.inf)

    found = jax.jit(lambda f: (js.quadratic_score(f, 1), js.spherical_score(f, 1, alpha=3)))(
        forecast
    )
    expected = norm(2) - 2 * density(1), -(density(1) ** 2) / norm(3) ** (2 / 3)
    assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.slow
def test_categories_and_counts_are_summed():
    probs = np.array([0.2, 0.5, 0.3])
    for forecast, y in [
        (distrax.Categorical(probs=probs), 1),
        (distrax.OneHotCategorical(probs=probs), [0, 1, 0]),
    ]:
        found = [
            score(forecast, y) for score in (js.log_score, js.quadratic_score, js.spherical_score)
        ]
        assert_allclose(found, [np.log(2), probs @ probs - 1, -0.5 / np.linalg.norm(probs)])
    assert_allclose(js.quadratic_score(js.Poisson(400), -1), special.i0e(800), rtol=1e-8)


def test_vector_outcomes():
    mean, covariance = np.array([1.0, -1]), np.array([[2, 0.6], [0.6, 1]])
    forecast = distrax.MultivariateNormalFullCovariance(mean, covariance)
    y, peer = np.array([[0.5, 0], [np.nan, 0]]), stats.multivariate_normal(mean, covariance)
    precision = np.linalg.inv(covariance)
    derivative = precision @ (y[0] - mean)
    expected = {
        js.log_score: -peer.logpdf(y[0]),
        js.quadratic_score: peer.pdf(mean) / 2 - 2 * peer.pdf(y[0]),
        js.hyvarinen_score: derivative @ derivative - 2 * np.trace(precision),
        js.dawid_sebastiani_score: derivative @ (y[0] - mean) + np.log(np.linalg.det(covariance)),
    }
    for score, value in expected.items():
        assert_allclose(score(forecast, y), [value, np.nan])
    with pytest.raises(ValueError, match=r"shape \(2,\) and `y` has shape \(3,\)"):
        js.log_score(forecast, [0, 0, 0])

    members = np.random.default_rng(0).normal(size=(6, 2))
    peer = stats.multivariate_normal(members.mean(0), np.cov(members.T))
    found = js.dawid_sebastiani_score(js.MultivariateEnsemble(members, fair=1), y[0])
    assert_allclose(found, -2 * (peer.logpdf(y[0]) + np.log(2 * np.pi)))


def test_hyvarinen_of_students_t_with_its_centre():
    y = np.array([0.0, 1.5])
    expected = (36 * y**2 - 12 * (5 - y**2)) / (5 + y**2) ** 2
    assert_allclose(js.hyvarinen_score(js.StudentT(5, 0, 1), y), expected)


def test_error_spread():
    def definition(mean, variance, third):
        return (variance - (mean - 2) ** 2 - (mean - 2) * third / variance) ** 2

    members = np.array([0.0, 1, 1.5, 6])
    found = js.error_spread_score(js.Ensemble(members, fair=1), 2)
    assert_allclose(found, definition(*(stats.kstat(members, n) for n in (1, 2, 3))))
    assert_allclose(js.error_spread_score(js.Exponential(2), 2), definition(1 / 2, 1 / 4, 1 / 4))


@pytest.mark.slow
def test_quantile_and_interval_scores():
    forecast, y = js.Normal([5, 6], 1), np.array([2.0, 6.5])

    def interval(alpha):
        low, high = stats.norm([5, 6], 1).interval(1 - alpha)
        return high - low + 2 / alpha * abs(y - np.clip(y, low, high))

    q = stats.norm.ppf([0.1, 0.4], [5, 6])
    found = js.quantile_score(forecast, y, level=pd.Series([0.1, 0.4]), transform=jnp.log)
    assert_allclose(found, ((y < q) - np.array([0.1, 0.4])) * np.log(q / y))
    assert_allclose(js.quantile_score(q, y, level=0.1), ((y < q) - 0.1) * (q - y))
    assert_allclose(js.interval_score(forecast, y, alpha=0.2), interval(0.2))
    expected = (abs(y - [5, 6]) / 2 + 0.1 * interval(0.2) + 0.25 * interval(0.5)) / 2.5
    assert_allclose(js.weighted_interval_score(forecast, y, alpha=[0.2, 0.5]), expected)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("count", [5, 30])
def test_the_weighted_interval_score_of_quantiles_that_cross_or_lack_a_level(count):
    rng = np.random.default_rng(0)
    levels, wanted = np.linspace(0.05, 0.95, count), np.array([0.05, 0.2, 0.5, 0.8, 0.95])
    values, y = rng.normal(size=(4, count)), rng.normal(size=4)
    errors = np.array([np.interp(wanted, levels, np.sort(row)) for row in values]) - y[:, None]
    expected = 2 * np.mean(((errors > 0) - wanted) * errors, 1)
    values[3, 1], expected[3] = np.inf, np.nan

    def score(shift):
        forecast = js.Quantiles(levels, values + shift)
        return js.weighted_interval_score(forecast, y, alpha=[0.1, 0.4])

    assert_allclose(score(0.0), expected)
    derivative = 2 * np.mean((errors[:3] > 0) - wanted, 1).sum()
    assert_allclose(jax.grad(lambda shift: jnp.nansum(score(shift)))(0.0), derivative)


def test_a_missing_member_spoils_no_other_cases_dawid_sebastiani_score():
    members = np.array([[0, 1, 5], [0, np.nan, 5]])

    def score(shift):
        return js.dawid_sebastiani_score(js.Ensemble(members + shift, fair=1), [3, 3])

    assert_allclose(score(0.0), [1 / 7 + np.log(7), np.nan])
    assert_allclose(jax.grad(lambda shift: jnp.nansum(score(shift)))(0.0), -2 / 7)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_likelihoods_far_in_the_tails(dtype):
    mixture = js.Mixture(np.zeros(2, dtype), js.Normal(np.array([0, 1], dtype), 1))
    normal = js.Normal(dtype(0), 1)
    found = [
        js.log_score(mixture, 50),
        js.censored_likelihood(normal, 11, js.Below(10)),
        js.conditional_likelihood(normal, 41, js.Between(40, 42)),
    ]
    assert {value.dtype for value in found} == {np.dtype(dtype)}
    conditional = special.log_ndtr(-40) - stats.norm.logpdf(41)
    assert_allclose(
        found, [1202.1120857, 53.2312852, conditional], rtol=2e-6 if dtype == np.float32 else 1e-9
    )


def test_combinators_rebuild_the_named_scores():
    """Holzmann and Klar's Examples 1, 3 and 4."""

    def log_loss(p, hit):
        return -jnp.log(jnp.where(hit == 1, p, 1 - p))

    def penalty(p, hit):
        return p - hit * (jnp.log(p) + 1)

    conditional = js.localize(js.log_score)
    built = conditional, js.complete(conditional, penalty), js.complete(conditional, log_loss)
    named = js.conditional_likelihood, js.penalized_likelihood, js.censored_likelihood
    arguments = js.Logistic(0, 1), np.array([-1, 0.5, 2]), js.Above(0.5)
    for ours, theirs in zip(built, named, strict=True):
        assert_allclose(ours(*arguments), theirs(*arguments))


@pytest.mark.parametrize(
    "forecast",
    [js.Ensemble([0, 1]), js.Quantiles([0.5], [1]), 1.0, js.Censored(js.Ensemble([0, 1]), 0)],
    ids=["ensemble", "quantiles", "point", "censored ensemble"],
)
def test_density_scores_refuse_forecasts_without_one(forecast):
    for score in (js.log_score, js.quadratic_score, js.spherical_score, js.hyvarinen_score):
        with pytest.raises(TypeError, match=r"needs a density.*`kernel_density`"):
            score(forecast, 0)
    with pytest.raises(TypeError, match="needs a density"):
        js.censored_likelihood(forecast, 0, js.Below(0))


def test_bad_options_are_named():
    forecast = js.Normal(0, 1)
    with pytest.raises(ValueError, match="`level` must lie strictly between 0 and 1"):
        js.quantile_score(forecast, 0, level=95)
    with pytest.raises(ValueError, match=r"`level` has shape \(2,\)"):
        js.quantile_score(forecast, 0, level=[0.1, 0.9])
    with pytest.raises(ValueError, match="`alpha` must be a plain number above 1"):
        js.spherical_score(forecast, 0, alpha=1)
    with pytest.raises(ValueError, match="divides by the forecast's spread"):
        js.dawid_sebastiani_score(1.0, 0)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("family", "peer", "finite", "divergent"),
    [
        (lambda a: js.Gamma(a, 0.5), lambda a: stats.gamma(a, scale=2), 0.9, 0.5),
        (lambda a: js.Beta(a, 3, 0, 4), lambda a: stats.beta(a, 3, scale=4), 0.9, 0.4),
        (lambda s: js.GEV(s, 0, 2), lambda s: stats.genextreme(-s, scale=2), -0.7, -2.0),
        (lambda s: js.GPD(s, 0, 2), lambda s: stats.genpareto(s, scale=2), -1.1, -2.5),
        (lambda s: js.GED(s, 0, 2), lambda s: stats.gennorm(s, scale=2), 0.7, None),
        (lambda s: js.Laplace(0, s), lambda s: stats.laplace(scale=s), 0.7, None),
        (lambda s: js.LogNormal(0, s), stats.lognorm, 0.7, None),
        (lambda s: js.LogLogistic(0, s), lambda s: stats.fisk(1 / s), 1.1, 2.0),
        (lambda s: js.LogLaplace(0, s), lambda s: stats.loglaplace(1 / s), 1.1, 2.2),
    ],
)
def test_integral_of_the_squared_density_and_where_it_diverges(family, peer, finite, divergent):
    law, shapes = peer(finite), jnp.array([finite, divergent or finite])
    pieces = [integrate.quad(lambda u: law.pdf(law.ppf(u)), a, a + 0.5)[0] for a in (0, 0.5)]
    scores = jax.jit(lambda shapes: js.quadratic_score(family(shapes), 0.3))(shapes)
    assert_allclose(scores[0], sum(pieces) - 2 * law.pdf(0.3), rtol=1e-7)
    assert np.isposinf(scores[1]) == (divergent is not None)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("score", "family"),
    [
        (js.crps, lambda scale: js.StudentT(0.4, 0, scale)),
        (js.dawid_sebastiani_score, lambda scale: js.GPD(0.7, 0, scale)),
        (js.error_spread_score, lambda scale: js.StudentT(1.5, 0, scale)),
        (js.improper.predictive_model_choice, lambda scale: js.GEV(1.2, 0, scale)),
        (js.quadratic_score, lambda scale: js.Gamma(0.3, scale)),
        (js.spherical_score, lambda scale: js.Beta(0.4, 1, 0, scale)),
        (js.improper.linear_score, lambda scale: js.Beta(0.4, 1, 0, scale)),
    ],
)
def test_a_missing_target_gives_no_gradient_even_where_the_score_would_be_infinite(score, family):
    assert jax.jit(jax.grad(lambda scale: jnp.nansum(score(family(scale), np.nan))))(2.0) == 0
