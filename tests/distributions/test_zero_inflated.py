"""Zero inflation, beyond what `tests/families.py` holds every family to."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import jaxscore as js

LOGIT = -0.4
P = special.expit(LOGIT)
Y = np.array([0.0, -0.7, 2.0])
BASE = stats.norm(0.5, 1.5)


def amounts(logit=LOGIT):
    """Its base lies on both sides of zero."""
    return js.ZeroInflated(js.Normal(0.5, 1.5), logit)


def cdf(x):
    return P * (x >= 0) + (1 - P) * BASE.cdf(x)


def squared_error(cdf, y, low, high):
    return integrate.quad(lambda z: (cdf(z) - (y <= z)) ** 2, low, high, points=[0, y])[0]


@pytest.mark.slow
def test_weighted_crps_is_the_integral_whether_or_not_the_region_holds_zero():
    low, high = np.array([-1.0, 0.5]), 3.0
    y, region = np.repeat(Y[:, None], 2, 1), js.Between(low, high)
    expected = [[squared_error(cdf, y, a, high) for a in low] for y in Y]
    assert_allclose(js.threshold_weighted_crps(amounts(), y, region), expected)

    def given(y, a):
        return squared_error(lambda z: (cdf(z) - cdf(a)) / (cdf(high) - cdf(a)), y, a, high)

    expected = [[(y >= a) * given(y, a) for a in low] for y in Y]
    assert_allclose(js.outcome_weighted_crps(amounts(), y, region), expected, rtol=1e-7)


@pytest.mark.slow
def test_a_soft_region_weighs_the_point_mass():
    def weight(x):
        return special.expit(x / 0.5)

    grid = np.linspace(-12, 12, 240_001)
    masses = (1 - P) * BASE.pdf(grid) * 1e-4 * weight(grid)
    masses[120_000] += P * weight(0)
    below, region = masses.cumsum() / masses.sum(), js.Above(0, smooth=0.5)
    expected = [weight(y) * 1e-4 * np.sum((below - (grid >= y - 1e-9)) ** 2) for y in Y]
    assert_allclose(np.exp(region.log_mass(amounts())), masses.sum(), rtol=1e-7)
    # The grid is the coarser of the two.
    assert_allclose(js.outcome_weighted_crps(amounts(), Y, region), expected, rtol=2e-4)


def test_quantiles_rest_at_zero_across_the_jump():
    before = (1 - P) * BASE.cdf(0)
    levels = [0.1, before + 1e-9, before + P - 1e-9, 0.9]
    expected = [BASE.ppf(0.1 / (1 - P)), 0, 0, BASE.ppf((0.9 - P) / (1 - P))]
    assert_allclose(amounts().quantiles(levels), expected)


def test_third_moment_and_power_integral_count_the_point_mass():
    mean = (1 - P) * 0.5
    third = P * (-mean) ** 3 + (1 - P) * BASE.expect(lambda x: (x - mean) ** 3)
    assert_allclose(amounts()._third_moment(), third)
    squares = P**2 + (1 - P) ** 2 * BASE.expect(BASE.pdf)
    assert_allclose(js.quadratic_score(amounts(), 0.0), squares - 2 * P)


def test_infinite_logits_give_the_base_or_the_point_and_finite_gradients():
    def scores(logit):
        return js.crps(amounts(logit), 2.0)

    values, gradient = jax.vmap(jax.value_and_grad(scores))(jnp.array([-np.inf, np.inf]))
    assert_allclose(values, [js.crps(js.Normal(0.5, 1.5), 2.0), 2])
    assert_array_equal(gradient, 0)


def test_an_infinite_density_at_zero_adds_nothing_to_its_probability():
    assert js.ZeroInflated(js.Gamma(0.5, 1), LOGIT).prob(0) == pytest.approx(P)


def test_a_crps_that_diverges_is_infinite():
    assert_array_equal(js.crps(js.ZeroInflated(js.GPD(2.5, 0, 1), [-1, 1]), [0, 1]), np.inf)


def test_float32_keeps_the_crps_of_an_all_but_certain_zero(float32):
    score = js.crps(js.ZeroInflated(js.Exponential(0.5), 20.0), 0.0)
    assert score == pytest.approx(special.expit(-20) ** 2, rel=1e-5, abs=0)


def test_pit_is_uniform_on_the_forecasts_own_draws():
    draws = amounts().sample(seed=0, sample_shape=2000)
    assert (
        stats.kstest(js.calibration.pit(amounts(), draws, key=jax.random.key(1)), "uniform")[1]
        > 0.01
    )


def test_draws_of_an_amount_have_a_derivative_in_the_logit():
    def mean(logit):
        return js.ZeroInflated(js.Exponential(1), logit).sample(seed=0, sample_shape=2000).mean()

    assert jax.grad(mean)(LOGIT) == pytest.approx(-P * (1 - P), rel=0.06)


def test_a_shifted_count_makes_a_hurdle_model_if_zero_is_among_its_steps():
    hurdle = js.ZeroInflated(js.Poisson(2) + np.array([1, 0.5]), LOGIT)
    listed = js.Ensemble(np.arange(31), weights=[P, *(1 - P) * stats.poisson.pmf(range(30), 2)])
    assert_allclose(js.crps(hurdle, 2.0), [js.crps(listed, 2.0), np.nan])
