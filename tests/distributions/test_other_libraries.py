"""NumPyro, TensorFlow Probability, bare densities and labelled arrays as forecasts."""

import subprocess
import sys

import distrax
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as nd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import integrate, stats
from tensorflow_probability.substrates.jax import bijectors as tb
from tensorflow_probability.substrates.jax import distributions as td

import jaxscore as js

a, b, p = map(np.float64, (1.5, 2.5, 0.3))
LOGITS, LOC = np.array([0.2, -0.4]), np.array([0.5, 2.0])
FACTOR = np.array([[1.0, 0.0], [0.6, 0.8]])
REAL, COUNT, VECTOR = [0.4, 0.9], [0.0, 1.0], [[0.3, -1.0], [2.0, 0.5]]


def shared(lib):
    """The classes that the two libraries spell alike."""
    return [
        (lambda: lib.Normal(a, b), js.Normal, REAL),
        (lambda: lib.StudentT(b, p, a), js.StudentT, REAL),
        (lambda: lib.Cauchy(a, b), js.StudentT, REAL),
        (lambda: lib.Laplace(a, b), js.Laplace, REAL),
        (lambda: lib.Logistic(a, b), js.Logistic, REAL),
        (lambda: lib.Gumbel(a, b), js.GEV, REAL),
        (lambda: lib.Uniform(p, b), js.Uniform, REAL),
        (lambda: lib.Exponential(b), js.Exponential, REAL),
        (lambda: lib.Gamma(a, b), js.Gamma, REAL),
        (lambda: lib.Chi2(b), js.Gamma, REAL),
        (lambda: lib.Beta(a, b), js.Beta, REAL),
        (lambda: lib.LogNormal(a, b), js.LogNormal, REAL),
        (lambda: lib.HalfNormal(b), js.Truncated, REAL),
        (lambda: lib.TruncatedNormal(a, b, low=p, high=b), js.Truncated, REAL),
        (lambda: lib.Poisson(b), js.Poisson, COUNT),
        (lambda: lib.Binomial(np.float64(4), logits=p), js.Binomial, COUNT),
        (lambda: lib.Geometric(probs=p), js.NegativeBinomial, COUNT),
        (lambda: lib.Geometric(logits=p), js.NegativeBinomial, COUNT),
        (lambda: lib.Bernoulli(probs=p), js.Forecast, COUNT),
        (lambda: lib.Bernoulli(logits=p), js.Forecast, COUNT),
        (lambda: lib.Categorical(logits=LOGITS), js.Forecast, [0, 1]),
        (lambda: lib.Independent(lib.Normal(LOC, b), 1), js.MultivariateNormal, VECTOR),
        (
            lambda: lib.MixtureSameFamily(lib.Categorical(logits=LOGITS), lib.Normal(LOC, b)),
            js.Mixture,
            REAL,
        ),
    ]


def mixture_of_vectors(lib, normal):
    return lib.MixtureSameFamily(lib.Categorical(logits=LOGITS), normal(np.c_[LOC, -LOC], FACTOR))


