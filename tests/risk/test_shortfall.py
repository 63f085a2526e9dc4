"""The shortfall tests against their definitions, and their size and power in simulations."""

from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js
from jaxscore.risk import acerbi_szekely, du_escanciano, mcneil_frey

LEVEL, DAYS = 0.05, 500
RNG = np.random.default_rng(7)
SCALE = RNG.uniform(1, 2, DAYS)
FORECAST, Y = js.Normal(0.0, SCALE), SCALE * RNG.normal(size=DAYS) * 1.1
VAR = SCALE * stats.norm.isf(LEVEL)
ES = SCALE * stats.norm.pdf(stats.norm.ppf(LEVEL)) / LEVEL
BREACHED = np.less(Y, -VAR)
TESTS = {
    "Z1": partial(acerbi_szekely, conditional=True),
    "Z2": acerbi_szekely,
    "McNeil-Frey": mcneil_frey,
    "U": du_escanciano,
    "C": partial(du_escanciano, conditional=True),
}

pytestmark = pytest.mark.usefixtures("optimised")


@pytest.mark.slow
def test_acerbi_szekely_matches_a_plain_simulation():
    def z(y):
        depth, count = np.sum(y * (y < -VAR) / ES, -1), np.sum(y < -VAR, -1)
        return {"Z1": 1 + depth / count, "Z2": 1 + depth / (DAYS * LEVEL)}

    null = z(SCALE * np.random.default_rng(0).normal(size=(20_000, DAYS)))
    for name, observed in z(Y).items():
        found = TESTS[name](FORECAST, Y, level=LEVEL)
        assert_allclose(found.statistic, observed, rtol=1e-9)
        share = np.mean(null[name] <= observed)
        assert abs(found.pvalue - share) < 4 * np.sqrt(share * (1 - share) / 4000)


@pytest.mark.slow
def test_mcneil_frey_is_a_bootstrapped_t_test_of_the_standardised_residuals():
    residuals = ((-Y - ES) / SCALE)[BREACHED]
    found = mcneil_frey(FORECAST, Y, level=LEVEL)
    assert_allclose(found.statistic, stats.ttest_1samp(residuals, 0).statistic, rtol=1e-9)
    draws = np.random.default_rng(0).choice(residuals - residuals.mean(), (20_000, len(residuals)))
    share = np.mean(stats.ttest_1samp(draws, 0, axis=1).statistic >= float(found.statistic))
    assert abs(found.pvalue - share) < 4 * np.sqrt(share * (1 - share) / 4000)
    assert_allclose(mcneil_frey((VAR, ES), Y, level=LEVEL), found, rtol=1e-9)
    assert_allclose(mcneil_frey((VAR, ES), 0 * Y, level=LEVEL), [0, 1])


@pytest.mark.slow
def test_du_escanciano_follows_the_paper():
    u = stats.norm.cdf(Y / SCALE)
    h = (LEVEL - u) * (u <= LEVEL) / LEVEL - LEVEL / 2
    statistic = np.sqrt(DAYS) * h.mean() / np.sqrt(LEVEL * (1 / 3 - LEVEL / 4))
    expected = statistic, 2 * stats.norm.sf(abs(statistic))
    assert_allclose(du_escanciano(FORECAST, Y, level=LEVEL), expected, rtol=1e-9)
    r = [np.mean(h[k:] * h[:-k]) / np.mean(h**2) for k in range(1, 6)]
    assert_allclose(TESTS["C"](FORECAST, Y, level=LEVEL).statistic, DAYS * np.dot(r, r), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", TESTS)
def test_size_is_five_percent_and_thin_tails_are_caught(name):
    rng = np.random.default_rng(8)
    right = rng.normal(size=(2000, DAYS))
    if name == "C":
        wrong = rng.normal(size=(100, DAYS)) * np.where(np.arange(DAYS) % 100 < 15, 2.5, 0.7)
    else:  # The Value-at-Risk is right, and each loss beyond it goes three times as far.
        wrong = right[:100] + 2 * np.minimum(right[:100] - stats.norm.ppf(LEVEL), 0)
    run = jax.jit(jax.vmap(lambda y: TESTS[name](FORECAST, y, level=LEVEL).pvalue))
    pvalues = np.concatenate([run(SCALE * y) for y in np.split(np.r_[right, wrong], 7)])
    assert 0.035 < np.mean(pvalues[:2000] < 0.05) < 0.065
    assert np.mean(pvalues[2000:] < 0.05) > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("name", TESTS)
def test_a_panel_with_gaps_is_tested_column_by_column(name):
    late = np.where(np.arange(DAYS) < 100, np.nan, Y)
    panel = pd.DataFrame({"full": Y, "late": late}, pd.bdate_range("2020-01-01", periods=DAYS))
    found = TESTS[name](FORECAST[:, None], panel, level=LEVEL, axis=0, skip_missing=True)
    alone = TESTS[name](FORECAST[100:], Y[100:], level=LEVEL)
    row = found.to_frame().loc["late"]
    assert (row.cases, row.breaches) == (400, BREACHED[100:].sum())
    assert_allclose(row.statistic, alone.statistic, rtol=1e-9)
    assert_allclose(row.pvalue, alone.pvalue, atol=0.04)
    assert np.isnan(TESTS[name](FORECAST, late, level=LEVEL)).all()


def test_an_array_is_refused_where_the_whole_forecast_is_needed():
    for test in (acerbi_szekely, mcneil_frey, du_escanciano):
        with pytest.raises(TypeError, match=r"mcneil_frey\(\(var, es\)"):
            test(VAR, Y, level=LEVEL)
