"""Affine maps of forecasts. `tests/families.py` holds a reflected one to the shared harness."""

import distrax
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxscore as js

FACTORS, SHIFT, Y = np.array([2.5, -0.7]), 0.3, 0.9
LEVELS = np.array([1e-12, 0.3, 0.8])

CLOSED = [
    js.StudentT(5, 0.2, 1.3),
    js.TwoPieceNormal(0.4, 0.2, 1.3),
    js.Beta(2, 5, -1, 3),
    js.Uniform(-1, 3),
    js.Mixture([0, 1], js.Normal([0, 2], [1, 0.5])),
    js.Pool([0, 1], [js.Normal(0, 1), js.Laplace(1, 2)]),
    js.Quantiles([0.1, 0.5, 0.7], [0.0, 1.0, 3.0]),
    js.Ensemble([0.0, np.nan, 3.0, 1.0], weights=[1, 2, 3, 4], skip_missing=True),
]
CLOSED_IF_POSITIVE = [
    js.Exponential(0.7, 0.1),
    js.GEV(0.2, 0.1, 1.3),
    js.GPD(0.2, 0.1, 1.3),
    js.Censored(js.Logistic(0.2, 1.3), 0, 2),
    js.Truncated(js.Normal(0.2, 1.3), 0),
]


def name(forecast):
    return forecast.name


@pytest.mark.slow_but_first
@pytest.mark.parametrize("forecast", CLOSED, ids=name)
def test_a_closed_family_is_kept_for_traced_factors_of_either_sign(forecast):
    @jax.jit
    def run(forecast, a):
        image = forecast * a + SHIFT
        assert type(image) is type(forecast)
        return image.cdf(a * Y + SHIFT), forecast.cdf(Y)

    found, below = run(forecast, FACTORS)
    assert_allclose(found, [below, 1 - below])


@pytest.mark.parametrize("forecast", CLOSED_IF_POSITIVE, ids=name)
def test_a_one_sided_family_is_kept_for_a_factor_known_to_be_positive(forecast):
    @jax.jit
    def run(forecast, b):
        image = forecast * 2.5 + b
        assert type(image) is type(forecast)
        return image.cdf(2.5 * Y + b), forecast.cdf(Y)

    assert_allclose(*run(forecast, SHIFT))


@pytest.mark.parametrize(
    ("forecast", "peer"),
    [
        (js.Exponential(0.5, 0.1), stats.expon(0.1, 2)),
        (js.Gamma(2.5, 0.5), stats.gamma(2.5, 0, 2)),
        (js.GEV(0.2, 0.1, 1.3), stats.genextreme(-0.2, 0.1, 1.3)),
        (js.GPD(0.2, 0.1, 1.3), stats.genpareto(0.2, 0.1, 1.3)),
        (js.LogNormal(0, 0.5), stats.lognorm(0.5)),
    ],
    ids=["Exponential", "Gamma", "GEV", "GPD", "LogNormal"],
)
def test_reflected_quantiles_are_exact_far_into_the_tail(forecast, peer):
    found = jax.jit(lambda a: (forecast * a + SHIFT).quantiles(LEVELS))(FACTORS)
    assert_allclose(found, FACTORS[:, None] * [peer.ppf(LEVELS), peer.isf(LEVELS)] + SHIFT, 1e-10)


def test_every_operator_takes_any_array_on_either_side():
    forecast, a = js.Normal([1.0, 2.0], 3), np.array([2.0, -4.0])
    for given in (a, jnp.asarray(a), pd.Series(a), a.tolist()):
        images = (forecast * given, given * forecast, forecast / given, -forecast)
        images += (forecast + given, given + forecast, forecast - given, given - forecast)
        locs = [[2, -8], [2, -8], [0.5, -0.5], [-1, -2], [3, -2], [3, -2], [-1, 6], [1, -6]]
        assert_array_equal([image.loc for image in images], locs)
        assert_array_equal([image.scale for image in images[:3]], [[6, 12], [6, 12], [1.5, 0.75]])
    scaled = np.float64(2) * js.LogNormal(0, 1)
    assert (scaled.name, scaled.loc) == ("LogNormal", pytest.approx(np.log(2)))


def test_two_forecasts_and_shapes_that_would_multiply_are_refused():
    forecast = js.Normal(np.zeros(3), 1)
    for other in (js.Gamma(1, 1), distrax.Gamma(1.0, 1.0)):
        with pytest.raises(TypeError, match=r"combined with Gamma.*js\.Pool"):
            forecast + other
    with pytest.raises(ValueError, match=r"\(3,\) and its factor has shape \(3, 1\)"):
        forecast * np.ones((3, 1))


def test_a_factor_of_zero_is_a_point_mass_unless_the_forecast_is_invalid():
    for forecast in (js.Normal(1, [1, -1]), js.Poisson([1, -1])):
        image = forecast * 0 + 2
        assert_array_equal(js.crps(image, 5.0), [3, np.nan])
        assert_array_equal(image.cdf([[1.9], [2.0]]), [[0, np.nan], [1, np.nan]])