MATCHES = [
    *shared(nd),
    (lambda: nd.BetaProportion(p, b), js.Beta, REAL),
    (lambda: nd.Pareto(p, b), js.GPD, REAL),
    (lambda: nd.TruncatedNormal(a, b, low=p), js.Truncated, REAL),
    (lambda: nd.TruncatedNormal(a, b, high=b), js.Truncated, REAL),
    (lambda: nd.GammaPoisson(a, b), js.NegativeBinomial, COUNT),
    (lambda: nd.NegativeBinomial2(a, b), js.NegativeBinomial, COUNT),
    (lambda: nd.NegativeBinomialProbs(b, p), js.NegativeBinomial, COUNT),
    (lambda: nd.NegativeBinomialLogits(b, p), js.NegativeBinomial, COUNT),
    (lambda: nd.OrderedLogistic(p, LOC), js.Forecast, [0, 2]),
    (lambda: nd.ZeroInflatedPoisson(p, b), js.ZeroInflated, COUNT),
    (lambda: nd.ZeroInflatedDistribution(nd.Poisson(b), gate_logits=p), js.ZeroInflated, COUNT),
    (lambda: nd.Normal(a, b).expand([2]), js.Normal, REAL),
    (lambda: nd.MultivariateNormal(LOC, FACTOR @ FACTOR.T), js.MultivariateNormal, VECTOR),
    (lambda: nd.MultivariateStudentT(b, LOC, FACTOR), js.MultivariateStudentT, VECTOR),
    (
        lambda: nd.MixtureGeneral(nd.Categorical(logits=LOGITS), [nd.Normal(), nd.Laplace()]),
        js.Pool,
        REAL,
    ),
    *shared(td),
    (lambda: td.Pareto(b, p), js.GPD, REAL),
    (lambda: td.GeneralizedPareto(-a, b, p), js.GPD, REAL),
    (lambda: td.GeneralizedExtremeValue(a, b, p), js.GEV, REAL),
    (lambda: td.GeneralizedNormal(p, b, a), js.GED, REAL),
    (lambda: td.LogLogistic(a, b), js.LogLogistic, REAL),
    (lambda: td.Gamma(a, log_rate=p), js.Gamma, REAL),
    (lambda: td.OrderedLogistic(LOC, p), js.Forecast, [0, 2]),
    (lambda: td.Poisson(log_rate=p), js.Poisson, COUNT),
    (lambda: td.NegativeBinomial(b, probs=p), js.NegativeBinomial, COUNT),
    (lambda: td.MultivariateNormalDiag(LOC, LOC), js.MultivariateNormal, VECTOR),
    (lambda: td.MultivariateNormalTriL(LOC, FACTOR), js.MultivariateNormal, VECTOR),
    (
        lambda: td.Mixture(td.Categorical(LOGITS), [td.Normal(a, b), td.Laplace(a, b)]),
        js.Pool,
        REAL,
    ),
]


@pytest.mark.slow_but_first
@pytest.mark.parametrize(("make", "family", "points"), MATCHES)
def test_a_matching_family_has_the_same_density(make, family, points):
    @jax.jit
    def both(x):
        ours = js.as_forecast(theirs := make())
        assert isinstance(ours, family)
        return ours.log_prob(x), theirs.log_prob(x)

    assert_allclose(*both(np.array(points)), rtol=1e-6)


def crps_by_definition(law, y):
    low, high = law.support()
    below = integrate.quad(lambda x: law.cdf(x) ** 2, low, y)[0] if y > low else low - y
    return below + integrate.quad(lambda x: law.sf(x) ** 2, max(y, low), high)[0]


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("make", "law"),
    [
        (lambda: nd.Weibull(1.0, 2.0), stats.weibull_min(2)),
        (lambda: td.Weibull(2.0, 1.0), stats.weibull_min(2)),
        (lambda: td.InverseGaussian(a, b), stats.invgauss(a / b, scale=b)),
        (lambda: td.TransformedDistribution(td.Uniform(), tb.Scale(2.0)), stats.uniform(0, 2)),
        (lambda: td.InverseGamma(b, a), stats.invgamma(b, scale=a)),
        (
            lambda: nd.TransformedDistribution(
                nd.Exponential(), nd.transforms.AffineTransform(p, b)
            ),
            stats.expon(p, b),
        ),
        (lambda: td.TransformedDistribution(td.Exponential(a), tb.Shift(p)), stats.expon(p, 1 / a)),
    ],
)
def test_any_other_keeps_its_support(make, law):
    y = np.array([-1.0, 1.5])
    crps, log_score = jax.jit(lambda y: (js.crps(make(), y), js.log_score(make(), y)))(y)
    assert_allclose(crps, [crps_by_definition(law, each) for each in y], rtol=1e-6)
    assert_allclose(log_score, -law.logpdf(y), rtol=1e-12)


@pytest.mark.slow
def test_the_gradient_reaches_a_foreign_parameter():
    found = jax.grad(lambda scale: js.crps(nd.Weibull(scale, 2.0), 1.5))(1.0)
    near = [crps_by_definition(stats.weibull_min(2, scale=1 + h), 1.5) for h in (-1e-4, 1e-4)]
    assert_allclose(found, np.diff(near) / 2e-4, rtol=1e-5)


def test_a_foreign_count_stays_a_count():
    k = np.arange(60)
    expected = np.sum((stats.poisson.cdf(k, 3) - (k >= 2)) ** 2)
    assert_allclose(js.crps(td.Poisson(3.0), 2.0), expected, rtol=1e-6)


