import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxscore.numerics.sorting import order_statistics, sort


@pytest.mark.parametrize("length", [1, 2, 7, 12])
def test_network_sorts_every_pattern_of_zeros_and_ones(length):
    patterns = (np.arange(2**length)[:, None] >> np.arange(length)) & 1
    assert_array_equal(np.stack(order_statistics(patterns), -1), np.sort(patterns))


@pytest.mark.parametrize("shape", [(300,), (1100, 70)], ids=["integer", "bitonic"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_sort_matches_numpy_with_nan_last(shape, dtype):
    x = np.random.default_rng(0).normal(size=shape).astype(dtype)
    x[..., :5] = [-np.nan, np.inf, -np.inf, np.nan, 0]
    assert_array_equal(jax.jit(sort)(x), np.sort(x))
