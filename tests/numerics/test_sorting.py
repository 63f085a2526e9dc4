import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from jaxscore.numerics.samples.bitonic import bitonic_sort, bitonic_sum
from jaxscore.numerics.samples.ranking import argsort, below_less_above
from jaxscore.numerics.samples.running_sums import running_sums
from jaxscore.numerics.samples.sorting import sort
from jaxscore.numerics.samples.sorting_networks import order_statistics
from tests.accelerator import on_accelerator


@pytest.mark.parametrize("length", [1, 2, 7, 12])
def test_network_sorts_every_pattern_of_zeros_and_ones(length):
    patterns = (np.arange(2**length)[:, None] >> np.arange(length)) & 1
    assert_array_equal(np.stack(order_statistics(patterns.T), -1), np.sort(patterns))


@pytest.mark.parametrize("shape", [(300,), (3, 110, 70)], ids=["integer", "bitonic"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_sort_matches_numpy_with_nan_last(shape, dtype):
    x = np.random.default_rng(0).normal(size=shape).astype(dtype)
    x[..., :5] = [-np.nan, np.inf, -np.inf, np.nan, 0]
    assert_array_equal(jax.jit(sort)(x), np.sort(x))


@pytest.mark.slow_but_first
@pytest.mark.parametrize("length", [1, 9, 32, 64, 100, 200, 512, 1000, 2048, 5000])
def test_bitonic_sort_matches_numpy_at_each_depth(length):
    x = np.random.default_rng(0).normal(size=(48, length))
    x[:16], x[16:24] = x[:16] > np.linspace(-2, 2, 16)[:, None], -np.sort(x[16:24])
    assert_array_equal(jax.jit(bitonic_sort)(x), np.sort(x))


@pytest.mark.slow_but_first
@pytest.mark.parametrize("length", 2 ** np.arange(4, 17))
def test_bitonic_sum_gives_every_key_its_own_rank(length):
    ranks = np.random.default_rng(0).permuted(np.tile(np.arange(float(length)), (16, 1)), axis=1)

    def misplacement(key, below, above):
        return abs(key - below) + abs(length - 1 - key - above) + 1

    assert_array_equal(jax.jit(lambda x: bitonic_sum(misplacement, x))(ranks), length)


@pytest.mark.parametrize("shape", [(128,), (300, 70)], ids=["integer", "bitonic"])
def test_ranks_match_scipy_with_and_without_ties(shape):
    untied = np.random.default_rng(0).normal(size=shape)
    tied = untied.copy()
    tied.flat[-60:] = [*np.round(untied.flat[-55:]), 0.0, -0.0, np.inf, np.inf, -np.inf]
    for x in (untied, tied):
        expected = 2 * stats.rankdata(x, axis=-1) - 1 - shape[-1]
        assert_array_equal(jax.jit(below_less_above)(x), expected)
        assert_array_equal(on_accelerator(below_less_above)(x), expected)


@pytest.mark.parametrize("shape", [(2, 9000), (3, 110, 70)], ids=["integer", "bitonic"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_argsort_is_stable_and_tells_neighbouring_floats_apart(shape, dtype):
    rng, info = np.random.default_rng(0), np.finfo(dtype)
    plain = rng.normal(size=shape).astype(dtype)
    close = (np.sign(plain) * (1 + rng.integers(0, 2**16, shape) * info.eps)).astype(dtype)
    tied = np.round(plain)
    tied[..., :7] = [np.inf, info.max, 0.0, -0.0, -info.max, -np.inf, -info.tiny]
    for x in (plain, close, tied, np.sort(plain)):
        assert_array_equal(jax.jit(argsort)(x), np.argsort(x, stable=True))


@pytest.mark.parametrize("length", [1, 64, 65, 2100])
def test_running_sums_match_numpy(length):
    x = np.random.default_rng(0).integers(0, 9, (2, 3, length)).astype(float)
    forwards, backwards = jax.jit(lambda x: (running_sums(x), running_sums(x, reverse=True)))(x)
    assert_array_equal(forwards, np.cumsum(x, -1))
    assert_array_equal(backwards[..., ::-1], np.cumsum(x[..., ::-1], -1))
