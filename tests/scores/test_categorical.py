"""Scores of events and categories against their definitions and their laws."""

import functools
import itertools

import distrax
import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxscore as js
from jaxscore.distributions.multivariate.categorical import Bernoulli

PROBS = np.random.default_rng(8).dirichlet([2, 2, 2], 4)
CATEGORY, EVENT, P = np.array([0, 2, 1, 2]), np.array([0, 1, 1, 0]), PROBS[:, 0]
ONE_HOT = np.eye(3)[CATEGORY]
BETA = functools.partial(js.beta_score, alpha=2.5, beta=-0.5)


def negative_entropy(p):
    return jnp.sum(jax.scipy.special.xlogy(p, p))


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("forecast", "y"),
    [
        (distrax.Categorical(np.log(PROBS)), CATEGORY),
        (distrax.OneHotCategorical(probs=PROBS), ONE_HOT),
    ],
)
def test_scores_of_categories_match_their_definitions(forecast, y):
    hit = PROBS[range(4), CATEGORY]
    assert_allclose(js.brier_score(forecast, y), np.sum((PROBS - ONE_HOT) ** 2, -1))
    ranked = np.sum(np.cumsum(PROBS - ONE_HOT, -1) ** 2, -1)
    assert_allclose(js.ranked_probability_score(forecast, y), ranked)
    assert_allclose(js.log_score(forecast, y), -np.log(hit))
    assert_allclose(js.savage_score(forecast, y, convex=negative_entropy), -np.log(hit))
    assert_allclose(js.spherical_score(forecast, y), -hit / np.linalg.norm(PROBS, axis=-1))


def test_categories_are_a_forecast_on_the_integers():
    forecast, y = distrax.Categorical(probs=PROBS), [-1, 0.5, 2, 3.5]
    assert_allclose(js.crps(forecast, y), js.crps(js.Ensemble([0, 1, 2], weights=PROBS), y))
    assert_allclose(js.as_forecast(forecast).cdf(1), PROBS[:, :2].sum(-1))
    assert_allclose(js.ranked_probability_score(PROBS, CATEGORY), js.crps(forecast, CATEGORY))


def test_an_array_is_the_probability_of_an_event():
    assert_allclose(js.brier_score(P, EVENT), (P - EVENT) ** 2)
    assert_allclose(js.brier_score(distrax.Bernoulli(probs=P), EVENT), (P - EVENT) ** 2)
    assert_allclose(js.brier_score(P, 0.25), 0.25 * (1 - P) ** 2 + 0.75 * P**2)


def test_extreme_logits_stay_in_log_space():
    assert_allclose(js.log_score(distrax.Bernoulli(800.0), 0), 800)
    assert_allclose(js.beta_score(distrax.Bernoulli(800.0), 0, alpha=0, beta=0), 800)


def test_a_logit_keeps_both_outcomes_exact_in_float32(float32):
    logits = np.float32([-80, -20, 0.5, 20, 80])
    scores = js.log_score(Bernoulli.from_logit(logits), np.tile([[0], [1]], 5))
    assert_allclose(scores, np.logaddexp(0, np.float64([logits, -logits])), rtol=1e-6)


@pytest.mark.parametrize("score", [js.brier_score, BETA])
def test_what_is_no_probability_or_outcome_gives_nan(score):
    assert np.isnan(score([1.2, np.nan, 0.5, 0.5], [1, 1, 2, np.nan])).all()


def test_what_is_no_category_gives_nan():
    assert np.isnan(js.ranked_probability_score(PROBS, [3, -1, 0.5, np.nan])).all()
    assert np.isnan(js.ranked_probability_score(2 * PROBS, CATEGORY)).all()


