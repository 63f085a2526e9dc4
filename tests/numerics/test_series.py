"""The log-logistic distribution's partial mean, against quadrature."""

import itertools

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxscore.numerics.special.series import odds_integral

# The series has poles at powers of 1 and 2, and changes its form at even odds.
CASES = np.float32([*itertools.product([0, 0.3, 1, 1.001, 1.9999], [-20, -1e-3, 0, 0.04, 3, 20])])


@pytest.fixture(scope="module")
def expected():
    """The values and their two derivatives."""

    def row(power, top):
        def height(u):
            return mp.exp((1 + power) * u) / (1 + mp.exp(u)) ** 2

        def integral(f):
            edges = [-mp.inf, *(edge for edge in (-5, 0, 5) if edge < top), top]
            return height(top) * mp.quad(lambda u: f(u) / height(top), edges)

        return integral(height), integral(lambda u: u * height(u)), height(top)

    with mp.workdps(20):
        return np.array([row(*map(mp.mpf, case)) for case in CASES.tolist()], float).T


@pytest.mark.slow_but_first
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-5), (np.float64, 2e-14)])
def test_the_odds_integral_and_its_derivatives(dtype, tolerance, expected):
    value, derivatives = jax.vmap(jax.value_and_grad(odds_integral, (0, 1)))(*dtype(CASES.T))
    unit = np.maximum(np.abs(expected), expected[0])
    assert_allclose([value, *derivatives] / unit, expected / unit, rtol=0, atol=tolerance)