def test_members_keep_their_digits_and_a_finite_gradient():
    kelvin = js.Ensemble(jnp.array([0.25, 0.5], jnp.bfloat16)) + 273
    assert_array_equal(kelvin.members, np.float32([273.25, 273.5]), strict=True)
    gappy = js.Ensemble([1.0, np.nan, 3.0], skip_missing=True)
    assert jax.grad(lambda a: js.crps(gappy * a, 0.0))(2.0) == pytest.approx(1.5)


def test_vectors_are_mapped_variable_by_variable():
    members, a = np.arange(24.0).reshape(2, 4, 3), np.array([[1, -2, 3], [4, 5, -6.0]])
    image = js.MultivariateEnsemble(members) * a + [1, 2, 3]
    assert_allclose(image.members, members * a[:, None] + [1, 2, 3])


@pytest.mark.slow
def test_a_mixture_of_vectors_has_the_density_that_a_change_of_variables_gives():
    factor = np.array([[1.0, 0, 0], [0.6, 0.5, 0], [-0.4, 0.2, 2]])
    forecast = js.Mixture([0, 1], js.MultivariateStudentT([4, 9], np.eye(2, 3), factor))
    a, b, x = np.array([[1, -2, 3], [4, 5, -6.0]]), np.array([1, 2, 3]), np.array([0.5, -1, 2])
    for scale in (a, -2.0):
        mapped = jax.jit(lambda f, s: (f * s + b).log_prob(x * s + b))(forecast, scale)
        jacobian = np.abs(scale * np.ones(3)).prod(-1)
        assert_allclose(mapped, forecast.log_prob(x) - np.log(jacobian))


COUNTS = np.arange(40)
MASSES = stats.poisson.pmf(COUNTS, 3.7)
# 0.1 times 3, 6 or 7 is not the float nearest to 0.3, 0.6 or 0.7.
TENTHS = np.array([[0.1], [-0.1]])
ON_LATTICE = np.round(TENTHS * [3, 6, 7], 1)


@pytest.mark.slow
def test_scaled_counts_keep_their_point_masses_through_rounding():
    image = js.Poisson(3.7) * TENTHS
    up_to, from_on = MASSES.cumsum()[[3, 6, 7]], MASSES[::-1].cumsum()[::-1][[3, 6, 7]]
    assert_allclose(image.prob(ON_LATTICE), [MASSES[[3, 6, 7]]] * 2)
    assert_array_equal(image.prob(ON_LATTICE + 1e-9), 0)
    assert_allclose(image.cdf(ON_LATTICE), [up_to, from_on])
    assert_allclose(np.exp(js.Above(ON_LATTICE).log_mass(image)), [from_on, up_to])
    assert_array_equal(
        (-js.Binomial(2, 0.5)).quantiles([0, 0.25, 0.26, 0.75, 1]), [-2, -2, -1, -1, 0]
    )


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    "score",
    [
        lambda f, y: js.threshold_weighted_crps(f, y, js.Outside(-0.45, 0.3)),
        lambda f, y: js.outcome_weighted_crps(f, y, js.Between(-0.6, 0.7)),
        lambda f, y: js.quantile_weighted_crps(f, y, weight="left"),
        lambda f, y: js.dawid_sebastiani_score(js.Truncated(f, -0.6, 0.7), y),
        js.error_spread_score,
    ],
)
def test_scaled_counts_score_as_the_list_of_their_masses_does(score):
    y = TENTHS * [3, 4.5]
    listed = js.Ensemble(np.round(TENTHS[..., None] * COUNTS, 1), weights=MASSES)
    assert_allclose(score(js.Poisson(3.7) * TENTHS, y), score(listed, y), rtol=1e-7)


@pytest.mark.slow
def test_a_sum_over_scaled_counts_is_differentiable_in_the_map():
    def gradient(forecast):
        def loss(a, b):
            return js.quantile_weighted_crps(forecast * a + b, -0.33, weight="left")

        return jax.jit(jax.grad(loss, (0, 1)))(-0.1, 0.05)

    assert_allclose(gradient(js.Poisson(3.7)), gradient(js.Ensemble(COUNTS, weights=MASSES)), 1e-7)


def test_counts_that_need_not_line_up_are_refused_where_they_would_be_summed():
    mixture = js.Mixture([0, 0], js.Poisson([1, 4]) * np.array([0.3, 0.7]))
    with pytest.raises(TypeError, match="shift the Mixture as a whole"):
        js.crps(mixture, 1.0)


@pytest.mark.slow
def test_a_reflected_censored_forecast_is_that_censored_on_the_other_side():
    image = 0.1 - 0.3 * js.Censored(js.Normal(1, 2), 0, 3)
    direct = js.Censored(js.Normal(-0.2, 0.6), -0.8, 0.1)

    @jax.jit
    def run(forecast, y):
        region = js.Below(-0.1, smooth=0.2)
        scores = js.crps(forecast, y), js.censored_likelihood(forecast, y, region)
        return *scores, forecast.cdf(y), forecast.quantiles([0.01, 0.5, 0.9])

    y = np.array([-0.8, -0.3, 0.1])
    assert_allclose(run(image, y), run(direct, y), rtol=1e-7)
