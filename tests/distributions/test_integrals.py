"""What every forecast gets by quadrature, against closed forms and the definitions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxscore as js
from tests import definitions

Y = np.array([-3.0, 0.0, 2.5, 1000.0])


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    "forecast",
    [
        js.StudentT([0.6, 1, 4, 0.5], 0, 1),
        js.GPD([-1.5, -0.2, 0.9, 1.5], 0, 1),
        js.Poisson([0.05, 3, 1e6, 400]),
    ],
    ids=lambda forecast: forecast.name,
)
def test_crps_by_quadrature_is_the_closed_form(forecast):
    found, closed = jax.jit(lambda f: (js.Forecast._crps(f, jnp.asarray(Y)), js.crps(f, Y)))(
        forecast
    )
    assert_allclose(found, closed, rtol=1e-7)


@pytest.mark.slow
def test_gradient_with_sharp_components_and_a_target_on_a_knot():
    def loss(crps, logits, loc, scale):
        return crps(js.Mixture(logits, js.Normal(loc, scale)), jnp.asarray(Y)).sum()

    point = np.array([[0, 1, -1], [-3, 6, 2.5], [1e-4, 1, 0.01]])
    found, closed = (
        jax.jit(jax.value_and_grad(lambda p, crps=crps: loss(crps, *p)))(point)
        for crps in (js.Forecast._crps, js.crps)
    )
    assert_allclose(found[0], closed[0], rtol=1e-9)
    assert_allclose(found[1], closed[1], atol=1e-6)


@pytest.mark.slow
def test_a_logistic_mixture_trains_in_float32_despite_missing_targets(float32):
    def exact(loc, scale):
        def cdf(z):
            return (special.expit((z - loc) / scale) + special.expit((z - 2) / 1.5)) / 2

        return definitions.crps(cdf, 0.7, loc - 1, loc + 1)

    def loss(loc, scale):
        components = js.Logistic(jnp.stack([loc, 2]), jnp.stack([scale, 1.5]))
        return jnp.nanmean(js.crps(js.Mixture([0, 0], components), [0.7, np.nan]))

    value, derivatives = jax.jit(jax.value_and_grad(loss, (0, 1)))(-1.0, 0.02)
    assert value.dtype == jnp.float32
    assert_allclose(value, exact(-1, 0.02), rtol=1e-5)
    assert_allclose(derivatives, definitions.derivatives(exact, [-1, 0.02]), atol=1e-4)


@pytest.mark.slow
def test_moments_by_quadrature_and_where_they_diverge():
    shape = np.array([-0.7, 0.2, 0.4, 1.2])
    hooks = js.Forecast._mean, js.Forecast._variance
    mean, variance = jax.jit(lambda f: [hook(f) for hook in hooks])(js.GPD(shape, 0, 1))
    assert_allclose(mean, stats.genpareto.mean(shape), rtol=1e-7)
    assert_allclose(variance, [*stats.genpareto.var(shape[:3]), np.inf], rtol=1e-7)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("forecast", "quantile", "breaks"),
    [
        (js.Normal(1, 2), stats.norm(1, 2).ppf, []),
        (js.Logistic(1, 2), stats.logistic(1, 2).ppf, []),
        (js.StudentT(3, 1, 2), lambda u: 1 + 2 * special.stdtrit(3, u), []),
        (js.Exponential(2), lambda u: -np.log1p(-u) / 2, []),
        (js.Censored(js.Normal(0, 1), -1), lambda u: max(special.ndtri(u), -1), [special.ndtr(-1)]),
        (js.Ensemble([4, 1, 2, 2]), lambda u: [1, 2, 2, 4][int(4 * u)], [0.25, 0.75]),
        (js.Quantiles([0.2, 0.6], [1, 3]), lambda u: np.interp(u, [0.2, 0.6], [1, 3]), [0.2, 0.6]),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
@pytest.mark.filterwarnings("ignore:Expected shortfall needs the whole lower tail")
def test_expected_shortfall_is_the_mean_of_the_quantiles(forecast, quantile, breaks):
    levels = np.array([0.01, 0.4, 0.9])
    expected = [definitions.integral(quantile, 0, *breaks, u) / u for u in levels]
    assert_allclose(-js.risk.expected_shortfall(forecast, level=levels), expected, rtol=1e-8)


@pytest.mark.slow
def test_quadrature_has_two_derivatives_under_vmap():
    """A mixture maps over its components. Two Laplaces d apart overlap by (1 + d) exp(-d) / 4."""

    def score(d):
        return js.quadratic_score(js.Mixture([0, 0], js.Laplace(d * np.arange(2), 1)), 1e3)

    assert_allclose(jax.jit(jax.hessian(score))(2.0), np.exp(-2) / 8, rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("share", [1e-30, 1e-9, 2e-4])
def test_the_slivers_at_the_ends_weigh_what_scipy_says(share):
    a, b = np.meshgrid([1e-3, 0.4, 1, 7], [1e-3, 0.4, 3, 1e5])

    def slivers(forecast, high):
        width = share * np.subtract(*forecast._bulk()[::-1])
        return width, forecast._log_slivers(width, high - width)

    width, (below, _) = slivers(js.Gamma(a, 1), np.inf)
    assert_allclose(np.exp(below), stats.gamma.cdf(width, a), rtol=2e-13)
    width, (below, above) = slivers(js.Beta(a, b), 1)
    assert_allclose(np.exp(below), stats.beta.cdf(width, a, b), rtol=2e-13)
    assert_allclose(np.exp(above), stats.beta.cdf(1 - (1 - width), b, a), rtol=2e-13)
