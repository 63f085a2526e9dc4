"""Entropies, modes and Kullback-Leibler divergences, against SciPy and their definitions."""

import distrax
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import jaxscore as js


class TwoPiece(stats.rv_continuous):
    """Halves of a t(5) with scales 1.4 and 0.6."""

    def _pdf(self, x):
        return stats.t.pdf(x / np.where(x < 0, 1.4, 0.6), 5)


DENSITIES = [
    (js.Normal(1, 2), stats.norm(1, 2)),
    (js.Logistic(1, 2), stats.logistic(1, 2)),
    (js.Laplace(1, 2), stats.laplace(1, 2)),
    (js.StudentT([0.7, 4.5, np.inf], 1, 2), stats.t(np.r_[0.7, 4.5, np.inf], 1, 2)),
    (js.GED(1.4, 1, 2), stats.gennorm(1.4, 1, 2)),
    (js.SkewT(5, -0.4, 1, 2), TwoPiece()(1, 2)),
    (js.Exponential(0.5, 1), stats.expon(1, 2)),
    (js.Gamma([0.5, 3], 0.5, 1), stats.gamma(np.r_[0.5, 3], 1, 2)),
    (js.Uniform(1, 3), stats.uniform(1, 2)),
    (js.Beta([2, 0.5, 3], [5, 2, 1], 1, 3), stats.beta(np.r_[2, 0.5, 3], np.r_[5, 2, 1], 1, 2)),
    (js.GEV([0.3, 0, -0.4], 1, 2), stats.genextreme(np.r_[-0.3, 0, 0.4], 1, 2)),
    (js.GPD([0.3, -0.4], 1, 2), stats.genpareto(np.r_[0.3, -0.4], 1, 2)),
    (js.LogNormal(1, 0.5), stats.lognorm(0.5, 0, np.e)),
    (js.LogLogistic(1, 0.5), stats.fisk(2, 0, np.e)),
    (js.LogLaplace(1, 0.5), stats.loglaplace(2, 0, np.e)),
    (1 - 2 * js.GEV(0, 0, 1), stats.gumbel_l(1, 2)),
]
COUNTS = [
    (js.Poisson([0.2, 37.5]), stats.poisson(np.r_[0.2, 37.5])),
    (js.Binomial(12, [0.3, 1]), stats.binom(12, np.r_[0.3, 1])),
    (js.NegativeBinomial.from_mean(7, 3), stats.nbinom(3, 0.3)),
    (js.Hypergeometric(40, 12, 15), stats.hypergeom(40, 12, 15)),
    (js.as_forecast(distrax.Bernoulli(probs=np.array([0.8, 0]))), stats.bernoulli(np.r_[0.8, 0])),
]


@pytest.mark.slow_but_first
@pytest.mark.parametrize(("forecast", "peer"), DENSITIES, ids=lambda f: getattr(f, "name", ""))
def test_a_density_has_scipys_entropy_and_peaks_at_its_mode(forecast, peer):
    assert_allclose(forecast.entropy(), peer.entropy(), rtol=1e-8)
    grid = np.linspace(-5, 9, 14_001)[:, None]
    assert np.all(peer.pdf(forecast.mode()) >= peer.pdf(grid).max(0) * (1 - 1e-12))


@pytest.mark.slow_but_first
@pytest.mark.parametrize(("forecast", "peer"), COUNTS, ids=lambda f: getattr(f, "name", ""))
def test_a_count_has_the_entropy_and_mode_of_scipys_probabilities(forecast, peer):
    masses = peer.pmf(np.arange(200)[:, None])
    assert_allclose(forecast.entropy(), special.entr(masses).sum(0), rtol=1e-7)
    assert_allclose(forecast.mode(), masses.argmax(0))


def test_a_density_without_bound_has_its_mode_at_that_end():
    assert_allclose(js.GEV(-2, 1, 2).mode(), stats.genextreme.support(2, 1, 2)[1])
    assert_allclose(js.GPD(-2, 1, 2).mode(), stats.genpareto.support(-2, 1, 2)[1])
    assert js.LogLogistic(1, 1.5).mode() == js.LogLaplace(1, 1.5).mode() == 0


def test_scaling_a_count_keeps_its_entropy_which_has_a_gradient():
    def exact(rate):
        return special.entr(stats.poisson.pmf(np.arange(60), rate)).sum()

    entropy = jax.jit(jax.value_and_grad(lambda rate: (js.Poisson(rate) * -0.1).entropy()))
    assert_allclose(entropy(3.0), [exact(3), (exact(3.0001) - exact(2.9999)) / 2e-4], rtol=1e-6)


