"""The streamed A² against the textbook sum in float64, and the sums that it rests on."""

import math

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import log_ndtr

import jaxscore as js
from jaxscore.metrics.sums import rounded, total, total_by_bin

pytestmark = pytest.mark.usefixtures("float32")

METRICS = js.Metrics({})
OUTCOMES = {
    "calibrated": lambda rng, shape: rng.normal(size=shape),
    "a little narrow": lambda rng, shape: rng.normal(0, 1.1, shape),
    "far too wide": lambda rng, shape: rng.normal(0, 1e-4, shape),
    "a collapsed scale": lambda rng, shape: rng.normal(0, 1e9, shape),
    "heavy tails": lambda rng, shape: rng.standard_cauchy(shape),
    "far off": lambda rng, shape: rng.normal(50, 1, shape),
    "one crash": lambda rng, shape: rng.normal(size=shape) - 40 * np.eye(shape[0], 1),
    "rounded": lambda rng, shape: rng.normal(size=shape).round(1),
    "all tied": lambda rng, shape: np.broadcast_to(rng.normal(0, 3, shape[1]), shape),
}


def textbook(y):
    """A² of a standard normal forecast, down the first axis."""
    y = np.sort(y.astype(float), 0).T
    odd = 2 * np.arange(len(y.T)) + 1
    return -len(odd) - np.mean(odd * (log_ndtr(y) + log_ndtr(-y)[..., ::-1]), -1)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("kind", OUTCOMES)
def test_it_is_within_one_percent_at_any_size(kind):
    sizes = np.repeat([1, 2, 3, 10, 100, 3000], 8)
    y = OUTCOMES[kind](np.random.default_rng(0), (3000, len(sizes))).astype(np.float32)
    mask = np.arange(3000)[:, None] < sizes
    state = METRICS.update(METRICS.init(len(sizes)), js.Normal(0, 1), y, weights=mask)
    expected = [textbook(y[:size, each]) for each, size in enumerate(sizes)]
    assert_allclose(METRICS.compute(state)["anderson_darling"], expected, rtol=0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_float32_keeps_a_calibrated_statistic_over_millions_of_weighted_cases():
    y = np.random.default_rng(1).standard_normal((4, 500_000), np.float32)
    state = METRICS.init()
    for batch in y:
        state = METRICS.update(state, js.Normal(0, 1), batch, weights=0.7)
    expected = textbook(y.ravel())
    assert expected < 2.5
    assert_allclose(METRICS.compute(state)["anderson_darling"], expected, rtol=1e-3)


def test_an_impossible_outcome_makes_it_infinite():
    state = METRICS.update(METRICS.init(2), js.Exponential(1), [[0.5, 0.5], [1, -1]])
    results = METRICS.compute(state)
    assert np.isfinite(results["anderson_darling"][0])
    assert results["anderson_darling"][1] == np.inf
    assert results["anderson_darling_pvalue"][1] == 0


def test_sums_keep_the_digits_that_float32_would_lose():
    terms = np.full(300_000, 0.7, np.float32)
    exact = math.fsum(terms)
    assert abs(np.cumsum(terms)[-1] / exact - 1) > 1e-4
    assert_allclose(rounded(jax.jit(total)(terms)), exact, rtol=1e-7)
    in_one_bin = rounded(total_by_bin(terms, np.ones(len(terms), int), 2))
    assert_allclose(in_one_bin, [0, exact], rtol=1e-6)


def test_single_cases_still_count_after_a_hundred_million():
    metrics = js.Metrics({"error": js.crps}, calibration=False)
    state = metrics.update(metrics.init(), 0.0, 1.0)
    for _ in range(27):
        state = metrics.merge(state, state)
    for _ in range(64):
        state = metrics.update(state, 0.0, 3.0)
    results = metrics.compute(state)
    assert int(results["count"]) == 2**27 + 64
    assert_allclose(float(results["error"]) - 1, 128 / 2**27, rtol=0.1)
