"""Every family against the definitions, eagerly, transformed, and in both precisions."""

import functools

import distrax
import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js
from tests.families import FAMILIES
from tests.harness import exact_gradient, exactly

pytestmark = pytest.mark.parametrize("family", FAMILIES, ids=str)


@functools.cache
def exact_crps(family):
    return [exactly(family.crps, y, *family.parameters) for y in family.points]


def crps_of(family):
    return lambda y, parameters: js.crps(family.build(*parameters), y)


def test_crps_is_the_integral_eagerly_and_under_jit_and_vmap(family):
    forecast, y = family.build(*family.parameters), jnp.array(family.points)
    assert_allclose(js.crps(forecast, y), exact_crps(family), rtol=1e-10)
    mapped = jax.jit(jax.vmap(js.crps))(forecast.broadcast_to(y.shape), y)
    assert_allclose(mapped, exact_crps(family), rtol=1e-10)


def test_float32_stays_float32(family):
    forecast = family.build(*map(np.float32, family.parameters))
    value = js.crps(forecast, np.float32(family.points))
    assert value.dtype == jnp.float32
    assert_allclose(value, exact_crps(family), rtol=1e-4)


def test_crps_gradient_is_that_of_the_integral_and_skips_missing_targets(family):
    def loss(y, parameters):
        return jnp.nanmean(crps_of(family)(jnp.array([y, jnp.nan]), parameters))

    slopes = jax.jit(jax.grad(loss, (0, 1)))(family.points[0], family.parameters)
    expected = exact_gradient(family.crps, family.points[0], *family.parameters)
    assert_allclose(jax.tree.leaves(slopes), expected, rtol=1e-7, atol=1e-11)


def test_density_and_tails(family):
    forecast, y = family.build(*family.parameters), jnp.array(family.points)

    def expected(function):
        at = [(point, *family.parameters) for point in family.points]
        return [exactly(lambda *a: mp.log(function(*a)), *a, digits=60) for a in at]

    assert_allclose(-js.log_score(forecast, y), expected(family.pdf), rtol=1e-12)
    assert_allclose(forecast.log_cdf(y), expected(family.cdf), rtol=1e-11)
    survival = expected(lambda *a: 1 - family.cdf(*a))
    assert_allclose(forecast.log_survival_function(y), survival, rtol=1e-11)


def test_quantile_inverts_the_cdf(family):
    levels = [1e-9, 0.01, 0.5, 0.8]
    values = family.build(*family.parameters).quantile(levels)
    reached = [exactly(family.cdf, float(x), *family.parameters, digits=30) for x in values]
    assert_allclose(reached, levels, rtol=1e-10)


def test_samples_and_moments_follow_the_law(family):
    forecast = family.build(*family.parameters)
    draws = forecast.sample(seed=0, sample_shape=20_000)
    assert stats.kstest(np.asarray(forecast.cdf(draws)), "uniform").pvalue > 1e-3
    assert_allclose(draws.mean(), forecast.mean(), atol=4 * forecast.stddev() / draws.size**0.5)
    assert_allclose(draws.var(), forecast.variance(), rtol=0.15)


def test_invalid_parameters_and_missing_targets_give_nan(family):
    y = jnp.array(family.points)
    for score in (js.crps, js.log_score):
        assert jnp.isnan(score(family.build(*family.invalid), y)).all()
        assert jnp.isnan(score(family.build(*family.parameters), y * jnp.nan)).all()


def test_is_an_immutable_indexable_distrax_distribution(family):
    first, *others = family.parameters
    forecast = family.build(jnp.full((2, 3), first), *others)
    assert isinstance(forecast, distrax.Distribution)
    assert forecast[1].batch_shape == (3,)
    assert forecast[..., 1:, None].batch_shape == (2, 2, 1)
    with pytest.raises(AttributeError, match="immutable"):
        forecast.loc = 0
    with pytest.raises(ValueError, match=r"\(2, 3\).*\(2, 1, 1\)"):
        js.crps(forecast, jnp.zeros((2, 1, 1)))