def test_certainty_costs_nothing_if_right_and_keeps_its_derivative_if_wrong():
    certain = np.array([0.0, 1, 0, 1])
    log_score = js.savage_score(certain, EVENT, convex=lambda p: negative_entropy(jnp.r_[p, 1 - p]))
    assert_allclose(log_score, [0, 0, np.inf, np.inf])
    assert_allclose(BETA(certain, EVENT), [0, 0, float(mp.beta(2.5, 0.5)), np.inf])
    derivative = jax.jit(jax.grad(lambda p: js.brier_score(p, EVENT).sum()))(certain)
    assert_allclose(derivative, [0, 0, -2, 2])


def test_the_beta_family_holds_the_brier_log_and_boosting_scores():
    exponent = np.array([[1], [0], [-0.5]])
    hit = np.where(EVENT, P, 1 - P)
    value = js.beta_score(P, np.tile(EVENT, (3, 1)), alpha=exponent, beta=exponent)
    assert_allclose(value, [(1 - hit) ** 2 / 2, -np.log(hit), 2 * np.sqrt(1 / hit - 1)], rtol=1e-8)


def test_beta_score_holds_its_digits_at_extreme_exponents_and_probabilities():
    exponents = [-0.99, -0.3, 0.001, 4, 150]
    cases = np.array(list(itertools.product(exponents, exponents, [1e-9, 0.3, 0.5, 1 - 1e-9])))
    alpha, beta, p = cases.T
    with mp.workdps(30):
        expected = [float(mp.betainc(a + 1, b, 0, x)) for a, b, x in cases]
    assert_allclose(js.beta_score(p, 0, alpha=alpha, beta=beta), expected, rtol=1e-9)


def test_beta_score_and_its_derivative_follow_the_weight():
    value, derivative = jax.jit(lambda p: jax.jvp(lambda p: BETA(p, EVENT), (p,), (np.ones(4),)))(P)
    limits = [(2.5, 0.5, p, 1) if y else (3.5, -0.5, 0, p) for p, y in zip(P, EVENT, strict=True)]
    assert_allclose(value, [float(mp.betainc(*each)) for each in limits], rtol=1e-8)
    # This derivative has mean zero only at the true probability, which is strict propriety.
    assert_allclose(derivative, (P - EVENT) * P**1.5 * (1 - P) ** -1.5, rtol=1e-7)


def test_beta_score_keeps_its_derivatives_near_certainty():
    p = np.array([1e-9, 0.3, 1 - 1e-9])

    def score(p, alpha):
        return js.beta_score(p, 0, alpha=alpha, beta=2.0)

    by_p, by_alpha = jax.vmap(jax.grad(score, (0, 1)), (0, None))(p, 1.5)
    assert_allclose(by_p, p**1.5 * (1 - p), rtol=1e-12)
    with mp.workdps(30):
        exact = [float(mp.diff(lambda a, x=x: mp.betainc(a + 1, 2, 0, x), 1.5)) for x in p]
    assert_allclose(by_alpha, exact, rtol=1e-9)


@pytest.mark.parametrize(
    "score",
    [
        js.brier_score,
        js.ranked_probability_score,
        functools.partial(js.savage_score, convex=lambda p: jnp.sum(p**4)),
    ],
)
def test_the_true_probabilities_minimise_the_expected_score_in_float32(score):
    probs = np.vstack([PROBS[0], np.random.default_rng(9).dirichlet(30 * PROBS[0], 200)])
    forecast = distrax.Categorical(probs=np.float32(probs)[:, None])
    value = score(forecast, np.tile(np.arange(3), (201, 1)))
    assert value.dtype == np.float32
    assert np.argmin(np.asarray(value) @ PROBS[0]) == 0


def test_unsuitable_input_is_named():
    with pytest.raises(TypeError, match="survival_function"):
        js.brier_score(js.Normal(0, 1), 1)
    with pytest.raises(TypeError, match="one event"):
        BETA(distrax.Categorical(probs=PROBS), CATEGORY)
    with pytest.raises(ValueError, match="`alpha`"):
        js.beta_score(P, EVENT, alpha=-1, beta=0)
