import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from jaxscore.numerics import normal


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float64, 1e-13), (np.float32, 1e-5)])
def test_log_cdf_keeps_relative_accuracy_in_both_tails(dtype, rtol):
    z = np.r_[-np.geomspace(1e15, 10, 50), np.linspace(-10, 8, 500)].astype(dtype)
    assert_allclose(normal.log_cdf(jnp.asarray(z)), special.log_ndtr(z.astype(float)), rtol=rtol)


def test_log_cdf_has_two_derivatives_from_the_far_tail_to_the_centre():
    z = np.array([-30.0, -3.0, 0.0, 2.0])
    hazard = np.exp(stats.norm.logpdf(z) - special.log_ndtr(z))
    first, second = jax.vmap(jax.value_and_grad(jax.grad(normal.log_cdf)))(z)
    assert_allclose(first, hazard, rtol=1e-12)
    assert_allclose(second, -hazard * (z + hazard), rtol=1e-9)


def test_quantile_slope_is_the_reciprocal_density():
    level = np.array([1e-200, 0.2, 0.5])
    z, slope = jax.vmap(jax.value_and_grad(normal.quantile))(level)
    assert_allclose(z, special.ndtri(level), rtol=1e-14)
    assert_allclose(slope, 1 / stats.norm.pdf(z), rtol=1e-12)
