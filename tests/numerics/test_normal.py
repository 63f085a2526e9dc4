import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from jaxscore.numerics.special import normal


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float64, 1e-13), (np.float32, 1e-5)])
def test_log_cdf_keeps_relative_accuracy_in_both_tails(dtype, rtol):
    z = np.r_[-np.geomspace(1e15, 10, 50), np.linspace(-10, 8, 500)].astype(dtype)
    assert_allclose(normal.log_cdf(jnp.asarray(z)), special.log_ndtr(z.astype(float)), rtol=rtol)


@pytest.mark.slow
def test_log_cdf_has_two_derivatives_from_the_far_tail_to_the_centre():
    z = np.array([-30.0, -3.0, 0.0, 2.0])
    hazard = np.exp(stats.norm.logpdf(z) - special.log_ndtr(z))
    first, second = jax.vmap(jax.value_and_grad(jax.grad(normal.log_cdf)))(z)
    assert_allclose(first, hazard, rtol=1e-12)
    assert_allclose(second, -hazard * (z + hazard), rtol=1e-9)


def test_quantile_derivative_is_the_reciprocal_density():
    level = np.array([1e-200, 0.2, 0.5])
    z, derivative = jax.vmap(jax.value_and_grad(normal.quantile))(level)
    assert_allclose(z, special.ndtri(level), rtol=1e-14)
    assert_allclose(derivative, 1 / stats.norm.pdf(z), rtol=1e-12)


@pytest.mark.parametrize(("tilt", "z"), [(0.5, 0.5), (1.0, -3.0), (2.0, 6.0), (45.0, 13.0)])
def test_tilted_cdf_and_its_gradient(tilt, z):
    def exact(tilt, z):
        return mp.exp(tilt**2 / 2) * mp.ncdf(z - tilt)

    value, derivatives = jax.value_and_grad(normal.tilted_cdf, (0, 1))(tilt, z)
    with mp.workdps(40):
        expected = [float(mp.diff(exact, (tilt, z), order)) for order in [(0, 0), (1, 0), (0, 1)]]
    assert_allclose([value, *derivatives], expected, rtol=1e-11)
