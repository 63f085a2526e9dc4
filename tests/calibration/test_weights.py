"""Weights and axes in every diagnostic, surrogate and summary."""

from functools import partial

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxscore as js

c, s = js.calibration, js.surrogates
RNG, NORMAL = np.random.default_rng(0), js.Normal(0, 1)
Y, COUNTS = RNG.normal(0.2, 1.3, 60), RNG.integers(0, 4, 60)
EFFECTIVE = COUNTS.sum() ** 2 / (COUNTS @ COUNTS)
MEMBERS = js.Ensemble([-1.0, 0.2, 0.9])


def of_normal(function, **options):
    return partial(function, NORMAL, **options)


def skipping(function, **options):
    return of_normal(function, skip_missing=True, **options)


# Each with the power of the sample size that its statistic grows by.
UNORDERED = {
    "anderson_darling": (skipping(c.anderson_darling), 1),
    "upper tail": (skipping(c.anderson_darling, tail="upper"), 1),
    "kolmogorov_smirnov": (skipping(c.kolmogorov_smirnov), 0),
    "kuiper": (skipping(c.kuiper), 0),
    "watson": (skipping(c.watson), 1),
    "cramer_von_mises": (skipping(c.cramer_von_mises), 1),
    "chi_squared": (skipping(c.chi_squared), 1),
    "pit_histogram": (skipping(c.pit_histogram, bins=4), 1),
    "berkowitz_tail": (skipping(c.berkowitz_tail, level=0.3), 1),
    "hit_rate": (skipping(c.hit_rate, level=[0.2, 0.7]), 0),
    "coverage": (skipping(c.coverage), 0),
    "surrogate anderson_darling": (of_normal(s.anderson_darling, order=4), 0),
    "surrogate cramer_von_mises": (of_normal(s.cramer_von_mises, order=4), 0),
    "surrogate coverage": (of_normal(s.coverage, level=[0.2, 0.7]), 0),
    "skill_score": (partial(js.skill_score, reference=2.0, skip_missing=True), 0),
    "crps_decomposition": (partial(js.crps_decomposition, MEMBERS, skip_missing=True), 0),
}
ORDERED = {
    "correlogram": skipping(c.correlogram, lags=3),
    "ljung_box": skipping(c.ljung_box, lags=3),
    "berkowitz": skipping(c.berkowitz),
    "cusum": lambda y, **options: c.cusum(NORMAL, y, skip_missing=True, **options)[:3],
    "multi_step": partial(c.multi_step, c.chi_squared, NORMAL, horizon=7, skip_missing=True),
    "autocorrelation": of_normal(s.autocorrelation, lags=3),
}
EVERY = {name: run for name, (run, _) in UNORDERED.items()} | ORDERED
EVERY["trimmed_mean"] = partial(js.trimmed_mean, trim=0.1, skip_missing=True)
EVERY["unbiased"] = of_normal(s.anderson_darling, order=4, unbiased=True)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("name", EVERY)
def test_weights_down_the_first_axis_agree_with_plain_series(name):
    """The series have equal weights, gaps, counts for weights, and a bad weight under `jit`."""
    kept, repeated = COUNTS > 0, np.repeat(Y, COUNTS)
    y = np.stack([Y, np.where(kept, Y, np.inf), np.where(kept, Y, np.nan), Y], 1)
    weights = np.stack([np.full(60, 3e-200), 0.7 * kept, COUNTS, np.r_[-1, COUNTS[1:]]], 1)
    plain = np.stack([Y, np.where(kept, Y, np.nan)])
    if name in UNORDERED:
        plain = np.pad(plain, [(0, 0), (0, len(repeated) - 60)], constant_values=np.nan)
        plain = np.vstack([plain, repeated])
    found = jax.tree.leaves(jax.jit(partial(EVERY[name], axis=0))(y, weights=weights))
    expected = jax.tree.leaves(jax.jit(EVERY[name])(plain))
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(np.asarray(ours)[:2], np.asarray(theirs)[:2], rtol=1e-8, atol=1e-12)
        assert np.isnan(np.asarray(ours)[3]).any()
    if name in UNORDERED:
        ratio = (EFFECTIVE / len(repeated)) ** UNORDERED[name][1]
        assert_allclose(np.asarray(found[0])[2], ratio * np.asarray(expected[0])[2], rtol=1e-8)