def test_a_subclass_with_its_own_law_is_not_its_parent():
    class Shifted(nd.Normal):
        def log_prob(self, x):
            return super().log_prob(x - 1)

        def cdf(self, x):
            return super().cdf(x - 1)

    assert_allclose(js.log_score(Shifted(0.0, 1.0), 0.5), -stats.norm.logpdf(0.5, 1))


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("make", "y", "message"),
    [
        (lambda: td.Zipf(b, dtype=np.float64), 2.0, "Zipf is not known to be continuous"),
        (lambda: nd.BetaBinomial(a, b, 5), 2.0, "BetaBinomial is not known to be continuous"),
        (lambda: nd.Kumaraswamy(a, b), 0.5, "Kumaraswamy has no `cdf`"),
        (lambda: td.TransformedDistribution(td.Normal(a, b), tb.AbsoluteValue()), 0.5, "only `log"),
        (lambda: nd.VonMises(0.0, b), 0.5, "VonMises is a distribution of angles"),
        (lambda: td.Independent(td.StudentT(b, LOC, a), 1), VECTOR, r"event shape \(2,\)"),
        (lambda: distrax.Independent(js.StudentT(b, LOC, a), 1), VECTOR, r"event shape \(2,\)"),
        (lambda: nd.Dirichlet(LOC), [0.2, 0.8], r"Dirichlet has event shape \(2,\)"),
    ],
)
def test_a_density_has_a_log_score_and_is_otherwise_refused_by_name(make, y, message):
    theirs, y = make(), np.array(y)
    assert_allclose(js.log_score(theirs, y), -jax.jit(lambda y: make().log_prob(y))(y), rtol=1e-12)
    with pytest.raises(TypeError, match=message):
        js.crps(theirs, y)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("lib", "normal"),
    [
        (distrax, distrax.MultivariateNormalTri),
        (td, td.MultivariateNormalTriL),
        (nd, lambda loc, factor: nd.MultivariateNormal(loc, scale_tril=factor)),
    ],
)
def test_the_log_score_of_a_mixture_of_multivariate_normals(lib, normal):
    parts = [stats.multivariate_normal([m, -m], FACTOR @ FACTOR.T).pdf(VECTOR) for m in LOC]
    expected = -np.log(np.exp(LOGITS) @ parts / np.exp(LOGITS).sum())
    ours = js.as_forecast(mixture_of_vectors(lib, normal))
    assert_allclose(js.log_score(ours, VECTOR), expected, rtol=1e-12)
    assert isinstance(ours.marginals(), js.Mixture)


class Flow:
    """x = exp(shift + u) in two dimensions. It declares no shapes."""

    def __init__(self, shift):
        self.shift = shift

    def log_prob(self, x):
        return jnp.sum(jax.scipy.stats.norm.logpdf(jnp.log(x) - self.shift) - jnp.log(x), -1)


def distrax_flow(shift):
    base = distrax.MultivariateNormalDiag(shift, jnp.ones(2))
    return distrax.Transformed(base, distrax.Block(jnp.exp, 1))


@pytest.mark.parametrize("flow", [Flow, distrax_flow])
def test_a_flow_trains_on_the_log_score_around_missing_outcomes(flow):
    y = np.array([[np.nan, 1.0], [0.3, 2.0], [1.5, 0.7]])
    scores = js.log_score(flow(LOC), y)
    assert_allclose(scores, -stats.lognorm.logpdf(y, 1, scale=np.exp(LOC)).sum(-1), rtol=1e-12)
    gradient = jax.grad(lambda shift: jnp.nansum(js.log_score(flow(shift), y)))(LOC)
    assert_allclose(gradient, np.sum(LOC - np.log(y[1:]), 0), rtol=1e-12)


def test_a_density_checks_its_shapes():
    with pytest.raises(ValueError, match="last axis"):
        js.log_score(nd.Dirichlet(LOC), np.ones(3) / 3)
    with pytest.raises(ValueError, match=r"batch shape \(2,\)"):
        js.log_score(nd.VonMises(LOC, b), np.zeros((2, 1)))


@pytest.mark.slow
def test_numpyro_is_not_imported():
    program = "import sys, jaxscore as js; js.as_forecast(1.0); assert 'numpyro' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_named_dimensions_are_not_ignored_silently():
    members = xr.DataArray(np.ones((2, 2, 3)), dims=("lat", "lon", "member"))
    with pytest.warns(js.InputWarning, match="js.xarray.evaluate"):
        forecast = js.Ensemble(members)
    with pytest.warns(js.InputWarning, match="`y` has dimensions of one length, {'lon': 2"):
        js.crps(forecast, members[..., 0].T)
