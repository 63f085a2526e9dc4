"""Regions' weights and masses."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import jaxscore as js
from tests.definitions import derivatives, integral

masses = jax.jit(lambda region, f: jnp.stack([region.log_mass(f), region.log_mass_outside(f)]))


@pytest.mark.parametrize(
    ("region", "inside"),
    [
        (js.Below(1), [1, 1, 0, 0, 0]),
        (js.Above(0), [1, 1, 1, 1, 1]),
        (js.Between(1, 3), [0, 1, 1, 1, 0]),
        (js.Outside(1, 3), [1, 1, 0, 1, 1]),
        (js.Outside(2, 2), [1, 1, 1, 1, 1]),
    ],
    ids=repr,
)
def test_ends_are_included_at_point_masses(region, inside):
    found = jax.jit(lambda r: r.weight([0, 1, 2, 3, 4, np.nan]))(region)
    assert_array_equal(found, [*inside, np.nan])
    share = np.mean(inside)
    assert_allclose(np.exp(masses(region, js.Ensemble(np.arange(5.0)))), [share, 1 - share])


def test_hard_masses_in_far_tails():
    low, high = np.array([40.0, -41, -50]), np.array([41.0, -40, 50])
    far, further = special.log_ndtr([-40, -50])
    inside, outside = masses(js.Between(low, high), js.Normal(0, 1))
    assert_allclose([*inside[:2], outside[2]], [far, far, further + np.log(2)], rtol=1e-13)


def test_smooth_masses_in_a_far_tail():
    # So far out, the weight is exp((x - 100) / 0.1), whose mean is known.
    assert_allclose(masses(js.Above(100, smooth=0.1), js.Normal(0, 1)), [-950, 0], atol=1e-7)


def bump(x):
    return special.expit((2 - x) / 0.3) - special.expit((0.5 - x) / 0.3)


def over_levels(quantile, *breaks):
    return integral(lambda u: bump(quantile(u)), 0, *breaks, 1)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("forecast", "expected"),
    [
        (js.GPD(-3, 0, 3), over_levels(lambda u: 1 - (1 - u) ** 3)),
        (js.Poisson(3), bump(np.arange(50)) @ stats.poisson.pmf(np.arange(50), 3)),
        (
            js.Mixture([0, 0], js.Censored(js.Normal([1, 1], [1e-9, 1]), 0)),
            (bump(1) + over_levels(lambda u: max(1 + special.ndtri(u), 0), special.ndtr(-1))) / 2,
        ),
        (
            js.Quantiles([0.2, 0.5, 0.9], [0, 0, 3]),
            over_levels(lambda u: np.interp(u, [0.5, 0.9], [0, 3]), 0.5, 0.9),
        ),
    ],
    ids=["singular", "count", "sharp and censored", "tied quantiles"],
)
def test_smooth_mass_is_the_mean_weight(forecast, expected):
    assert_allclose(np.exp(js.Between(0.5, 2, smooth=0.3).log_mass(forecast)), expected, rtol=1e-7)


@pytest.mark.slow
def test_smooth_mass_has_exact_derivatives_at_shapes_whose_density_is_smooth():
    def exact(a, b):
        def weighted_density(angle):  # With x = sin², to take out the singular ends.
            sine, cosine = np.sin(angle), np.cos(angle)
            return 2 * bump(sine**2) * sine ** (2 * a - 1) * cosine ** (2 * b - 1)

        return integral(weighted_density, 0, np.pi / 2) / special.beta(a, b)

    def total_mass(shapes):
        return jnp.exp(js.Between(0.5, 2, smooth=0.3).log_mass(js.Beta(*shapes.T))).sum()

    shapes = np.array([[0.5, 2], [2, 0.5], [1, 1]])
    expected = [derivatives(exact, pair, 2e-5) for pair in shapes]
    assert_allclose(jax.jit(jax.grad(total_mass))(shapes), expected, rtol=1e-7)


def test_is_an_immutable_pytree_that_names_bad_input():
    assert repr(js.Below(1, smooth=0.5)) == "Below(threshold=1.0, smooth=0.5)"
    with pytest.raises(AttributeError, match="immutable"):
        js.Below(1).threshold = 2
    with pytest.raises(ValueError, match="`low` is 2, which is above `high`"):
        js.Between(2, 1)
    with pytest.raises(ValueError, match="`smooth` must be"):
        js.Above(0, smooth=-1)
    with pytest.raises(TypeError, match="`function` must be callable"):
        js.Weight(0.5)
    with pytest.raises(TypeError, match=r"`region` must be `Below\(r\)`"):
        js.censored_likelihood(js.Normal(0, 1), 0, -1.0)
    with pytest.raises(ValueError, match=r"`region` has shape \(2, 1\).*\(2,\)"):
        js.threshold_weighted_crps(js.Normal(0, 1), [0, 1], js.Below([[0], [1]]))


@pytest.mark.slow
def test_a_smooth_mass_finds_a_few_counts_far_from_the_bulk():
    k, region = np.arange(5301, 5311), js.Above(5305, smooth=2)
    shares = stats.poisson.pmf(k, 5000)
    expected = shares @ region.weight(k) / shares.sum()
    assert_allclose(np.exp(region.log_mass(js.Truncated(js.Poisson(5000), 5301, 5310))), expected)