def test_weighted_anderson_darling_is_its_integral():
    z, weights = np.array([0.03, 0.2, 0.2, 0.55, 0.9]), np.array([0.1, 2.0, 0.7, 1e-3, 1.3])

    def integrand(u):
        return (np.average(z <= u, weights=weights) - u) ** 2 / (u * (1 - u))

    expected = (
        integrate.quad(integrand, 0, 1, points=z)[0] * weights.sum() ** 2 / (weights @ weights)
    )
    assert_allclose(c.anderson_darling(js.Uniform(0, 1), z, weights=weights).statistic, expected)


def test_weighted_anderson_darling_keeps_its_digits_in_float32():
    y, weights = RNG.normal(size=50_000), RNG.exponential(size=50_000)
    single, double = (c.anderson_darling(NORMAL, x, weights=weights) for x in (np.float32(y), y))
    assert single.statistic.dtype == np.float32
    assert_allclose(single.statistic, double.statistic, rtol=5e-3)


def test_the_weighted_correlogram_pairs_cases_by_their_geometric_mean():
    z = stats.norm.cdf(Y)
    x = np.sqrt(COUNTS) * (z - np.average(z, weights=COUNTS))
    found = c.correlogram(NORMAL, Y, lags=2, weights=COUNTS)
    assert_allclose(found.autocorrelations[0], [x[k:] @ x[:-k] / (x @ x) for k in (1, 2)])
    assert_allclose(found.bound, stats.norm.isf(0.025) / np.sqrt(EFFECTIVE))


def test_a_score_at_the_cut_of_a_trimmed_mean_counts_in_part():
    # The weights scale by 12 / 28 to an effective size of 36 / 7, and one is cut from each end.
    scores, weights = [-np.inf, 1, 2, 3, 4, 50], np.array([1, 2, 3, 3, 2, 1])
    kept = np.array([2 / 7, 9 / 7, 9 / 7, 2 / 7])
    found = js.trimmed_mean(scores, trim=(0.2, 0.2), weights=weights)
    assert_allclose(found, np.average([1, 2, 3, 4], weights=kept))
    found = js.trimmed_mean(scores, trim=(0.2, 0), weights=weights)
    assert_allclose(found, np.average([1, 2, 3, 4, 50], weights=[2, 9, 9, 6, 3]))


@pytest.mark.slow
def test_weighted_ranks_and_widths():
    weights, key = [1, 3, 0], jax.random.key(0)
    counts = c.rank_histogram(MEMBERS, [-2, 0.5, np.nan], key=key, weights=weights).counts
    assert_allclose(counts, np.array([1, 0, 3, 0]) * 4 / 10)

    def width(scale):
        forecast = js.Normal(np.array([[0], [0], [np.nan]]), scale)
        return c.sharpness(forecast, weights=weights, axis=0)[1]

    value, gradient = jax.value_and_grad(width)(np.array([[9.0, 1], [9, 2], [9, -1]]))
    assert_allclose(value, 2 * stats.norm.isf(0.05) * 7 / 4)
    assert_allclose(gradient[:, 1], value * np.array([1, 3, 0]) / 7)


@pytest.mark.parametrize(
    "surrogate", [partial(s.cramer_von_mises, order=4), partial(s.coverage, level=0.3)]
)
def test_the_unbiased_form_is_the_weighted_mean_over_pairs(surrogate):
    weights, pairs = np.array([1, 0.2, 3, 0.5]), np.transpose(np.triu_indices(4, 1))
    each = surrogate(NORMAL, Y[pairs], unbiased=True)
    found = surrogate(NORMAL, Y[:4], unbiased=True, weights=weights)
    assert_allclose(found, np.average(each, weights=weights[pairs].prod(1)))


def test_a_surrogate_has_a_finite_gradient_whatever_a_masked_case_holds():
    def gradient(loc, y, weights):
        def penalty(scale):
            return s.anderson_darling(js.Normal(loc, scale), y, order=4, weights=weights)

        return jax.jit(jax.grad(penalty))(1.0)

    kept = COUNTS > 0
    found = gradient(np.where(kept, 0, np.nan), Y, COUNTS)
    assert_allclose(found, gradient(0, np.repeat(Y, COUNTS), None))


def test_recalibration_follows_the_weights_and_keeps_the_axes():
    past = np.stack([np.r_[Y, Y + 9], np.r_[Y + 1, Y * np.nan]], 1)
    weights = np.r_[np.ones(60), np.zeros(60)]
    found = c.recalibrate(NORMAL, NORMAL, past, components=1, weights=weights, axis=0).scores
    assert found.batch_shape == (1, 2)
    assert_allclose(found.mean(), [[Y.mean(), Y.mean() + 1]], atol=1e-9)


