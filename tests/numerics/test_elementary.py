"""Elementary functions that stand in for XLA's own."""

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxscore.numerics.elementary import quick_log


def test_the_quick_log_is_right_to_two_ulps():
    rng = np.random.default_rng(0)
    switches = np.sqrt([0.5, 2])[:, None] * (1 + 1e-16 * np.arange(-9, 10))
    near_one = 1 + rng.normal(size=500) * 10.0 ** rng.uniform(-15, -1, 500)
    x = np.r_[10.0 ** rng.uniform(-307, 308, 500), rng.uniform(0.3, 3, 500), near_one, *switches]
    expected = np.array([float(mp.log(each)) for each in x])
    assert np.all(np.abs(jax.jit(quick_log)(x) - expected) <= 2 * np.spacing(np.abs(expected)))


@pytest.mark.slow
def test_the_quick_log_at_its_edges_and_its_derivatives():
    assert_array_equal(quick_log(np.array([1, np.inf, np.nan])), [0, np.inf, np.nan])
    assert_allclose([jax.grad(quick_log)(4.0), jax.hessian(quick_log)(4.0)], [1 / 4, -1 / 16])
