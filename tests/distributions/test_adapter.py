"""distrax distributions and users' own classes as forecasts."""

import dataclasses
from typing import NamedTuple

import distrax
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js

X = np.array([-2.0, 0.0, 0.4, 1.0, 3.0])


class Logistic:
    def __init__(self, loc, scale=1.0):
        self.loc, self.scale = loc, scale

    def cdf(self, x):
        return jax.nn.sigmoid((x - self.loc) / self.scale)

    def prob(self, x):
        return self.cdf(x) * (1 - self.cdf(x)) / self.scale


class TupleLogistic(NamedTuple):
    loc: jax.Array
    scale: float = 1.0
    cdf, prob = Logistic.cdf, Logistic.prob


@dataclasses.dataclass(frozen=True, slots=True)
class SlottedLogistic:
    loc: jax.Array
    scale: float = 1.0
    cdf, prob = Logistic.cdf, Logistic.prob


class RedefinedNormal(distrax.Normal):
    cdf, prob = Logistic.cdf, Logistic.prob

    def __init__(self, loc):
        super().__init__(loc, 1.0)

    def log_prob(self, x):
        return jnp.log(self.prob(x))


class ClosedLogistic:
    def __init__(self, loc):
        self.cdf = lambda x: Logistic(loc).cdf(x)
        self.prob = lambda x: Logistic(loc).prob(x)


def mixture_of_normals(**weights):
    components = distrax.Normal(np.array([0.0, 2.0]), 1.5)
    return distrax.MixtureSameFamily(distrax.Categorical(**weights), components)


NORMAL = distrax.Normal(0.5, 2.0)
MATCHES = {
    "Normal": (distrax.LogStddevNormal(0.5, 0.0), js.Normal(0.5, 1)),
    "Logistic": (distrax.Logistic(0.5, 2.0), js.Logistic(0.5, 2)),
    "Laplace": (distrax.Laplace(0.5, 2.0), js.Laplace(0.5, 2)),
    "Gumbel": (distrax.Gumbel(0.5, 2.0), js.GEV(0, 0.5, 2)),
    "Uniform": (distrax.Uniform(0.5, 2.0), js.Uniform(0.5, 2)),
    "Gamma": (distrax.Gamma(0.5, 2.0), js.Gamma(0.5, 2)),
    "Beta": (distrax.Beta(0.5, 2.0), js.Beta(0.5, 2)),
    "Deterministic": (distrax.Deterministic(0.5), js.Ensemble([0.5])),
    "Independent": (distrax.Independent(NORMAL, 0), js.Normal(0.5, 2)),
    "Clipped": (distrax.ClippedNormal(0.5, 2.0, 0.0, 1.0), js.Censored(js.Normal(0.5, 2), 0, 1)),
    "affine": (distrax.Transformed(NORMAL, distrax.ScalarAffine(1.0, -2.0)), js.Normal(0, 4)),
    "shifted": (distrax.Transformed(NORMAL, distrax.Shift(1.0)), js.Normal(1.5, 2)),
    "MixtureSameFamily": (
        mixture_of_normals(probs=np.array([0.25, 0.75])),
        js.Mixture(np.log([0.25, 0.75]), js.Normal([0, 2], [1.5, 1.5])),
    ),
    "MixtureOfTwo": (
        distrax.MixtureOfTwo(0.25, NORMAL, distrax.Normal(2.0, 1.0)),
        js.Mixture(np.log([0.25, 0.75]), js.Normal([0.5, 2], [2, 1])),
    ),
    "CategoricalUniform": (
        distrax.CategoricalUniform(low=0.0, high=2.0, logits=np.log([0.25, 0.75])),
        js.Mixture(np.log([0.25, 0.75]), js.Uniform([0, 1], [1, 2])),
    ),
}


@pytest.mark.parametrize("name", MATCHES)
def test_distrax_becomes_the_matching_family(name):
    theirs, ours = MATCHES[name]
    converted = js.as_forecast(theirs)
    assert jax.tree.structure(converted) == jax.tree.structure(ours)
    for found, expected in zip(jax.tree.leaves(converted), jax.tree.leaves(ours), strict=True):
        assert_allclose(found, expected, rtol=1e-15)


@pytest.mark.slow
def test_categorical_and_multivariate_normal_keep_their_densities():
    for theirs, y in [
        (distrax.Bernoulli(probs=0.3), 1),
        (distrax.Categorical(probs=np.array([0.2, 0.3, 0.5])), 1),
        (distrax.MultivariateNormalDiag(np.zeros(2), np.array([1.0, 2.0])), np.ones(2)),
    ]:
        assert_allclose(js.as_forecast(theirs).log_prob(y), theirs.log_prob(y), rtol=1e-14)


def test_gradient_reaches_the_logits_of_a_distrax_mixture():
    logits = np.array([0.3, -0.2])
    found = jax.grad(lambda logits: js.log_score(mixture_of_normals(logits=logits), 1.7))(logits)
    prior = np.exp(logits) / np.exp(logits).sum()
    joint = prior * stats.norm.pdf(1.7, [0, 2], 1.5)
    assert_allclose(found, prior - joint / joint.sum(), rtol=1e-12)


