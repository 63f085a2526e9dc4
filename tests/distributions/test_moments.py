"""The first three moments by formula and by quadrature."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxscore as js
from jaxscore.distributions.derived.conditioned import conditioned
from tests import definitions


def central(mean_of):
    mean = mean_of(lambda x: x)
    return [mean, mean_of(lambda x: (x - mean) ** 2), mean_of(lambda x: (x - mean) ** 3)]


def truncated_t(df, loc):
    return central(lambda g: stats.t(df, loc).expect(g, lb=0, conditional=True, epsabs=1e-12))


def censored_poisson(rate, low):
    k = np.arange(200)
    return central(lambda g: stats.poisson.pmf(k, rate) @ g(np.maximum(k, low)))


def truncated_poisson(rate):
    k = np.arange(2, 200)
    return central(lambda g: np.average(g(k), weights=stats.poisson.pmf(k, rate)))


def softly_conditioned(loc, edge):
    def mean_of(g):
        return stats.norm(loc).expect(lambda x: g(x) * special.expit(5 * (x - edge)), epsabs=1e-13)

    mass = mean_of(np.ones_like)
    return central(lambda g: mean_of(g) / mass)


def gamma_mixture(logit, shape):
    shares = np.array([1, np.exp(logit)]) / (1 + np.exp(logit))
    laws = stats.gamma(shape), stats.gamma(9)
    return central(lambda g: shares @ [law.expect(g, epsabs=1e-12) for law in laws])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "exact", "point"),
    [
        (lambda df, loc: js.Truncated(js.StudentT(df, loc, 1), 0), truncated_t, [7.0, 0.4]),
        (lambda rate: js.Truncated(js.Poisson(rate), 2), truncated_poisson, [3.5]),
        (
            lambda loc, edge: conditioned(js.Normal(loc, 1), js.Above(edge, smooth=0.2)),
            softly_conditioned,
            [0.3, 1.0],
        ),
        (lambda rate: js.Censored(js.Poisson(rate), 5), lambda r: censored_poisson(r, 5), [3.5]),
        (lambda w, a: js.Mixture([0, w], js.Gamma([a, 9], 1)), gamma_mixture, [-1.0, 2.0]),
    ],
    ids=["truncated", "truncated count", "soft region", "censored count", "mixture"],
)
def test_moments_and_their_gradient(build, exact, point):
    def total(point):
        moments = build(*point)._moments(3)
        return sum(moments), moments

    derivatives, moments = jax.jit(jax.grad(total, has_aux=True))(np.array(point))
    assert_allclose(moments, exact(*point), rtol=1e-7)
    assert_allclose(
        derivatives, definitions.derivatives(lambda *p: sum(exact(*p)), point), rtol=1e-5
    )


@pytest.mark.slow
def test_each_moment_diverges_without_spoiling_the_lower_ones():
    forecast = js.Truncated(js.GPD(np.array([0.4, 0.7, 1.2]), 0, 1), 0)
    mean, variance, third = jax.jit(lambda forecast: forecast._moments(3))(forecast)
    assert_allclose(mean, [1 / 0.6, 1 / 0.3, np.inf], rtol=1e-7)
    assert_allclose(variance, [stats.genpareto.var(0.4), np.inf, np.inf], rtol=1e-7)
    assert not np.isfinite(third).any()


@pytest.mark.slow
def test_truncations_with_no_spread_or_an_infinite_one_spoil_no_shared_gradient():
    def last_variance(loc, df, scale):
        return js.Truncated(js.StudentT(df, loc, scale), -1).variance()[-1]

    found = jax.grad(last_variance)(0.3, np.array([1.5, 7, 7]), np.array([1.0, 0, 1]))
    expected = definitions.derivatives(lambda loc: truncated_t(7, loc + 1)[1], [0.3])
    assert_allclose(found, expected, rtol=1e-5)


def test_a_skewed_t_without_a_variance_spoils_no_shared_gradient():
    def loss(skew, df):
        scores = js.dawid_sebastiani_score(js.SkewT(np.array(df), skew, 0, 1), 0.5)
        return scores[-1]

    assert_allclose(jax.grad(loss)(0.3, [0.7, 1.5, 5]), jax.grad(loss)(0.3, [5.0]), rtol=1e-12)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("forecast", "law"),
    [
        (js.Gamma(2.5, 0.5, 1), stats.gamma(2.5, 1, 2)),
        (js.Beta(2, 3.5, 1, 4), stats.beta(2, 3.5, 1, 3)),
        (js.Poisson(3.5), stats.poisson(3.5)),
        (js.Binomial(9, 0.2), stats.binom(9, 0.2)),
        (js.NegativeBinomial(2.5, 0.3), stats.nbinom(2.5, 0.3)),
        (js.Hypergeometric(30, 7, 9), stats.hypergeom(30, 7, 9)),
        (js.LogNormal(0, 0.4), stats.lognorm(0.4)),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_third_moments_match_scipy(forecast, law):
    found = jax.jit(lambda forecast: forecast._third_moment())(forecast)
    assert_allclose(found, law.stats("s") * law.std() ** 3, rtol=1e-7)