def test_float32_keeps_its_digits_at_large_shapes(float32):
    assert_allclose(js.Gamma(1e6, 1).entropy(), stats.gamma(1e6).entropy(), rtol=1e-6)
    a, b = 1e6, 1.002e6
    exact = (a - b) * special.digamma(a) + special.gammaln(b) - special.gammaln(a)
    assert_allclose(js.Gamma(a, 1).kl_divergence(js.Gamma(b, 1)), exact, rtol=1e-5)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("p", "q", "peers"),
    [
        (js.Normal(1, 2), distrax.Normal(0.0, 3.0), (stats.norm(1, 2), stats.norm(0, 3))),
        (js.StudentT(5, 1, 2), js.Normal(0, 3), (stats.t(5, 1, 2), stats.norm(0, 3))),
        (js.Laplace(1, 2), js.Laplace(0, 3), (stats.laplace(1, 2), stats.laplace(0, 3))),
        (js.LogLogistic(0, 0.2), js.LogNormal(0, 1), (stats.fisk(5), stats.lognorm(1))),
        (js.Gamma(3, 2), js.Gamma(1.5, 0.5), (stats.gamma(3, 0, 0.5), stats.gamma(1.5, 0, 2))),
        (js.Exponential(2), js.Gamma(2, 1), (stats.expon(0, 0.5), stats.gamma(2))),
        (js.Beta(2, 5), js.Beta(3, 1.5), (stats.beta(2, 5), stats.beta(3, 1.5))),
        (js.Uniform(1, 2), js.Uniform(0, 3), (stats.uniform(1, 1), stats.uniform(0, 3))),
    ],
)
def test_a_divergence_between_densities_is_its_integral(p, q, peers):
    def integrand(x):
        return peers[0].pdf(x) * (peers[0].logpdf(x) - peers[1].logpdf(x))

    exact = integrate.quad(integrand, *peers[0].ppf([1e-15, 1 - 1e-15]), points=[0, 1], limit=200)[
        0
    ]
    assert_allclose(p.kl_divergence(q), exact, rtol=1e-7)


def test_a_divergence_between_counts_is_its_sum():
    def exact(p, q):
        k = np.arange(80)[:, None]
        return special.rel_entr(p.pmf(k), q.pmf(k)).sum(0)

    p, q = np.array([0.3, 0, 0.3, 0]), np.array([0.6, 0.6, 0, 0])
    found = js.Poisson(9 * p).kl_divergence(js.Poisson(9 * q))
    assert_allclose(found, exact(stats.poisson(9 * p), stats.poisson(9 * q)))
    found = js.Binomial(9, p).kl_divergence(js.Binomial(9, q))
    assert_allclose(found, exact(stats.binom(9, p), stats.binom(9, q)))
    found = js.as_forecast(distrax.Bernoulli(probs=p)).kl_divergence(distrax.Bernoulli(probs=q))
    assert_allclose(found, exact(stats.bernoulli(p), stats.bernoulli(q)))


def test_cross_entropy_follows_and_extremes_are_infinite_or_nan():
    assert_allclose(js.Normal(1, 2).cross_entropy(js.Normal(0, 1)), (5 + np.log(2 * np.pi)) / 2)
    assert js.Uniform(0, 2).kl_divergence(js.Uniform(0, 1)) == np.inf
    assert js.StudentT(0.8, 0, 1).kl_divergence(js.Normal(0, 1)) == np.inf
    invalid = js.Gamma(2, -1)
    assert np.isnan([invalid.entropy(), invalid.mode(), invalid.kl_divergence(invalid)]).all()


def test_what_has_no_formula_is_named():
    mixture = js.Mixture([0, 0], js.Normal([0, 1], 1))
    with pytest.raises(NotImplementedError, match="entropy of Mixture"):
        mixture.entropy()
    with pytest.raises(NotImplementedError, match="mode of Mixture"):
        mixture.mode()
    with pytest.raises(NotImplementedError, match="of Mixture from Normal"):
        js.Normal(0, 1).kl_divergence(mixture)
    with pytest.raises(NotImplementedError, match="same support"):
        js.Gamma(2, 1, 1).kl_divergence(js.Gamma(2, 1))
    assert np.isnan(jax.jit(lambda loc: js.Gamma(2, 1, loc).kl_divergence(js.Gamma(2, 1)))(1.0))
    with pytest.raises(TypeError, match="as_forecast"):
        js.Normal(0, 1).kl_divergence(0.5)
