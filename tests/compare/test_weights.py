"""Weights and axes in comparisons."""

from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js

RNG, KEY = np.random.default_rng(0), jax.random.key(0)
SCORES, WEIGHTS = RNG.normal([[0], [0.1], [0.6]], size=(3, 60)), RNG.exponential(size=60)
A, B, _ = SCORES
CONFIDENCE_SET = partial(js.compare.model_confidence_set, key=KEY, replications=200)
COMPARISONS = {
    "diebold_mariano": lambda x, **options: js.compare.diebold_mariano(
        x, 0 * x, 3, small_sample=True, **options
    ),
    "wilcoxon": lambda x, **options: js.compare.wilcoxon(x.round(1), 0 * x, **options),
    "model_confidence_set": CONFIDENCE_SET,
}


@pytest.mark.slow_but_first
@pytest.mark.parametrize("run", COMPARISONS.values(), ids=COMPARISONS)
def test_equal_weights_change_nothing_and_zeros_leave_gaps(run):
    kept = np.arange(60) % 7 > 0
    gappy = np.where(kept, SCORES, np.nan)
    expected = run(gappy, skip_missing=True)
    assert_allclose(run(gappy.T, weights=0.3 * kept, axis=0), expected)
    dated = pd.DataFrame(gappy.T, pd.date_range("2024", periods=60))
    assert_allclose(run(dated, weights=pd.Series(kept, dated.index)), expected)


def test_weighted_diebold_mariano_is_a_sandwich_t_statistic():
    mean = np.average(A - B, weights=WEIGHTS)
    terms = WEIGHTS * (A - B - mean) / WEIGHTS.sum()
    expected = mean / np.sqrt(terms @ terms + 2 * terms[1:] @ terms[:-1])
    assert_allclose(js.compare.diebold_mariano(A, B, 2, weights=WEIGHTS).statistic, expected)


def test_weighted_wilcoxon_ranks_by_weight():
    gap, weights = (A - B).round(1), WEIGHTS * WEIGHTS.sum() / (WEIGHTS @ WEIGHTS)
    below = (1 + np.sign(abs(gap)[:, None] - abs(gap))) / 2 @ (weights * (gap != 0))
    signed = weights * np.sign(gap) * (below + 0.5)
    found = js.compare.wilcoxon(gap, 0 * gap, weights=WEIGHTS).statistic
    assert_allclose(found, signed.sum() / np.sqrt(signed @ signed))


def test_the_confidence_set_follows_the_weights():
    scores = 0.1 * SCORES[:2] + np.where(np.arange(60) < 30, [[1], [0]], [[0], [1]])
    early = np.where(np.arange(60) < 30, 1, 0.01)
    assert CONFIDENCE_SET(scores, weights=early).included.tolist() == [False, True]
    assert CONFIDENCE_SET(scores, weights=early[::-1]).included.tolist() == [True, False]


@pytest.mark.slow_but_first
@pytest.mark.parametrize("test", [js.compare.diebold_mariano, js.compare.wilcoxon])
@pytest.mark.usefixtures("optimised")
def test_weighted_tests_hold_their_size(test):
    rng = np.random.default_rng(1)
    gaps, weights = rng.normal(size=(3000, 320)), rng.exponential(size=320)
    assert 0.035 < np.mean(np.asarray(test(gaps, 0 * gaps, weights=weights).pvalue) < 0.05) < 0.065


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_the_weighted_confidence_set_holds_its_size():
    rng = np.random.default_rng(1)
    scores, weights = rng.normal(size=(1000, 2, 320)), rng.exponential(size=320)
    included = CONFIDENCE_SET(scores, weights=weights, block_length=1, replications=500).included
    assert 0.03 < 1 - included.all(-1).mean() < 0.075


def test_a_table_weighs_and_pools():
    y, weights = SCORES.reshape(6, 3, 10), WEIGHTS.reshape(6, 1, 10)
    models = {"narrow": js.Normal(0, 1), "wide": js.Normal(0, 2)}
    table = js.compare.table(models, y, [js.log_score], weights=weights, axis=(0, 2))
    narrow, wide = (-stats.norm.logpdf(y[:, 1], 0, scale).ravel() for scale in (1, 2))
    assert_allclose(table.mean[1, :, 0], np.average([narrow, wide], 1, WEIGHTS))
    expected = js.compare.diebold_mariano(narrow, wide, weights=WEIGHTS)
    assert_allclose(table.statistic[1, 0, 0, 1], expected.statistic)


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (partial(js.compare.diebold_mariano, SCORES, SCORES, 2, axis=None), "time order"),
        (partial(CONFIDENCE_SET, np.ones((2, 5, 5)), axis=(1, 2)), "`block_length` is 1"),
        (partial(CONFIDENCE_SET, SCORES, axis=None), "models on another axis"),
        (partial(CONFIDENCE_SET, SCORES, weights=SCORES**2), "differ between the models"),
        (partial(js.compare.wilcoxon, SCORES, A, axis=0), "same two or more cases"),
    ],
)
def test_meaningless_pooling_is_refused(run, message):
    with pytest.raises(ValueError, match=message):
        run()
