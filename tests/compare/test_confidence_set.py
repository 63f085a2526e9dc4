"""The model confidence set against arch, and its coverage."""

import jax
import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js
from jaxscore.compare import model_confidence_set

KEY = jax.random.key(0)
SHOCKS = np.random.default_rng(2).normal(size=(4, 201))
SCORES = SHOCKS[:, 1:] + 0.7 * SHOCKS[:, :-1] + [[0.2], [0], [0.3], [0.9]]
METHODS = pytest.mark.parametrize("method", ["range", "max"])


@pytest.mark.slow_but_first
@METHODS
def test_pvalues_agree_with_arch_within_bootstrap_error(method):
    peer = MCS(SCORES.T, 0.05, reps=5000, block_size=8, method=method.removesuffix("ange"), seed=0)
    peer.compute()
    result = model_confidence_set(SCORES, key=KEY, method=method, replications=5000, block_length=8)
    # The difference of two such p-values has a standard error of at most 0.01.
    assert_allclose(result.pvalue, peer.pvalues.sort_index().to_numpy()[:, 0], atol=0.03)
    assert list(np.flatnonzero(result.included)) == sorted(peer.included)


@pytest.mark.slow
@METHODS
def test_equal_models_are_all_kept_95_times_in_100(method):
    scores = np.random.default_rng(3).standard_normal((5000, 3, 200), np.float32)
    options = {"method": method, "block_length": 1, "replications": 500}
    result = jax.jit(lambda s: model_confidence_set(s, key=KEY, **options))(scores)
    assert result.pvalue.dtype == np.float32
    assert 0.04 < 1 - np.asarray(result.included).all(-1).mean() < 0.06


@pytest.mark.slow_but_first
@METHODS
def test_copies_of_the_best_model_stay_and_a_constant_handicap_goes(method):
    scores = SCORES[0].round() + np.array([[1], [0], [0], [0]])
    result = model_confidence_set(scores, key=KEY, method=method, replications=5000, block_length=8)
    assert_array_equal(result.pvalue, [0, 1, 1, 1])


@pytest.mark.slow
def test_a_missing_score_excludes_nobody_unless_skipped():
    gappy = SCORES.copy()
    gappy[1, 5] = np.nan
    options = {"key": KEY, "method": "range", "replications": 5000, "block_length": 8}
    spoilt = model_confidence_set(gappy, **options)
    assert np.isnan(spoilt.pvalue).all()
    assert np.all(spoilt.included)
    skipped = model_confidence_set(gappy, **options, skip_missing=True)
    without = model_confidence_set(np.delete(SCORES, 5, -1), **options)
    assert_allclose(skipped.pvalue, without.pvalue, atol=0.03)


def test_the_best_of_many_models_is_found_in_spite_of_a_gap():
    scores = np.random.default_rng(4).normal(np.arange(40)[:, None], size=(40, 200))
    scores[7, 5] = np.nan
    assert_array_equal(
        model_confidence_set(scores, key=KEY, skip_missing=True).pvalue, np.eye(40)[0]
    )


@pytest.mark.parametrize("option", ["alpha", "method", "replications", "block_length"])
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=option):
        model_confidence_set(SCORES, key=KEY, **{option: 0})


@pytest.mark.slow
def test_a_dated_table_has_one_model_a_column():
    scores, key = np.random.default_rng(0).normal([0, 0.1, 2], size=(60, 3)), jax.random.key(0)
    frame = pd.DataFrame(scores, pd.date_range("2024", periods=60), ["a", "b", "c"])
    found = js.compare.model_confidence_set(frame, key=key)
    assert_array_equal(found.pvalue, js.compare.model_confidence_set(scores.T, key=key).pvalue)
    assert found.to_frame()["pvalue"].to_dict() == dict(zip("abc", found.pvalue, strict=True))
    with pytest.warns(js.InputWarning, match=r"pass `scores\.T`"):
        js.compare.model_confidence_set(scores[:5], key=key)