def null():
    rng = np.random.default_rng(1)
    return rng.normal(size=(4000, 400)), rng.exponential(size=400)


@pytest.mark.slow
@pytest.mark.parametrize(
    "test",
    [
        c.anderson_darling,
        c.kolmogorov_smirnov,
        c.kuiper,
        c.cramer_von_mises,
        c.watson,
        c.chi_squared,
        c.berkowitz,
        partial(c.berkowitz_tail, level=0.2),
        partial(c.ljung_box, lags=5),
    ],
)
@pytest.mark.usefixtures("float32", "optimised")
def test_weighted_tests_hold_their_size(test):
    y, weights = null()
    assert 0.035 < np.mean(np.asarray(test(NORMAL, y, weights=weights).pvalue) < 0.05) < 0.065


@pytest.mark.slow
def test_weighted_bands_hold():
    y, weights = null()
    counts, _, lower, upper = jax.device_get(c.pit_histogram(NORMAL, y[:500], weights=weights))
    assert 0.02 < np.mean((counts < lower[:, None]) | (counts > upper[:, None])) < 0.055
    assert c.cusum(NORMAL, y[:500], weights=weights).alarm[:, -1].mean() < 0.05


@pytest.mark.parametrize(
    ("weights", "axis", "message"),
    [
        ([1, -1, 1], -1, "negative in 1 of 3 entries, first at index 1"),
        ([1, 1, np.nan], -1, "is NaN"),
        ([np.inf, 1, 1], -1, "is infinite"),
        (np.ones((2, 3, 3)), -1, r"shape \(2, 3, 3\) and the cases have shape \(3, 3\)"),
        (np.ones(4), -1, "one weight a case"),
        (np.ones(3), 0, r"ambiguous. Reshape the weights to \(1, 3\) or \(3, 1\)"),
        (np.ones(3), None, "ambiguous"),
    ],
)
def test_bad_weights_are_named(weights, axis, message):
    y = np.zeros((3, 3))
    for run in (of_normal(c.kuiper), js.trimmed_mean, partial(js.mean_score, js.crps, NORMAL)):
        with pytest.raises(ValueError, match=message):
            run(y, weights=weights, axis=axis)


class TestReport:
    y = np.random.default_rng(2).normal(size=(2, 300)) * [[1], [3]]

    @pytest.mark.slow
    def test_it_judges_the_cases_that_have_weight(self):
        y = np.where(np.arange(300) == 7, [[0], [np.nan]], self.y)
        found = c.report(NORMAL, y, weights=[[0.3], [0]], axis=None)
        expected = c.report(NORMAL, y[0], lags=0)
        assert (found.faults, found.size, found.missing) == ((), 300, 0)
        assert list(found.tests) == list(expected.tests)
        assert_allclose([*found.tests.values()], [*expected.tests.values()], rtol=1e-8)

    @pytest.mark.slow
    def test_its_findings_are_of_the_weighted_cases(self):
        weights = np.array([[1], [0.25]]) * np.ones(300)
        found = c.report(NORMAL, self.y, weights=weights, axis=None)
        spread = np.sqrt(np.cov(self.y.ravel(), aweights=weights.ravel(), ddof=0))
        assert f"about {spread:.2f} times" in found.findings[0].explanation
        assert_allclose(found.effective_size, 375**2 / 318.75)
        assert "600 cases, whose weights make them worth 441" in str(found)

    @pytest.mark.slow
    def test_quantiles_are_judged_by_weighted_hit_rates(self):
        levels, weights = np.array([0.1, 0.5, 0.9]), np.array([[1], [0.25]]) * np.ones(300)
        forecast = js.Quantiles(levels, stats.norm.ppf(levels))
        found = c.report(forecast, self.y, weights=weights, axis=None)
        expected = np.average(self.y < stats.norm.ppf(0.1), weights=weights)
        assert_allclose(found.hit_rates[0.1], expected)

    @pytest.mark.slow
    def test_it_holds_its_size(self):
        y, weights = null()
        faulty = [bool(c.report(NORMAL, row, weights=weights).faults) for row in y[:400]]
        assert 0.015 < np.mean(faulty) < 0.08

    def test_too_uneven_weights_are_refused(self):
        with pytest.raises(ValueError, match=r"the 300 are worth 3\.0"):
            c.report(NORMAL, self.y[0], weights=0.5 ** np.arange(300))