def logs_of(theirs):
    @jax.jit
    def run(x):
        forecast = js.as_forecast(theirs)
        ends = forecast.quantile([0.0, 1.0])
        return forecast.log_prob(x), forecast.cdf(x), forecast.survival_function(x), ends

    return run(X)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("base", "function", "law"),
    [
        (NORMAL, jnp.exp, stats.lognorm(2, scale=np.exp(0.5))),
        (distrax.Gamma(3.0, 2.0), lambda x: 1 / x, stats.invgamma(3, scale=2)),
    ],
    ids=["increasing", "decreasing"],
)
def test_transformed_on_and_off_its_image(base, function, law):
    log_prob, cdf, sf, ends = logs_of(distrax.Transformed(base, function))
    assert_allclose(np.c_[log_prob, cdf, sf], np.c_[law.logpdf(X), law.cdf(X), law.sf(X)], 1e-12)
    assert_allclose(ends, law.support())


def test_mixture_of_two_families():
    log_prob, cdf, *_ = logs_of(distrax.MixtureOfTwo(0.25, NORMAL, distrax.Uniform(0.0, 2.0)))
    parts = stats.norm(0.5, 2), stats.uniform(0, 2)
    assert_allclose(np.exp(log_prob), 0.25 * parts[0].pdf(X) + 0.75 * parts[1].pdf(X), rtol=1e-12)
    assert_allclose(cdf, 0.25 * parts[0].cdf(X) + 0.75 * parts[1].cdf(X), rtol=1e-12)


def test_quantized_is_a_count():
    theirs = distrax.Quantized(NORMAL, -2.0, 3.0)
    k = np.arange(-2.0, 4.0)
    mass = np.diff(stats.norm.cdf([-np.inf, *k[:-1], np.inf], 0.5, 2))
    crps = np.abs(X[:, None] - k) @ mass - mass @ np.abs(k[:, None] - k) @ mass / 2
    found = jax.jit(lambda x: (js.crps(theirs, x), js.log_score(theirs, x)))(X)
    assert_allclose(found[0], crps, rtol=1e-10)
    assert_allclose(np.exp(-found[1]), (X[:, None] == k) @ mass, rtol=1e-12)


@pytest.mark.parametrize(
    "kind", [Logistic, TupleLogistic, SlottedLogistic, RedefinedNormal, ClosedLogistic]
)
def test_gradient_reaches_the_arrays_of_any_kind_of_class(kind):
    run = jax.jit(jax.value_and_grad(lambda loc: js.log_score(kind(loc), X).sum()))
    value, derivative = run(0.3)
    assert_allclose(value, -stats.logistic.logpdf(X, 0.3).sum(), rtol=1e-13)
    assert_allclose(derivative, -np.tanh((X - 0.3) / 2).sum(), rtol=1e-12)


def test_mutation_is_seen_and_an_earlier_conversion_is_not_changed():
    class Holder:
        shift = 0.0

        def __init__(self):
            self.parts = {"inner": Logistic(np.zeros(5))}

        def cdf(self, x):
            return self.parts["inner"].cdf(x - self.shift)

        def prob(self, x):
            return self.parts["inner"].prob(x - self.shift)

    mine = Holder()
    before = js.as_forecast(mine)
    mine.parts["inner"].loc = np.ones(5)
    assert_allclose(js.log_score(mine, X), -stats.logistic.logpdf(X, 1))
    mine.parts["inner"].scale = 2.0
    assert_allclose(js.log_score(mine, X), -stats.logistic.logpdf(X, 1, 2))
    Holder.shift = 3.0
    assert_allclose(js.log_score(mine, X), -stats.logistic.logpdf(X, 4, 2))
    assert_allclose(js.log_score(before, X), -stats.logistic.logpdf(X))


def test_state_in_a_closure_is_seen():
    state, mine = {"loc": 0.0}, ClosedLogistic(0.0)
    mine.prob = lambda x: Logistic(state["loc"]).prob(x)
    for state["loc"] in (0.0, 1.0):
        assert_allclose(js.log_score(mine, X), -stats.logistic.logpdf(X, state["loc"]))


def test_indexing_keeps_arrays_that_the_cases_share():
    class Blend:
        def __init__(self):
            self.locs, self.weights = np.c_[X, -X], np.array([0.25, 0.75])

        def cdf(self, x):
            return Logistic(self.locs).cdf(x[..., None]) @ self.weights

        def prob(self, x):
            return Logistic(self.locs).prob(x[..., None]) @ self.weights

    found = jax.jit(lambda x: js.as_forecast(Blend())[3:].cdf(x))(0.5)
    assert_allclose(found, stats.logistic.cdf(0.5, np.c_[X, -X][3:]) @ [0.25, 0.75])
    with pytest.raises(TypeError, match="cannot be indexed"):
        jax.eval_shape(lambda x: js.as_forecast(ClosedLogistic(x))[::-1], X)


def test_python_numbers_in_a_class_leave_the_precision_to_y():
    found = jax.eval_shape(lambda y: js.log_score(Logistic(0.5), y), X.astype(np.float32))
    assert found.dtype == np.float32


def test_a_column_called_cdf_is_data():
    assert js.as_forecast(pd.DataFrame({"cdf": [1.0, 2.0]})).batch_shape == (2, 1)


class NumPyLogistic(Logistic):
    def cdf(self, x):
        return 1 / (1 + np.exp(-x))


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        (stats.norm(), "has no `prob` method"),
        (NumPyLogistic(0.0), "in `jax.numpy`"),
        (distrax.Dirichlet(np.ones(3)), r"event shape \(3,\)"),
        (distrax.VonMises(0.0, 1.0), "angles"),
        (distrax.Transformed(distrax.Deterministic(1.0), jnp.exp), "point masses"),
        (object(), "must hold numbers"),
    ],
)
def test_what_cannot_be_a_forecast_says_why(forecast, message):
    with pytest.raises(TypeError, match=message):
        js.crps(forecast, 0.0)
