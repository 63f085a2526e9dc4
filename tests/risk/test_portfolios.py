import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js

LOC = np.array([0.1, -0.2, 0.05])
FACTOR = np.array([[1.0, 0, 0], [0.9, 1.2, 0], [-0.3, 0.2, 0.6]])
SCALE = FACTOR @ FACTOR.T
WEIGHTS = np.array([0.7, 0.5, -0.2])
NAMES = ["A", "B", "C"]
NORMAL = js.MultivariateNormal(LOC, FACTOR)
T = js.MultivariateStudentT(5, LOC, FACTOR)
LAWS = [(NORMAL, stats.norm()), (T, stats.t(5))]


@pytest.mark.parametrize(("joint", "law"), LAWS)
def test_daily_weights_give_each_day_its_own_quantile(joint, law):
    daily = np.random.default_rng(0).normal(size=(4, 3))
    expected = daily @ LOC + np.sqrt(np.diag(daily @ SCALE @ daily.T)) * law.ppf(0.01)
    for forecast in (joint, joint.broadcast_to((4,))):
        assert_allclose(js.risk.portfolio(forecast, daily).quantile(0.01), expected)


@pytest.mark.parametrize(("joint", "law"), LAWS)
def test_contributions_have_their_closed_form(joint, law):
    marginal = SCALE @ WEIGHTS / np.sqrt(WEIGHTS @ SCALE @ WEIGHTS)
    quantile = law.ppf(0.025)
    tail_mean = law.expect(ub=quantile, conditional=True)
    found = js.risk.contributions(joint, WEIGHTS, level=0.025)
    assert_allclose(found.value_at_risk, -WEIGHTS * (LOC + marginal * quantile))
    assert_allclose(found.expected_shortfall, -WEIGHTS * (LOC + marginal * tail_mean))


@pytest.mark.slow
def test_a_mixtures_contributions_are_its_mean_losses_in_the_tail():
    locs, factors = np.stack([LOC, LOC - 1]), np.stack([FACTOR, np.diag([3.0, 1, 2])])
    mixture = js.Mixture(np.log([0.9, 0.1]), js.MultivariateNormal(locs, factors))
    rng = np.random.default_rng(1)
    which = (rng.random(400_000) < 0.1).astype(int)
    parts = WEIGHTS * (locs[which] + np.matvec(factors[which], rng.normal(size=(len(which), 3))))
    total, whole = parts.sum(1), js.risk.portfolio(mixture, WEIGHTS)
    var = js.risk.value_at_risk(whole, level=0.05)
    assert_allclose(var, -np.quantile(total, 0.05), rtol=0.01)
    found = js.risk.contributions(mixture, WEIGHTS, level=0.05)
    assert_allclose(found.value_at_risk, -parts[np.abs(total + var) < 0.1].mean(0), atol=0.03)
    assert_allclose(found.expected_shortfall, -parts[total < -var].mean(0), atol=0.03)
    assert_allclose(np.sum(found, 1), [var, js.risk.expected_shortfall(whole, level=0.05)])


def test_an_ensembles_contributions_sum_to_its_totals_and_estimate_its_laws():
    members = np.random.default_rng(2).multivariate_normal(LOC, SCALE, 20_000)
    found = js.risk.contributions(js.MultivariateEnsemble(members), WEIGHTS, level=0.025)
    worst = members[np.argsort(members @ WEIGHTS)[:500]] * WEIGHTS
    assert_allclose(found.expected_shortfall, -worst.mean(0))
    assert_allclose(found.value_at_risk.sum(), -worst[-1].sum())
    # One member's own parts would be some ten times further off.
    exact = js.risk.contributions(NORMAL, WEIGHTS, level=0.025)
    assert_allclose(found.value_at_risk, exact.value_at_risk, atol=0.04)


def test_weighted_and_missing_members_count_as_repeated_and_absent_ones():
    members = np.random.default_rng(3).normal(size=(40, 3))
    counts = np.arange(40) % 3
    repeated = js.MultivariateEnsemble(np.repeat(members, counts, 0))
    members[0] = np.nan
    weighted = js.MultivariateEnsemble(members, weights=counts, skip_missing=True)
    found, expected = (js.risk.contributions(f, WEIGHTS, level=0.1) for f in (weighted, repeated))
    assert_allclose(found.expected_shortfall, expected.expected_shortfall)
    assert_allclose(found.value_at_risk.sum(), expected.value_at_risk.sum())


def test_an_invalid_case_spoils_only_its_own_contributions():
    joint = js.MultivariateNormal(np.stack([LOC, LOC * np.nan]), FACTOR)
    found = np.array(js.risk.contributions(joint, WEIGHTS, level=0.025))
    assert np.isnan(found[:, 1]).all()
    assert_allclose(found[:, 0], js.risk.contributions(NORMAL, WEIGHTS, level=0.025))


def test_the_weights_can_be_trained():
    gradient = jax.jit(jax.grad(lambda w: js.risk.portfolio(NORMAL, w).variance()))
    assert_allclose(gradient(jnp.asarray(WEIGHTS)), 2 * SCALE @ WEIGHTS)


def test_labelled_weights_are_matched_by_name():
    series = pd.Series(WEIGHTS, NAMES)[::-1]
    for weights in (series, series.to_dict(), pd.DataFrame([series, series])):
        assert_allclose(js.risk.portfolio(NORMAL, weights, assets=NAMES).loc, WEIGHTS @ LOC)
    assert_allclose(js.risk.portfolio(NORMAL, {"B": 2}, assets=NAMES).loc, 2 * LOC[1])


def test_labels_with_nothing_to_match_are_never_dropped_silently():
    with pytest.warns(js.InputWarning, match="by position.*assets="):
        js.risk.portfolio(NORMAL, pd.Series(WEIGHTS, NAMES))
    with pytest.warns(js.InputWarning, match="missing"):
        js.risk.portfolio(NORMAL, [1, np.nan, 0])


@pytest.mark.parametrize(
    ("weights", "assets", "cause"),
    [
        ([0.5, 0.5], None, r"shape \(2,\).*3 assets"),
        (1.0, None, r"shape \(\).*3 assets"),
        (np.ones((5, 3)), None, "one row of weights"),
        (np.ones((4, 1, 3)), None, "one row of weights"),
        ({"A": 1}, None, "assets="),
        ({"A": 1, "Z": 1}, NAMES, r"\['Z'\], which are not among"),
        (pd.Series([1, 1], ["A", "A"]), NAMES, "'A' is repeated"),
        (WEIGHTS, ["A", "B"], "2 names"),
    ],
)
def test_wrong_weights_are_refused_by_their_cause(weights, assets, cause):
    with pytest.raises(ValueError, match=cause):
        js.risk.portfolio(NORMAL.broadcast_to((4,)), weights, assets=assets)


def test_separate_forecasts_make_no_portfolio():
    with pytest.raises(TypeError, match="joint forecast"):
        js.risk.portfolio(js.Normal(LOC, 1), WEIGHTS)
