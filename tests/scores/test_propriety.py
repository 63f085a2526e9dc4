"""Laws that scores obey: propriety, locality, and equivariance under shifts and scales."""

from functools import partial

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js

# The midpoint rule for expectations under the standard normal; regions end between its nodes.
Y = np.arange(-7, 7, 0.01)[:, None] + 0.005
MASS = 0.01 * stats.norm.pdf(Y[:, 0])


def in_region(score, region, **options):
    return lambda forecast, y, r: score(forecast, y, region(r), **options)


def plain(score, **options):
    return lambda forecast, y, r: score(forecast, y, **options)


#: Each score, and its factor and increment when the units are multiplied by 3.
PROPER = {
    "crps": (plain(js.crps), 3, 0),
    "log": (plain(js.log_score), 1, np.log(3)),
    "quadratic": (plain(js.quadratic_score), 1 / 3, 0),
    "spherical": (plain(js.spherical_score, alpha=3), 3 ** (-2 / 3), 0),
    "hyvarinen": (plain(js.hyvarinen_score), 1 / 9, 0),
    "dawid_sebastiani": (plain(js.dawid_sebastiani_score), 1, np.log(9)),
    "error_spread": (plain(js.error_spread_score), 81, 0),
    "quantile": (plain(js.quantile_score, level=0.1), 3, 0),
    "interval": (plain(js.interval_score, alpha=0.2), 3, 0),
    "weighted_interval": (plain(js.weighted_interval_score, alpha=[0.2, 0.5]), 3, 0),
    "threshold_weighted": (in_region(js.threshold_weighted_crps, js.Below), 3, 0),
    "outcome_weighted": (in_region(js.outcome_weighted_crps, js.Above), 3, 0),
}
IMPROPER = {
    "linear": plain(js.improper.linear_score),
    "probability": plain(js.improper.probability_score),
    "model_choice": plain(js.improper.predictive_model_choice),
    "weighted_log": in_region(js.improper.weighted_log_score, js.Above),
}


def against_rivals(score, shift=0.0, scale=1.0):
    """The scores of the truth, and then of 20 rivals, at every node."""
    loc, log_scale = np.pad(np.random.default_rng(0).normal(0, 0.4, (2, 20)), [(0, 0), (1, 0)])
    forecast = js.Normal(shift + scale * loc, scale * np.exp(log_scale))
    return np.asarray(score(forecast, shift + scale * (Y + 0 * loc), shift + scale * 0.5))


@pytest.mark.slow_but_first
@pytest.mark.parametrize("name", PROPER)
def test_proper_scores_favour_the_truth_in_any_units(name):
    score, factor, increment = PROPER[name]
    values = against_rivals(score)
    assert np.argmin(MASS @ values) == 0
    assert_allclose(against_rivals(score, -4.0, 3.0), factor * values + increment, atol=1e-7)


@pytest.mark.parametrize("name", IMPROPER)
def test_improper_scores_favour_a_rival(name):
    expected = MASS @ against_rivals(IMPROPER[name])
    assert expected.min() < expected[0] - 0.01


@pytest.mark.slow_but_first
@pytest.mark.parametrize("name", PROPER)
def test_float32_with_missing_targets_and_invalid_forecasts(name):
    def loss(loc, scale):
        values = PROPER[name][0](js.Normal(loc, scale), np.float32([1, np.nan, 1]), 0.5)
        return values[0], values

    scale = np.float32([1, 1, -1])
    derivative, values = jax.jit(jax.grad(loss, has_aux=True))(np.zeros(3, np.float32), scale)
    assert values.dtype == np.float32
    assert np.isnan(values).tolist() == [False, True, True]
    assert np.isfinite(derivative[0])
    assert derivative[1] == 0


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("score", "strict"),
    [
        (js.censored_likelihood, True),
        (js.penalized_likelihood, True),
        (js.conditional_likelihood, False),
        (js.threshold_weighted_crps, True),
        (partial(js.outcome_weighted_crps, brier=True), True),
        (js.outcome_weighted_crps, False),
    ],
    ids=["CSL", "PWL", "CL", "twCRPS", "wsCRPS", "wCRPS"],
)
def test_holzmann_and_klar_table_1(score, strict):
    """On the right half line, a two-piece normal's shape depends on the right scale alone."""
    # The truth; the same shape there but not the same mass; the reverse.
    skew, scale = np.array([0, 0.25, 0]), np.array([1, 0.8, 1.3])
    forecast = js.TwoPieceNormal(skew, 0, scale)
    truth, other_mass, other_shape = MASS @ score(forecast, Y + 0 * skew, js.Above(0))
    assert other_shape > truth + 1e-3
    assert other_mass > truth + 1e-3 if strict else abs(other_mass - truth) < 1e-12
    # Localising: moving the probability outside the region about changes no score.
    y = np.array([-3, -0.5, 0.5, 2])
    moved = score(js.Censored(js.Normal(0, 1), -0.25), y, js.Above(0))
    assert_allclose(moved, score(js.Normal(0, 1), y, js.Above(0)), atol=1e-7)


def test_threshold_weighted_crps_is_not_localising_between_two_thresholds():
    forecast = js.Ensemble([[-5, 0.5, -5], [5, 0.5, -5]])
    first, second = js.threshold_weighted_crps(forecast, 0.2, js.Between(0, 1))
    assert abs(first - second) > 0.01
    assert_allclose(*js.outcome_weighted_crps(forecast, 0.2, js.Between(0, 1), brier=True))
