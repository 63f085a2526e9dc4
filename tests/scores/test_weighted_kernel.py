"""The weighted forms of kernel scores, and the multivariate CRPS, against their definitions."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scoringrules as sr
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxscore as js
from tests.kernels import KERNELS, MEMBERS, WEIGHTS, Y, central_difference, kernel_score

ENERGY, DISTANCE = KERNELS["energy"]
FORECAST = js.MultivariateEnsemble(MEMBERS, weights=WEIGHTS, fair=0.9)
THRESHOLDS = np.array([-1, 0, -0.5, 0.2])


def smooth_weight(x):
    return special.expit((x - THRESHOLDS) / 0.5).prod(-1)


@pytest.mark.parametrize(
    ("chain", "exact"),
    [
        (js.Above(THRESHOLDS), lambda x: np.maximum(x, THRESHOLDS)),
        (js.Outside(-0.5, 0.5), lambda x: x - np.clip(x, -0.5, 0.5)),
        (js.Above(0.0, smooth=1.0), special.softplus),
        (lambda x: jnp.sort(x)[2:], lambda x: np.sort(x)[..., 2:]),
    ],
)
def test_threshold_weighting_scores_the_chained_outcomes(chain, exact):
    value = js.threshold_weighted(js.energy_score, chain)(FORECAST, Y, power=0.7)
    assert_allclose(value, kernel_score(DISTANCE, exact(MEMBERS), exact(Y), WEIGHTS, 0.9), 1e-12)


def test_outcome_weighting_scores_the_tilted_ensemble_and_differentiates():
    def ours(members):
        score = js.outcome_weighted(ENERGY, js.Above(THRESHOLDS, smooth=0.5))
        return score(js.MultivariateEnsemble(members, weights=WEIGHTS), Y)

    def exact(members):
        tilted = WEIGHTS * smooth_weight(members)
        return smooth_weight(Y) * kernel_score(DISTANCE, members, Y, tilted)

    direction = (np.cos(5 * MEMBERS),)
    value, derivative = jax.jit(lambda m: jax.jvp(ours, (m,), direction))(MEMBERS)
    assert_allclose(value, exact(MEMBERS), rtol=1e-12)
    assert_allclose(derivative, central_difference(exact, (MEMBERS,), direction), rtol=1e-6)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(("score", "distance"), KERNELS.values(), ids=KERNELS)
def test_rescaling_is_the_score_of_the_weighted_kernel(score, distance):
    origin = np.full(4, 0.3) + THRESHOLDS

    def rescaled_distance(a, b):
        wa, wb = smooth_weight(a), smooth_weight(b)
        from_origin = wa * distance(a, origin) - wb * distance(b, origin)
        return wa * wb * distance(a, b) + (wa - wb) * from_origin

    value = js.rescaled(score, js.Above(THRESHOLDS, smooth=0.5), origin=origin)(FORECAST, Y)
    assert_allclose(value, kernel_score(rescaled_distance, MEMBERS, Y, WEIGHTS, 0.9), rtol=1e-10)


@pytest.mark.parametrize(
    ("score", "peer"),
    [
        (js.threshold_weighted(js.crps, js.Above(-0.5)), sr.twcrps_ensemble),
        (js.outcome_weighted(js.crps, lambda x: x >= -0.5), sr.owcrps_ensemble),
        (js.rescaled(js.crps, js.Above(-0.5)), sr.vrcrps_ensemble),
        (js.rescaled(js.gaussian_kernel_score, js.Above(-0.5), origin=np.inf), sr.vrgksuv_ensemble),
    ],
)
def test_univariate_forms_with_a_missing_member_agree_with_scoringrules(score, peer):
    members, y = MEMBERS[..., 0], np.array([-1, 0, 1.0])
    gappy = js.Ensemble(np.insert(members, 2, np.nan, -1), skip_missing=True)
    assert_allclose(score(gappy, y), peer(y, members, a=-0.5, backend="numpy"), rtol=1e-10)


def test_an_ensemble_that_misses_the_region():
    forecast, y, region = js.Ensemble([0, 1]), [0, 7], js.Above(5)
    assert_allclose(js.outcome_weighted(js.crps, region)(forecast, y), [0, np.nan])
    assert_allclose(js.rescaled(js.crps, region, origin=5)(forecast, y), [0, 2])


def test_a_weighted_form_needs_an_ensemble_and_a_region_that_fits():
    with pytest.raises(TypeError, match="sample"):
        js.rescaled(js.crps, js.Above(0))(js.Normal(0, 1), 0)
    with pytest.raises(ValueError, match="4 variables"):
        js.outcome_weighted(ENERGY, js.Above(np.zeros(3)))(FORECAST, Y)


def brier_at(thresholds, members, y, fair):
    """For each case and vector of thresholds, the kernel score of the event of lying below it."""

    def at(z):
        below = [np.all(x <= z, -1, keepdims=True) * 1.0 for x in (members, y)]
        return kernel_score(lambda a, b: np.abs(a - b)[..., 0], *below, WEIGHTS, fair)

    return np.stack([at(z) for z in thresholds], -1)


def test_multivariate_crps_against_points_averages_brier_scores():
    points, weights = MEMBERS[0] + 1, WEIGHTS[1] / WEIGHTS[1].sum()
    measure = js.MultivariateEnsemble(points, weights=weights)
    expected = brier_at(points, MEMBERS, Y, 0.9) @ weights
    assert_allclose(js.multivariate_crps(FORECAST, Y, measure=measure), expected, rtol=1e-12)


def test_multivariate_crps_against_normal_thresholds_is_the_integral():
    members, y, scales = MEMBERS[..., :2], Y[:, :2], np.array([1.0, 2.0])
    # The integrand is constant on the cells of the grid through all the points.
    edges = np.sort(np.vstack([members.reshape(-1, 2), y]), 0).T
    masses = np.diff(stats.norm.cdf(edges, 0, scales[:, None]), append=1)
    expected = brier_at(itertools.product(*edges), members, y, 0.9) @ np.outer(*masses).ravel()
    forecast = js.MultivariateEnsemble(members, weights=WEIGHTS, fair=0.9)
    assert_allclose(
        js.multivariate_crps(forecast, y, measure=js.Normal(0, scales)), expected, 1e-10
    )
    with pytest.raises(ValueError, match="`measure`"):
        js.multivariate_crps(forecast, y, measure=js.Normal(0, np.ones(3)))
