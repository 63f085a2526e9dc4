"""Statistics and p-values against SciPy, statsmodels, published tables and the definitions."""

import jax
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

import jaxscore as js

c = js.calibration
NORMAL = js.Normal(0, 1)
# Six series, from calibrated to plainly not.
Y = np.random.default_rng(0).normal(np.linspace(0, 0.25, 6), np.linspace(1, 1.3, 6), (200, 6)).T
Z = stats.norm.cdf(Y)


def weighted_distance(z, weight):
    """n ∫ (Fₙ(t) - t)² weight(t) dt."""
    edges, n = [0, *np.sort(z), 1], len(z)
    pieces = (
        integrate.quad(lambda t, i=i: (i / n - t) ** 2 * weight(t), *edges[i : i + 2])[0]
        for i in range(n + 1)
    )
    return n * sum(pieces)


@pytest.mark.parametrize(
    ("tail", "weight"),
    [
        ("both", lambda t: 1 / (t * (1 - t))),
        ("lower", lambda t: 1 / t),
        ("upper", lambda t: 1 / (1 - t)),
    ],
)
def test_anderson_darling_is_its_integral(tail, weight):
    expected = [weighted_distance(z, weight) for z in Z]
    assert_allclose(c.anderson_darling(NORMAL, Y, tail=tail).statistic, expected, rtol=1e-8)


def test_anderson_darling_pvalue_agrees_with_scipys_simulation():
    known = {"loc": 0, "scale": 1}
    peer = stats.goodness_of_fit(stats.norm, Y[1], known_params=known, rng=0)
    assert_allclose(c.anderson_darling(NORMAL, Y).pvalue[1], peer.pvalue, atol=0.015)


def test_critical_values_are_the_published_ones():
    # Marsaglia and Marsaglia (2004).
    values = c.anderson_darling_critical_value(alpha=[0.1, 0.05, 0.01, 2.0])
    assert_allclose(values, [1.9329578, 2.4923672, 3.8781250, np.nan], rtol=1e-7)


def test_anderson_darling_pvalue_keeps_falling_far_out():
    test = c.anderson_darling(NORMAL, Y + 1)
    x = np.asarray(test.statistic)
    assert x.min() > 50
    assert_allclose(test.pvalue, np.sqrt(3 / (np.pi * x)) * np.exp(-x), rtol=0.02)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_crash_day_leaves_anderson_darling_finite(dtype):
    test = c.anderson_darling(NORMAL, np.array([[-1, 0, 9], [-1, 0, 60]], dtype))
    assert test.statistic.dtype == test.pvalue.dtype == dtype
    assert_allclose(test.statistic[0], 13.8306076, rtol=1e-6)
    assert 600 < test.statistic[1] < 610


def test_float32_keeps_anderson_darling_of_a_long_series(float32):
    z = np.sort(np.random.default_rng(0).uniform(size=200_000)).astype(np.float32)
    n, exact = z.size, z.astype(float)
    expected = -n - np.mean((2 * np.arange(n) + 1) * (np.log(exact) + np.log1p(-exact[::-1])))
    assert_allclose(c.anderson_darling(js.Uniform(0, 1), z).statistic, expected, rtol=5e-3)


@pytest.mark.parametrize(
    ("test", "peer", "tolerance"),
    [(c.kolmogorov_smirnov, stats.kstest, 2e-4), (c.cramer_von_mises, stats.cramervonmises, 2e-5)],
)
def test_agrees_with_scipy(test, peer, tolerance):
    result, expected = test(NORMAL, Y), peer(Z, "uniform", axis=-1)
    assert_allclose(result.statistic, expected.statistic, rtol=1e-11)
    assert_allclose(result.pvalue, expected.pvalue, atol=tolerance)
    assert_allclose(result.pvalue, expected.pvalue, rtol=0.02)


def test_kuiper_and_watson_follow_their_definitions():
    sides = [
        stats.kstest(Z, "uniform", alternative=a, axis=-1).statistic for a in ("less", "greater")
    ]
    assert_allclose(c.kuiper(NORMAL, Y).statistic, sum(sides), rtol=1e-11)
    squared = stats.cramervonmises(Z, "uniform", axis=-1).statistic
    assert_allclose(c.watson(NORMAL, Y).statistic, squared - 200 * (Z.mean(-1) - 0.5) ** 2)


