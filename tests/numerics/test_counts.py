"""The mean distance of binomial and negative binomial counts, against its hypergeometric form."""

import itertools

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxscore as js

# Counts and chances. One batch holds the widest and the narrowest integrands.
NEGATIVE = [*itertools.product([1e-6, 0.3, 1, 40], [1e-12, 1e-8, 1e-4, 0.1, 0.5, 0.75])]
BINOMIAL = [*itertools.product([1, 2, 3, 40], [1e-6, 0.125, 0.4375, 0.5, 0.75])]


def of_negative_binomial(n, p):
    return n * (1 - p) / p**2 * mp.hyp2f1(n + 1, 0.5, 2, -4 * (1 - p) / p**2)


def of_binomial(n, p):
    return n * p * (1 - p) * mp.hyp2f1(1 - n, 0.5, 2, 4 * p * (1 - p))


@pytest.mark.slow_but_first
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("family", "exact", "cases"),
    [(js.NegativeBinomial, of_negative_binomial, NEGATIVE), (js.Binomial, of_binomial, BINOMIAL)],
    ids=["negative", "binomial"],
)
def test_values_and_derivatives_are_exact_to_rounding(family, exact, cases, dtype):
    def row(n, p):
        """The value, and its derivatives in the logarithms of the two parameters."""
        by_n = mp.diff(lambda t: exact(n * mp.exp(t), p), 0) if family is not js.Binomial else 0
        return exact(n, p), by_n, mp.diff(lambda t: exact(n, p * mp.exp(t)), 0)

    cases = np.float32(cases)
    with mp.workdps(30):
        expected = np.array([row(*map(mp.mpf, case)) for case in cases.tolist()], float).T
    both = jax.value_and_grad(lambda *case: family(*case)._half_mean_distance(), (0, 1))
    value, derivatives = jax.jit(jax.vmap(both))(*dtype(cases.T))
    unit = np.abs(expected).max(0)
    found = np.array([value, *(derivatives * cases.T)])
    assert_allclose(found / unit, expected / unit, rtol=0, atol=16 * np.finfo(dtype).eps)


def test_extreme_and_invalid_cases_do_not_disturb_their_batch():
    forecast = js.NegativeBinomial(2, np.array([0.3, 1e-100, 0, np.nan, -1]))
    found = forecast._half_mean_distance()
    expected = [float(of_negative_binomial(2, mp.mpf(p))) for p in (0.3, 1e-100)]
    assert_allclose(found[:2], expected, rtol=4e-15)
