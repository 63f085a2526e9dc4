"""CORP against the min-max formula of isotonic regression, a linear program, and its laws."""

import distrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special

import jaxscore as js
from jaxscore.calibration.isotonic import isotonic_fit

corp = js.calibration.corp
RNG = np.random.default_rng(0)
P = RNG.integers(1, 10, 60) / 10
HAPPENED = 1.0 * (RNG.random(60) < P**2)
Y = (3 * P + RNG.normal(size=60)).round(1)
WEIGHTS = RNG.integers(0, 4, 60)


def min_max(x, y, weights, functional):
    """At each x, the largest over starts of the smallest over stops of the pooled functional."""
    values = np.unique(x)

    def pooled(start, stop):
        cases = (x >= start) & (x <= stop)
        return functional(y[cases], weights=weights[cases])

    return np.array(
        [
            max(min(pooled(a, b) for b in values[values >= each]) for a in values[values <= each])
            for each in x
        ]
    )


@pytest.mark.parametrize("level", [None, 0.1, 0.5, 0.75])
def test_isotonic_fits_follow_the_min_max_formula(level):
    def quantile(y, weights):
        return np.quantile(np.repeat(y, weights), level, method="inverted_cdf")

    for seed in range(20):
        rng = np.random.default_rng(seed)
        size = 1 + seed
        x, weights = rng.integers(0, 8, size), rng.integers(1, 4, size)
        y = (x / 4 + rng.normal(size=size)).round(seed % 3)
        expected = min_max(x, y, weights, np.average if level is None else quantile)
        assert_allclose(isotonic_fit(x, y, weights, level), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("score", "loss"),
    [
        (None, lambda p, y: (p - y) ** 2),
        (js.log_score, lambda p, y: -special.xlogy(y, p) - special.xlogy(1 - y, 1 - p)),
    ],
)
def test_the_split_of_a_score_of_events(score, loss):
    fit = min_max(P, HAPPENED, np.ones(60), np.average)
    raw, best, constant = (loss(p, HAPPENED).mean() for p in (P, fit, HAPPENED.mean()))
    result = corp(P, HAPPENED, score=score)
    assert_allclose(result[:4], [raw, raw - best, constant - best, constant], rtol=1e-12)
    assert_array_equal(result.forecast, np.sort(P))
    assert_allclose(result.recalibrated, fit[np.argsort(P)], atol=1e-15)


def test_the_split_for_a_quantile_reaches_the_optimum_of_a_linear_program():
    level, groups = 0.8, np.eye(9)[np.unique(P, return_inverse=True)[1]]
    # The unknowns are a quantile a group, and each case's distance above and below it.
    costs = np.concatenate([np.zeros(9), level * WEIGHTS, (1 - level) * WEIGHTS]) / WEIGHTS.sum()
    best = optimize.linprog(
        costs,
        A_ub=-np.diff(np.eye(9, 129), axis=0),
        b_ub=np.zeros(8),
        A_eq=np.hstack([groups, np.eye(60), -np.eye(60)]),
        b_eq=Y,
        bounds=[(None, None)] * 9 + [(0, None)] * 120,
    ).fun

    def pinball(q):
        return np.average(((q > Y) - level) * (q - Y), weights=WEIGHTS)

    raw, constant = pinball(P + special.ndtri(level)), min(map(pinball, Y))
    result = corp(js.Normal(P, 1), Y, level=level, weights=WEIGHTS)
    assert_allclose(result[:4], [raw, raw - best, constant - best, constant], rtol=1e-9)


def test_ties_are_pooled_whatever_the_order_of_their_outcomes():
    for outcome in ([0, 0, 1, 1], [1, 1, 0, 0]):
        assert_allclose(corp([0.5] * 4, outcome)[:4], [0.25, 0, 0, 0.25])
        assert corp(0.5, outcome, level=0.5).discrimination == 0


def test_logits_beyond_the_last_probability_keep_a_finite_log_score():
    result = corp(distrax.Bernoulli(jnp.array([0.0, 80.0])), [1, 0], score=js.log_score)
    assert_allclose(result.score, (np.log(2) + 80) / 2)


@pytest.mark.slow
def test_weights_count_as_repeats_and_axes_pool():
    repeated = corp(np.repeat(P, WEIGHTS), np.repeat(HAPPENED, WEIGHTS))
    p, happened, weights = (each.reshape(20, 3) for each in (P, HAPPENED, WEIGHTS))
    assert_allclose(corp(p, happened, weights=weights, axis=None)[:4], repeated[:4], rtol=1e-12)
    by_column = corp(p, happened, axis=0)
    for ours, alone in zip(by_column, corp(p[:, 1], happened[:, 1]), strict=True):
        assert_allclose(ours[1], alone, rtol=1e-12)


@pytest.mark.slow
def test_nan_never_passes_and_skipping_equals_removing():
    # The series are: padded with NaN, all missing, and with one invalid forecast.
    y = np.float32([np.where(np.arange(60) < 50, HAPPENED, np.nan), P * np.nan, HAPPENED])
    p = np.float32([P, P, np.where(np.arange(60) == 7, np.nan, P)])
    assert all(np.isnan(part).all() for part in corp(p, y))
    skipped, removed = corp(p, y, skip_missing=True), corp(p[0, :50], y[0, :50])
    assert all(part.dtype == np.float32 and np.isnan(part[1:]).all() for part in skipped)
    assert_allclose([part[0] for part in skipped[:4]], removed[:4], rtol=1e-5)
    assert_array_equal(skipped.recalibrated[0], np.append(removed.recalibrated, [np.nan] * 10))


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="percentages"):
        corp(100 * P, HAPPENED)
    with pytest.raises(ValueError, match="0 or 1, but one is -1"):
        corp(P, 2 * HAPPENED - 1)
    with pytest.raises(TypeError, match="not the probability of an event"):
        corp(js.Normal(P, 1), Y)
    with pytest.raises(ValueError, match="`level` must lie"):
        corp(P, Y, level=90)
    with pytest.raises(TypeError, match="outside jit"):
        jax.jit(corp)(P, HAPPENED)
