"""The loss for quantile heads."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxscore as js

LEVELS, Y = np.array([0.1, 0.5, 0.8]), np.array([0.3, -2.0, 1.4])


def definition(quantiles, y=Y, levels=LEVELS):
    return np.mean(((y[:, None] < quantiles) - levels) * (quantiles - y[:, None]), -1)


def test_it_is_the_mean_pinball_loss_with_as_many_levels_as_cases():
    loc = np.array([0.0, 1.0, -1.0])
    found = js.mean_quantile_score(js.Normal(loc, 2), Y, levels=LEVELS)
    assert_allclose(found, definition(stats.norm.ppf(LEVELS, loc[:, None], 2)))


def test_heads_that_cross_keep_their_levels_in_an_array_and_are_sorted_as_quantiles():
    heads = np.random.default_rng(0).normal(size=(3, 3))
    assert (np.diff(heads) < 0).any()
    assert_allclose(js.mean_quantile_score(heads, Y, levels=LEVELS), definition(heads))
    found = js.mean_quantile_score(js.Quantiles(LEVELS, heads), Y, levels=LEVELS)
    assert_allclose(found, definition(np.sort(heads)))


def test_a_missing_target_gives_no_gradient_and_a_missing_head_gives_nan():
    def score(heads):
        return js.mean_quantile_score(heads, [np.nan, 5.0, 5.0], levels=LEVELS)

    heads = np.array([[1, 2, 3], [1, 2, 3], [1, np.nan, 3]])
    assert_array_equal(np.isnan(score(heads)), [True, False, True])
    assert_allclose(jax.grad(lambda h: score(h).sum())(heads)[:2], [0 * LEVELS, -LEVELS / 3])


def test_deciles_trained_on_it_are_the_true_ones_where_the_crps_stretches_the_outermost():
    deciles, y = np.arange(1, 10) / 10, stats.norm.ppf((np.arange(1000) + 0.5) / 1000)

    def trained(score):
        gradient = jax.grad(lambda heads: score(heads).mean())
        return jax.lax.fori_loop(0, 300, lambda _, heads: heads - 3 * gradient(heads), deciles)

    heads = trained(lambda heads: js.mean_quantile_score(heads, y, levels=deciles))
    assert_allclose(heads, stats.norm.ppf(deciles), atol=0.005)
    stretched = trained(lambda heads: js.crps(js.Quantiles(deciles, heads), y))
    assert stretched[-1] == pytest.approx(1.52, abs=0.01)


# The minimum lies on a kink, where the search may end with a gradient that is not zero.
@pytest.mark.filterwarnings("ignore:.*no step lowers the score:jaxscore.FitWarning")
def test_fit_trains_an_array_of_heads():
    x, y = np.arange(200) % 2, np.arange(200) // 2 / 100 + np.arange(200) % 2 * 10
    y[:2] = np.nan
    fit = js.fit(
        lambda params, x: params[x.astype(int)],
        y,
        x,
        lambda heads, y: js.mean_quantile_score(heads, y, levels=LEVELS),
        params=np.zeros((2, 3)),
        skip_missing=True,
    )
    assert_allclose(fit.params, [LEVELS, LEVELS + 10], atol=0.02)


def test_levels_that_do_not_fit_are_named():
    with pytest.raises(ValueError, match=r"shape \(3, 2\) and there are 3 `levels`"):
        js.mean_quantile_score(np.zeros((3, 2)), Y, levels=LEVELS)
    for levels, message in [([10, 50], "strictly between"), ([], "non-empty"), ([[0.5]], "flat")]:
        with pytest.raises(ValueError, match=message):
            js.mean_quantile_score(js.Normal(0, 1), Y, levels=levels)
    with pytest.warns(js.InputWarning, match="quantile at 0.1 is needed"):
        js.mean_quantile_score(js.Quantiles([0.25, 0.9], [0, 1]), Y, levels=LEVELS)
