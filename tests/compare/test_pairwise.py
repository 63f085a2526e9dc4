"""The Diebold-Mariano and Wilcoxon tests against peers, and their size under the null."""

import functools

import jax
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from jaxscore.compare import diebold_mariano, wilcoxon

A, B = np.random.default_rng(0).gamma(2, size=(2, 60))
BOTH = pytest.mark.parametrize("test", [diebold_mariano, wilcoxon])


@pytest.mark.parametrize(("bartlett", "kernel"), [(False, "uniform"), (True, "bartlett")])
def test_diebold_mariano_is_a_regression_on_a_constant_with_hac_errors(bartlett, kernel):
    options = {"maxlags": 3, "kernel": kernel, "use_correction": False}
    fit = sm.OLS(A - B, np.ones(60)).fit(cov_type="HAC", cov_kwds=options)
    result = diebold_mariano(A, B, 4, bartlett=bartlett)
    assert_allclose(result, [fit.tvalues[0], fit.pvalues[0]], rtol=1e-10)


def test_the_small_sample_form_is_the_paired_t_test_at_horizon_one():
    expected = stats.ttest_rel(A, B, alternative="less")
    assert_allclose(diebold_mariano(A, B, small_sample=True, alternative="less"), expected, 1e-10)


def test_the_small_sample_form_shrinks_by_the_published_factor():
    statistic = diebold_mariano(A, B, 4).statistic * np.sqrt((60 + 1 - 8 + 4 * 3 / 60) / 60)
    expected = statistic, 2 * stats.t.sf(abs(statistic), 59)
    assert_allclose(diebold_mariano(A, B, 4, small_sample=True), expected, rtol=1e-10)


def test_a_negative_variance_falls_back_on_bartlett_weights():
    alternating = B + np.tile([1.1, -1], 30)
    result = diebold_mariano(alternating, B, 4)
    assert np.isfinite(result.statistic)
    assert_allclose(result, diebold_mariano(alternating, B, 4, bartlett=True))


def test_a_constant_gap_is_certain():
    assert_array_equal(diebold_mariano(np.full(60, 0.1), np.full(60, 0.3)), [-np.inf, 0])


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_wilcoxon_agrees_with_scipy_despite_ties_and_zeros(alternative):
    a, b = A.round(), B.round()
    result = wilcoxon(a, b, alternative=alternative)
    peer = functools.partial(stats.wilcoxon, a, b, method="asymptotic")
    expected = peer(alternative="greater").zstatistic, peer(alternative=alternative).pvalue
    assert_allclose(result, expected, rtol=1e-10)


@BOTH
def test_the_better_forecaster_has_a_negative_statistic_and_equals_tie(test):
    assert test(A, B + 2).statistic < -3
    assert_array_equal(test(A, A), [0, 1])


@BOTH
def test_missing_scores_spoil_the_result_unless_skipped(test):
    gappy = np.where(np.arange(60) % 7 == 0, np.nan, A)
    kept = ~np.isnan(gappy)
    assert np.isnan(test(gappy, B)).all()
    assert_allclose(test(gappy, B, skip_missing=True), test(A[kept], B[kept]), rtol=1e-12)
    assert np.isnan(test(A * np.nan, B, skip_missing=True)).all()


@BOTH
def test_two_infinite_scores_are_not_skipped_as_missing(test):
    a, b = (np.append(x[1:], np.inf) for x in (A, B))
    assert np.isnan(test(a, b, skip_missing=True)).all()


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("test", "horizon"),
    [
        (wilcoxon, 1),
        (diebold_mariano, 1),
        (functools.partial(diebold_mariano, horizon=3, small_sample=True), 3),
    ],
)
def test_size_is_five_percent(test, horizon):
    shocks = np.random.default_rng(1).standard_normal((2, 10_000, 199 + horizon), np.float32)
    errors = np.lib.stride_tricks.sliding_window_view(shocks, horizon, -1).sum(-1)
    result = jax.jit(test)(*np.abs(errors))
    assert result.statistic.dtype == result.pvalue.dtype == np.float32
    assert 0.04 < np.mean(np.asarray(result.pvalue) < 0.05) < 0.06


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((A, B[:, None]), {}, r"\(60,\).*\(60, 1\)"),
        ((1.0, 2.0), {}, "not their means"),
        ((A, B, 0), {}, "`horizon`"),
        ((A, B, 60), {}, "more than 60 cases"),
        ((A, B), {"alternative": "lower"}, "'less'"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        diebold_mariano(*arguments, **options)
