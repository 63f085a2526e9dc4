"""Large, tiny and degenerate parameters, where textbook formulas overflow or cancel."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import jaxscore as js
from jaxscore.numerics.special import beta, gamma
from tests.harness import exactly

PRECISIONS = pytest.mark.parametrize(("dtype", "rtol"), [(np.float64, 1e-11), (np.float32, 2e-4)])
LEVELS = np.array([1e-25, 1e-6, 0.02, 0.3, 0.5, 0.7, 0.9, 0.99, 1 - 1e-5])[:, None]


def assert_tails(found, law, x, rtol):
    usable = (law.cdf(x) > 1e-30) & (law.sf(x) > 1e-30)
    for log_tail, tail in zip(found, (law.cdf(x), law.sf(x)), strict=True):
        assert_allclose(np.exp(np.float64(log_tail))[usable], tail[usable], rtol=rtol)


@PRECISIONS
def test_incomplete_gamma_from_tiny_to_large_shapes(dtype, rtol):
    a = np.array([0.0625, 0.5, 1, 2, 7.5, 8, 400, 1e4, 1e5])
    x = stats.gamma(a).ppf(LEVELS).astype(dtype)
    assert_tails(gamma.log_tails(a.astype(dtype), x), stats.gamma(a), np.float64(x), rtol)


@pytest.mark.slow_but_first
@PRECISIONS
def test_incomplete_beta_from_tiny_to_large_shapes(dtype, rtol):
    a, b = np.array([[0.125, 0.5, 1, 3, 0.5, 2.5, 400, 5e3], [0.125, 1, 1, 2, 1e4, 1e6, 30, 1e4]])
    x = stats.beta(a, b).ppf(LEVELS).astype(dtype)
    found = beta.log_tails(a.astype(dtype), b.astype(dtype), x, 1 - x)
    assert_tails(found, stats.beta(a, b), np.float64(x), rtol)


def test_tails_beyond_the_smallest_float():
    below, above = gamma.log_tails(np.array([400.0, 2.5]), np.array([1e-3, 1e5]))
    assert_allclose(below[0], exactly(lambda: mp.log(mp.gammainc(400, 0, 1e-3, True))), 1e-14)
    assert_allclose(above[1], exactly(lambda: mp.log(mp.gammainc(2.5, 1e5, mp.inf, True))), 1e-14)


def test_reverse_over_reverse_where_a_whole_shape_ends_the_fraction():
    def log_sf(a):
        return gamma.log_tails(a, jnp.asarray(6.0))[1]

    def exact_log_sf(a):
        return mp.log(mp.gammainc(a, 6, mp.inf, True))

    found = jax.jit(jax.value_and_grad(jax.grad(log_sf)))(2.0)
    with mp.workdps(40):
        exact = [mp.diff(exact_log_sf, 2, order, h=1e-8) for order in (1, 2)]
    assert_allclose(found, np.float64(exact), rtol=1e-11)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("x", [1e-12, 0.3, 0.97])
def test_how_a_beta_tails_derivative_changes_with_a_shape(x):
    def log_cdf(b, x):
        return beta.log_tails(jnp.asarray(50.0), b, x, 1 - x)[0]

    def exact_log_cdf(b, x):
        return mp.log(mp.betainc(50, b, 0, x, regularized=True))

    found = jax.jit(jax.grad(jax.grad(log_cdf, 1)))(1.5, x)
    with mp.workdps(60):
        exact = float(mp.diff(exact_log_cdf, (1.5, x), (1, 1), h=mp.mpf("1e-22")))
    assert_allclose(found, exact, rtol=1e-10)


def summed_crps(law, y):
    k = np.arange(min(law.ppf(1e-15), y) - 1, max(law.isf(1e-15), y) + 1)
    mass = law.pmf(k)
    return np.sum((np.cumsum(mass) / mass.sum() - (y <= k)) ** 2)


def integrated_crps(law, y):
    options = {"epsabs": 0, "epsrel": 1e-12}
    below = integrate.quad(lambda z: law.cdf(z) ** 2, law.ppf(1e-12), y, **options)[0]
    return below + integrate.quad(lambda z: law.sf(z) ** 2, y, law.isf(1e-12), **options)[0]


LARGE = [
    (js.Poisson, stats.poisson, [(1000, 400), (390, 400), (100_200, 1e5)]),
    (
        js.NegativeBinomial,
        stats.nbinom,
        [(400, 1e4, 0.96875), (9, 0.5, 2**-10), (3, 1e5, 1 - 2**-15)],
    ),
    (js.Binomial, stats.binom, [(5020, 1e4, 0.5), (3, 1e6, 2**-18), (0, 2000, 0.75)]),
    (js.Hypergeometric, stats.hypergeom, [(790, 1e4, 4e3, 2e3), (1, 5e4, 30, 900)]),
    (js.Gamma, lambda a, rate: stats.gamma(a, scale=1 / rate), [(5020, 1e4, 2), (1, 1e5, 1e5)]),
    (js.Beta, stats.beta, [(0.25, 3e3, 9e3), (2**-13, 2, 1e4)]),
    (js.GED, stats.gennorm, [(2**-10, 50, 0, 1), (0.96875, 50, 0, 1)]),
    (js.GEV, lambda c, *p: stats.genextreme(-c, *p), [(0, -4, 0, 1), (302, 0, 300, 1)]),
]


@pytest.mark.slow_but_first
@pytest.mark.parametrize(("family", "law", "cases"), LARGE, ids=[row[0].__name__ for row in LARGE])
def test_large_parameters_in_both_precisions(family, law, cases):
    definition = summed_crps if isinstance(law, stats.rv_discrete) else integrated_crps
    expected = [definition(law(*parameters), y) for y, *parameters in cases]
    run = jax.jit(lambda y, *parameters: js.crps(family(*parameters), y))
    assert_allclose(run(*np.float64(cases).T), expected, rtol=1e-10)
    assert_allclose(run(*np.float32(cases).T), expected, rtol=2e-4)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("family", "parameters", "point"),
    [
        (js.Poisson, (0.0,), 0),
        (js.NegativeBinomial, (2.5, 1.0), 0),
        (js.Binomial, (3.0, 1.0), 3),
        (js.Binomial, (3.0, 0.0), 0),
        (js.Uniform, (3.0, 3.0), 3),
        (js.LogNormal, (0.0, 0.0), 1),
        (js.GPD, (0.2, 1.0, 0.0), 1),
        (js.TwoPieceNormal.from_scales, (1.0, 0.0, 0.0), 1),
    ],
)
def test_a_point_mass_scores_its_absolute_error(family, parameters, point):
    y = np.array([-1.0, 0.0, 1.0, 3.0, 4.5])

    def loss(parameters):
        crps = js.crps(family(*parameters), y)
        return crps.sum(), crps

    derivatives, crps = jax.jit(jax.grad(loss, has_aux=True))(parameters)
    assert_allclose(crps, np.abs(y - point), atol=1e-15)
    assert np.isfinite(derivatives).all()


@pytest.mark.parametrize("family", [js.GEV, js.GPD, js.LogLogistic, js.LogLaplace])
def test_heavy_tails_lose_their_variance_then_their_mean_then_their_crps(family):
    @jax.jit
    def run(weight):
        forecast = family(weight, 0, 1) if family in (js.GEV, js.GPD) else family(0, weight)
        return forecast.variance(), forecast.mean(), js.crps(forecast, 1.0)

    found = np.array(run(np.array([0.49, 0.5, 1.0, 2.0])))
    assert_array_equal(found == np.inf, np.triu(np.ones((3, 4)), 1))
    assert (found > 0).all()


def test_a_missing_target_far_from_a_gumbel_has_no_gradient(float32):
    def loss(loc):
        return jnp.nanmean(js.log_score(js.GEV(0, loc, 1), np.array([301, np.nan])))

    assert_allclose(jax.jit(jax.grad(loss))(300.0), np.exp(-1) - 1, rtol=1e-5)


def test_a_count_quantile_stops_at_a_level_that_the_cdf_meets():
    found = js.Binomial(3, 0.5).quantile([0, 0.125, 0.5, 0.5001, 0.875, 1])
    assert_array_equal(found, [0, 0, 1, 2, 2, 3])


def test_from_scales_gives_its_scale_to_each_half():
    forecast = js.TwoPieceExponential.from_scales(0.5, 1, 3)
    assert_allclose(forecast.log_prob([-0.5, 3.5]), -np.log(4) - 1)


def test_figures_that_other_libraries_miss():
    assert_allclose(js.crps(js.Uniform(-1, 1), [2, -2]), 5 / 3, rtol=1e-15)
    assert_allclose(js.crps(js.Poisson(400), 1000), 588.7179718, rtol=1e-10)
