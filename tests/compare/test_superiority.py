"""The tests of superior predictive ability against arch, and their size."""

from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import SPA, StepM
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js

OPTIONS = {"key": jax.random.key(0), "block_length": 8}
PEER = {"reps": 5000, "block_size": 8, "seed": 0}
spa = partial(js.compare.superior_predictive_ability, **OPTIONS)
step_m = partial(js.compare.step_m, **OPTIONS)

SHOCKS = np.random.default_rng(2).normal(size=(6, 201))
NOISE = (SHOCKS[:, 1:] + 0.7 * SHOCKS[:, :-1]) * np.array([[0.1], [1], [2], [1], [1.5], [3]])
BENCHMARK = NOISE[0]


def beating_by(*gains):
    """Five models whose mean scores are below the benchmark's by exactly these gains."""
    return NOISE[1:] - (NOISE[1:] - BENCHMARK).mean(1, keepdims=True) - np.c_[list(gains)]


# The poor models are so chosen that the three p-values differ.
CLOSE, CLEAR = beating_by(0.15, -0.3, -0.15, -1, -2), beating_by(0.6, 0.485, 0.1, 0.7, -2)


@pytest.mark.slow
@pytest.mark.parametrize("studentize", [True, False])
def test_pvalues_agree_with_arch_within_bootstrap_error(studentize):
    peer = SPA(BENCHMARK, CLOSE.T, studentize=studentize, **PEER)
    peer.compute()
    result = spa(BENCHMARK, CLOSE, studentize=studentize, replications=5000)
    expected = peer.pvalues[["consistent", "lower", "upper"]].to_numpy()
    assert np.diff(np.sort(expected)).min() > 0.04
    assert np.all(np.abs(result[1:] - expected) < 3 * np.sqrt(2 * expected * (1 - expected) / 5000))


def test_the_statistic_divides_by_the_exact_standard_error_of_the_bootstrap():
    gains, lag = BENCHMARK - CLOSE, np.abs(np.arange(200)[:, None] - np.arange(200))
    kernel = (1 - lag / 200) * 0.875**lag + lag / 200 * 0.875 ** (200 - lag)
    deviations = gains - gains.mean(1, keepdims=True)
    variance = np.einsum("ms,st,mt->m", deviations, kernel, deviations) / 200**2
    assert_allclose(spa(BENCHMARK, CLOSE).statistic, np.max(gains.mean(1) / np.sqrt(variance)))


@pytest.mark.slow
def test_step_m_names_the_models_that_arch_does():
    peer = StepM(BENCHMARK, CLEAR.T, **PEER)
    peer.compute()
    result = step_m(BENCHMARK, CLEAR, replications=5000)
    assert list(np.flatnonzero(result.superior)) == peer.superior_models == [0, 1, 3]
    # Model 1 is found only once the better two are set aside.
    assert 1 not in peer.spa.better_models(0.05)


@pytest.mark.slow
def test_each_step_is_the_test_on_the_models_that_remain():
    # Poor models stand in for those that are set aside, which keeps the shape.
    remaining, tests = CLEAR.copy(), []
    for best in (0, 3, 1, 2):
        tests.append(spa(BENCHMARK, remaining).pvalue)
        remaining[best] += 100
    found = step_m(BENCHMARK, CLEAR).pvalue[np.array([0, 3, 1, 2])]
    assert_allclose(found, np.maximum.accumulate(tests), atol=1e-12)


@pytest.mark.slow
@pytest.mark.usefixtures("float32", "optimised")
def test_a_true_null_is_rejected_5_times_in_100():
    shocks = np.random.default_rng(0).standard_normal((1500, 4, 129), np.float32)
    scores = shocks[..., 1:] + 0.3 * shocks[..., :-1] + np.float32([[0], [0], [0], [1]])
    run = jax.jit(partial(js.compare.step_m, key=OPTIONS["key"], replications=200))
    result = run(scores[:, 0], scores[:, 1:])
    assert result.pvalue.dtype == np.float32
    assert 0.035 < np.mean(result.superior.any(-1)) < 0.065


def test_copies_constant_gaps_and_rare_gaps():
    benchmark = BENCHMARK.round()
    rare = benchmark - (np.arange(200) == 7)
    scores = np.stack([benchmark, benchmark - 1, benchmark + 1, benchmark, rare])
    pvalue = step_m(benchmark, scores).pvalue
    assert_array_equal(pvalue[:4], [1, 0, 1, 1])
    assert 0.05 < pvalue[4] < 0.5
    assert spa(benchmark, np.stack([benchmark] * 5)) == (0, 1, 1, 1)


@pytest.mark.slow
def test_a_missing_or_infinite_score_names_nobody_unless_skipped():
    gappy = np.where(np.arange(200) == 5, np.nan, BENCHMARK)
    for benchmark in (gappy, np.nan_to_num(gappy, nan=np.inf)):
        assert np.isnan(spa(benchmark, CLEAR)).all()
        spoilt = step_m(benchmark, CLEAR)
        assert np.isnan(spoilt.pvalue).all()
        assert not spoilt.superior.any()
    skipped = spa(gappy, CLOSE, skip_missing=True)
    without = spa(np.delete(BENCHMARK, 5), np.delete(CLOSE, 5, 1))
    assert_allclose(skipped.statistic, without.statistic, rtol=0.01)
    assert_allclose(skipped.pvalue, without.pvalue, atol=0.06)
    assert str(skipped).endswith("(cases 199)")
    assert_allclose(spa(gappy, CLOSE.T, weights=0.3 * ~np.isnan(gappy), axis=0), skipped)


def test_tables_keep_their_models_names_and_other_dates_are_warned_of():
    frame = pd.DataFrame(CLEAR.T, pd.date_range("2024", periods=200), list("abcde"))
    benchmark = pd.Series(BENCHMARK, frame.index)
    found = step_m(benchmark, frame).to_frame()
    assert list(found.index[found["superior"]]) == ["a", "b", "d"]
    with pytest.warns(js.InputWarning, match="different dates"):
        step_m(benchmark.shift(freq="D"), frame)
    with pytest.warns(js.InputWarning, match="different dates"):
        js.compare.diebold_mariano(benchmark[::-1], frame["a"])
    with pytest.raises(ValueError, match=r"`benchmark` has shape \(200,\).*axis=0"):
        spa(BENCHMARK, CLEAR.T)
