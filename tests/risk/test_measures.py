"""Value-at-Risk, expected shortfall and their joint score against the definitions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js
from jaxscore.risk import expected_shortfall, fissler_ziegel_score, money_at_risk, value_at_risk


def exact_measures(df):
    t = stats.t(df, 0.1, 2)
    return np.array([-t.ppf(0.025), -t.expect(ub=t.ppf(0.025), conditional=True, epsabs=1e-13)])


def test_measures_are_losses_and_differentiate_in_the_shape():
    def measures(df):
        forecast = js.StudentT(df, 0.1, 2.0)
        return jnp.stack([f(forecast, level=0.025) for f in (value_at_risk, expected_shortfall)])

    value, derivative = jax.jit(lambda df: jax.jvp(measures, (df,), (1.0,)))(5.0)
    assert_allclose(value, exact_measures(5), rtol=1e-9)
    assert_allclose(derivative, (exact_measures(5.001) - exact_measures(4.999)) / 0.002, rtol=1e-5)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-5), (np.float64, 1e-10)])
def test_shortfall_of_a_t_that_barely_has_a_mean(dtype, tolerance):
    df, skew = np.float64(np.float32([1.000002, 1.002, 1.03])), 0.25
    # The left half of the skewed t is a t's, of scale 1 - skew and that many times its weight.
    level = 0.025 / (1 - skew)
    cut = stats.t.ppf(level, df)
    expected = stats.t.pdf(cut, df) * (df + cut**2) / (df - 1) / level
    plain = expected_shortfall(js.StudentT(dtype(df), 0, 1), level=level)
    skewed = expected_shortfall(js.SkewT(dtype(df), skew, 0, 1), level=0.025)
    assert_allclose([plain, skewed / (1 - skew)], [expected, expected], rtol=tolerance)


def test_shortfall_takes_only_part_of_a_point_mass():
    assert_allclose(expected_shortfall(js.Ensemble([-4, -1, 0, 2]), level=0.3), (1 + 0.05) / 0.3)


def test_invalid_scales_and_levels_give_nan_or_an_error():
    value = expected_shortfall(js.Normal(0, [1, -1, 1]), level=[0.5, 0.5, 2])
    assert_allclose(value, [np.sqrt(2 / np.pi), np.nan, np.nan])
    with pytest.raises(ValueError, match="`level`"):
        value_at_risk(js.Normal(0, 1), level=99)


def test_money_lost_by_long_and_short_positions():
    forecast, (low, high) = js.Normal(0.01, 0.1), stats.norm.ppf([0.05, 0.95], 0.01, 0.1)
    options = {"level": 0.05, "position": [100, -100]}
    expected = [100 - 100 * np.exp(low), 100 * np.exp(high) - 100]
    assert_allclose(money_at_risk(forecast, **options), expected)
    assert_allclose(
        money_at_risk(forecast, **options, returns="simple", percent=True), [-low, high]
    )


def test_the_joint_score_is_least_at_the_true_pair():
    y = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    var = stats.norm.isf(0.05)
    truth = np.array([var, stats.norm.pdf(var) / 0.05])
    pairs = truth + 0.05 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1]])
    means = [np.mean(fissler_ziegel_score(tuple(pair), y, level=0.05)) for pair in pairs]
    assert np.argmin(means) == 0
    assert_allclose(means[0], np.log(truth[1]), atol=1e-4)
    assert_allclose(np.mean(fissler_ziegel_score(js.Normal(0, 1), y, level=0.05)), means[0])


def test_the_joint_score_trains_through_missing_returns_and_needs_a_loss():
    def loss(shortfall):
        return jnp.nanmean(fissler_ziegel_score((1.0, shortfall), [0, np.nan], level=0.05))

    assert_allclose(jax.jit(jax.grad(loss))(2.0), 1 / 2 - 1 / 4)
    assert np.isnan(fissler_ziegel_score((-1.0, -0.5), 0.0, level=0.05))


@pytest.mark.parametrize("measure", [value_at_risk, expected_shortfall])
@pytest.mark.parametrize("level", [0.99, np.float32(0.99)])
def test_a_confidence_level_in_place_of_the_tail_is_named(measure, level):
    with pytest.warns(js.InputWarning, match="pass `level=0.01`"):
        assert measure(js.Normal(1, 1), level=level) < 0


def test_a_tiny_tail_is_not_advised_as_zero():
    with pytest.warns(js.InputWarning, match="pass `level=1e-07`"):
        value_at_risk(js.Normal(0, 1), level=0.9999999)
