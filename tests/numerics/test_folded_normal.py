import folded_normal_ratio
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxscore.numerics.special import folded_normal

each_precision = pytest.mark.parametrize("dtype", ["float32", "float64"])


@pytest.mark.slow_but_first
@each_precision
def test_both_forms_of_the_mean_are_exact_to_rounding(dtype):
    loc = np.r_[np.linspace(-10, 10, 2001), np.geomspace(1e-20, 1e20, 41)].astype(dtype)
    with mp.workdps(30):
        exact = [float(z * mp.erf(z / mp.sqrt(2)) + 2 * mp.npdf(z)) for z in loc.tolist()]
    arguments, rounding = (jnp.asarray(loc), jnp.ones((), dtype)), 3 * np.finfo(dtype).eps
    assert_allclose(folded_normal.folded_mean(*arguments), exact, rtol=rounding)
    assert_allclose(folded_normal.folded_mean_and_derivatives(*arguments)[0], exact, rtol=rounding)


@each_precision
def test_a_scale_of_zero_gives_the_absolute_value(dtype):
    loc = jnp.array([-3, 0, 1e-30], dtype)
    assert_array_equal(folded_normal.folded_mean(loc, jnp.zeros_like(loc)), abs(loc))


@each_precision
def test_the_coefficients_are_those_that_the_script_finds(dtype):
    end, *degrees = folded_normal_ratio.SHAPES[dtype]
    found = map(tuple, folded_normal_ratio.fit(end, *degrees))
    assert folded_normal._EXCESS[dtype] == (end, *found)
