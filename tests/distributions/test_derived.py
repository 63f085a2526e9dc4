"""Censored, truncated and quantile forecasts, and kernel densities."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxscore as js
from tests import definitions

# One-sided, two-sided, narrow, and with the target outside the bounds.
LOW, HIGH, Y = np.array([[0, -1, 1, -np.inf], [np.inf, 2, 1.001, -1], [0.4, -0.2, 1.0004, 3]])


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("base", "cdf"),
    [
        (js.Normal(0.3, 1.7), lambda z: special.ndtr((z - 0.3) / 1.7)),
        (js.Logistic(0.3, 0.4), lambda z: special.expit((z - 0.3) / 0.4)),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_crps_is_the_integral(base, cdf):
    censored, truncated = (
        js.crps(form(base, LOW, HIGH), Y) for form in (js.Censored, js.Truncated)
    )
    for i, (a, b, y) in enumerate(zip(LOW, HIGH, Y, strict=True)):
        expected = definitions.crps(
            lambda z, a=a, b=b: (z >= a) * max(cdf(z), float(z >= b)), y, a, b, 0.3
        )
        assert_allclose(censored[i], expected, rtol=1e-10)
        expected = definitions.crps(definitions.conditional_cdf(cdf, [(a, b)]), y, a, b, 0.3)
        assert_allclose(truncated[i], expected, rtol=1e-9)


def test_truncation_far_in_a_tail():
    def exact(loc):
        def sf(z):
            return mp.ncdf(loc - z) / mp.ncdf(loc - 40)

        return mp.quad(lambda z: (sf(z) - (z < 40.01)) ** 2, [40, 40.01, 40.1, 41])

    value, derivative = jax.jit(
        jax.value_and_grad(lambda loc: js.crps(js.Truncated(js.Normal(loc, 1), 40), 40.01))
    )(0.0)
    assert_allclose(value, float(exact(0)), rtol=1e-10)
    assert_allclose(derivative, float(exact(1e-3) - exact(-1e-3)) / 2e-3, rtol=1e-6)


@pytest.mark.slow
def test_truncated_density_quantiles_and_moments():
    low, high = np.array([-1.0, 30]), np.array([2.0, np.inf])

    @jax.jit
    def summary(f):
        return f.log_prob(low + 0.01), f.cdf(low + 0.01), f.quantile(0.3), f.mean(), f.variance()

    peer = stats.truncnorm(low, high)
    expected = peer.logpdf(low + 0.01), peer.cdf(low + 0.01), peer.ppf(0.3), *peer.stats()
    assert_allclose(summary(js.Truncated(js.Normal(0, 1), low, high)), expected, rtol=1e-7)


def test_log_score_at_point_masses():
    y = np.array([-1, 0, 1, 2, 3])
    censored = js.Censored(js.Normal(0.5, 1), 0, 2)
    expected = [0, stats.norm.cdf(-0.5), stats.norm.pdf(0.5), stats.norm.sf(1.5), 0]
    assert_allclose(np.exp(-js.log_score(censored, y)), expected)
    # The second component's density adds nothing to the first one's mass at zero.
    mixed = js.Mixture([0, 0], js.Censored(js.Normal([0.5, 0], 1), [0, -np.inf]))
    assert_allclose(np.exp(-js.log_score(mixed, 0)), stats.norm.cdf(-0.5) / 2)


def test_censored_mean_moves_with_a_bound_that_holds_the_median():
    mean = jax.jit(jax.value_and_grad(lambda low: js.Censored(js.Normal(0, 1), low).mean()))(1.0)
    assert_allclose(mean, [stats.norm.cdf(1) + stats.norm.pdf(1), stats.norm.cdf(1)], rtol=1e-8)


@pytest.mark.slow
def test_counts_keep_their_bounds():
    k = np.arange(40.0)
    mass = stats.poisson.pmf(k, 3)
    for forecast, members, weights in [
        (js.Truncated(js.Poisson(3), 1), k, mass * (k >= 1)),
        (js.Censored(js.Poisson(3), high=4), np.minimum(k, 4), mass),
    ]:
        shares = weights / weights.sum()
        expected = (
            shares @ abs(members - 2.5) - shares @ abs(members - members[:, None]) @ shares / 2
        )
        assert_allclose(js.crps(forecast, 2.5), expected, rtol=1e-9)
        at = [shares[members == y].sum() for y in (1, 4)]
        assert_allclose(np.exp(forecast.log_prob([1, 4])), at)


def test_bounds_without_probability_are_invalid():
    assert np.isnan(js.log_score(js.Truncated(js.Uniform(0, 1), 2), 3))


def test_quantiles_are_joined_by_lines_and_sorted_if_they_cross():
    levels, y = [0.1, 0.3, 0.5, 0.8], np.array([-1, 0, 0.5, 3, 4])

    @jax.jit
    def summary(values):
        f = js.Quantiles(levels, values)
        derivatives = jax.grad(lambda v: js.crps(js.Quantiles(levels, v), y).sum())(values)
        return js.crps(f, y), f.cdf(y), f.quantile([0.05, 0.5, 0.65, 0.9]), f.mean(), derivatives

    def cdf(z):
        return (z >= 0) * max(np.interp(z, [0, 1, 3], [0.3, 0.5, 0.8]), float(z >= 3))

    crps, levels_found, quantiles, mean, derivatives = summary(np.array([0.0, 0, 3, 1]))
    assert_allclose(crps, [definitions.crps(cdf, point, 1, 3) for point in y], rtol=1e-10)
    assert_allclose(levels_found, [cdf(point) for point in y])
    assert_allclose([*quantiles, mean], [0, 1, 2, 3, 1.3])
    assert jnp.isfinite(derivatives).all()
    with pytest.raises(ValueError, match="`levels` must increase"):
        js.Quantiles([0.5, 0.1], [0, 1])
    with pytest.raises(ValueError, match="one value a level"):
        js.Quantiles([0.1, 0.5], [0, 1, 2])


@pytest.mark.slow
@pytest.mark.parametrize("values", [[-1, 0.2, 0.4, 3], [0, 1, 1, 2]], ids=["apart", "tied"])
def test_quantiles_on_a_soft_region_score_as_a_dense_sample_of_them(values):
    levels, y = np.array([0.1, 0.3, 0.5, 0.8]), np.array([-2, 0.3, 1.01, 2.5, 4])
    shares, region = (np.arange(20_000) + 0.5) / 20_000, js.Above(0.5, smooth=0.4)

    def sampled(values):
        return js.Ensemble(jnp.interp(shares, levels, values))

    def results(build):
        def of_values(values):
            forecast = build(values)
            return jnp.append(js.outcome_weighted_crps(forecast, y, region), forecast.variance())

        point = np.array(values, float)
        return jax.jit(lambda: jax.jvp(of_values, (point,), (np.cos(point),)))()

    assert_allclose(results(lambda v: js.Quantiles(levels, v)), results(sampled), atol=2e-4)


@pytest.mark.parametrize(
    "values", [[-1, 0.2, 0.4, 3], [3, 0.2, -1, 0.4]], ids=["rising", "crossed"]
)
def test_the_derivatives_of_a_quantile_forecasts_crps_are_those_of_the_integral(values):
    point = np.array([0.1, 0.3, 0.5, 0.8]), np.array(values), np.array([-2, 0.3, 1.01, 4])
    direction, shares = tuple(np.cos(3 * a) for a in point), (np.arange(10**5) + 0.5) / 10**5

    def by_midpoints(levels, values, y):
        errors = jnp.interp(shares, levels, jnp.sort(values)) - y[:, None]
        return 2 * jnp.mean(((errors > 0) - shares) * errors, -1)

    def ours(levels, values, y):
        return js.crps(js.Quantiles(levels, values), y)

    expected = jax.jvp(by_midpoints, point, direction)
    assert_allclose(jax.jvp(ours, point, direction), expected, atol=5e-5)


@pytest.mark.filterwarnings("ignore:The quantile at 0 is needed")
@pytest.mark.parametrize("build", [js.Ensemble, lambda v: js.Quantiles([0.2, 0.4, 0.6, 0.8], v)])
def test_values_tied_at_an_end_of_the_support_share_its_derivative(build):
    derivatives = jax.jacrev(lambda v: build(v).quantile([0, 1]))(jnp.array([1.0, 5, 1, 2]))
    assert_allclose(derivatives, [[0.5, 0, 0.5, 0], [0, 1, 0, 0]])


@pytest.mark.parametrize("cross", [False, True])
@pytest.mark.parametrize("cases", [(), (500,)], ids=["shared levels", "own levels"])
def test_quantiles_of_many_cases_interpolate_and_return_given_values_untouched(cases, cross):
    rng = np.random.default_rng(0)
    levels, values = np.sort(rng.uniform(size=(*cases, 5))), rng.normal(size=(500, 5))
    point = levels, values if cross else np.sort(values), rng.uniform(size=500)
    direction = tuple(rng.normal(size=a.shape) for a in point)

    def ours(levels, values, level):
        return js.Quantiles(levels, values).quantile(level)

    def exact(levels, values, level):
        return jax.vmap(jnp.interp)(level, jnp.broadcast_to(levels, (500, 5)), jnp.sort(values))

    assert_allclose(jax.jvp(ours, point, direction), jax.jvp(exact, point, direction), rtol=1e-9)
    assert np.array_equal(ours(*point[:2], levels[..., 2]), np.sort(values)[:, 2])


def test_kernel_density_follows_the_normal_reference_rule():
    members = np.random.default_rng(0).standard_t(3, (3, 11))
    members[0] = np.linspace(0, 1, 11)
    width = 1.06 * np.minimum(members.std(-1, ddof=1), stats.iqr(members, -1) / 1.34) * 11**-0.2
    expected = -np.log(stats.norm.pdf(0.3, members, width[:, None]).mean(-1))
    padded = js.Ensemble(
        np.pad(members, [(0, 0), (0, 1)], constant_values=np.nan), skip_missing=True
    )
    for ensemble in (members, padded):
        assert_allclose(js.log_score(js.kernel_density(ensemble), 0.3), expected, rtol=1e-10)