def test_chi_squared_and_its_parts_agree_with_scipy():
    result = c.chi_squared(NORMAL, Y)
    counts = [np.histogram(z, 8, (0, 1))[0] for z in Z]
    assert_allclose(result[:2], stats.chisquare(counts, axis=-1), rtol=1e-10)
    halves = (Z < 0.5, abs(Z - 0.5) < 0.25, Z % 0.5 < 0.25)
    for part, half in zip((result.location, result.scale, result.skew), halves, strict=True):
        assert_allclose(part, stats.chisquare([half.sum(-1), (~half).sum(-1)]), rtol=1e-10)


def test_histogram_and_its_binomial_band():
    result = c.pit_histogram(NORMAL, Y)
    assert_array_equal(result.counts, [np.histogram(z, 20, (0, 1))[0] for z in Z])
    assert (result.lower[0], result.upper[0]) == stats.binom.interval(0.95, 200, 1 / 20)
    assert result.expected[0] == 10


def test_correlogram_and_ljung_box_agree_with_statsmodels():
    centred = Z[3] - Z[3].mean()
    result = c.correlogram(NORMAL, Y)
    expected = [sm.tsa.acf(centred**power, nlags=20)[1:] for power in (1, 2, 3, 4)]
    assert_allclose(result.autocorrelations[3], expected, atol=1e-12)
    assert_allclose(result.bound, stats.norm.ppf(0.975) / np.sqrt(200))
    peer = sm.stats.acorr_ljungbox(centred**2, [20]).iloc[0]
    assert_allclose(np.array(c.ljung_box(NORMAL, Y, power=2))[:, 3], peer, rtol=1e-10)


def test_berkowitz_is_the_likelihood_ratio_of_statsmodels_regressions():
    # The PIT of this outcome is 1 in floating point, yet its normal score must be 45.
    y = np.where(np.arange(200) == 70, 45, Y)
    full = sm.OLS(y[2, 1:], sm.add_constant(y[2, :-1])).fit()
    independence = full.compare_lr_test(sm.OLS(y[2, 1:], np.ones(199)).fit())[:2]
    assert_allclose(np.array(c.berkowitz(NORMAL, y, kind="independence"))[:, 2], independence)
    joint = 2 * (full.llf - stats.norm.logpdf(y[2, 1:]).sum())
    assert_allclose(c.berkowitz(NORMAL, y).statistic[2], joint, rtol=1e-11)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(("tail", "sign"), [("lower", 1), ("upper", -1)])
def test_berkowitz_tail_is_the_censored_likelihood_ratio(tail, sign):
    def ratio(y, cut=stats.norm.ppf(0.05)):  # noqa: B008
        def loss(p):
            law = stats.norm(p[0], np.exp(p[1]))
            return -law.logpdf(y[y < cut]).sum() - (y >= cut).sum() * law.logsf(cut)

        return 2 * (loss([0, 0]) - optimize.minimize(loss, [0, 0]).fun)

    expected = [ratio(sign * y) for y in Y]
    result = c.berkowitz_tail(NORMAL, Y, tail=tail)
    assert_allclose(result, [expected, stats.chi2.sf(expected, 2)], rtol=1e-6)


def test_hit_rates_coverage_and_sharpness_are_those_of_the_quantiles():
    rates = c.hit_rate(NORMAL, Y, level=np.array([0.05, 0.5]))
    assert_allclose(rates, (Y[..., None] <= stats.norm.ppf([0.05, 0.5])).mean(1))
    assert_allclose(c.coverage(NORMAL, Y, alpha=0.2), (abs(Y) <= stats.norm.ppf(0.9)).mean(1))
    widths = c.sharpness(js.Normal(0, Z), alpha=[0.2, 0.5])
    assert_allclose(widths, 2 * Z.mean(1)[:, None] * stats.norm.ppf([0.9, 0.75]))


def test_multi_step_is_the_bonferroni_bound_over_every_sub_series():
    peers = [stats.kstest(Z[:, i::3], "uniform", axis=-1) for i in range(3)]
    least = np.min([peer.pvalue for peer in peers], 0)
    run = jax.jit(lambda y: c.multi_step(c.kolmogorov_smirnov, NORMAL, y, horizon=3))
    assert_allclose(run(Y).pvalue, np.minimum(3 * least, 1), atol=1e-3)
    assert np.isnan(run(np.where(np.arange(200) == 199, np.nan, Y))).all()
