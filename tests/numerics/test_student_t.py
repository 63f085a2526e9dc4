from functools import partial

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxscore.numerics.special import student_t
from tests.harness import exactly
from tests.laws import t_cdf

DF = np.array([0.3, 1.0, 1.001, 2.0, 3.5, 8.0, 16.0, 40.0, 300.0, 1e4, 1e8, np.inf])[:, None]


@pytest.mark.parametrize("shape", [(len(DF), 1), (len(DF), 400)], ids=["shared df", "a df each"])
@pytest.mark.parametrize(("dtype", "rtol"), [(np.float64, 1e-11), (np.float32, 5e-5)])
def test_lower_tail_matches_scipy(shape, dtype, rtol):
    t = -np.linspace(0.01, 8, 400).astype(dtype)
    value = student_t.cdf(t, np.broadcast_to(DF, shape).astype(dtype))
    assert value.dtype == dtype
    assert_allclose(value, stats.t.cdf(t.astype(float), DF), rtol=rtol)


@pytest.mark.parametrize(("t", "df"), [(-1e200, 3.0), (-1e30, 1.01), (-60.0, 1e3), (1e5, 4.0)])
def test_log_cdf_far_out(t, df):
    expected = exactly(lambda t, df: mp.log(t_cdf(t, df)), t, df, digits=60)
    for points in (t, np.full(16, t)):
        assert_allclose(student_t.log_cdf(points, df), expected, rtol=1e-12)


@pytest.mark.slow
def test_large_arrays_take_the_unrolled_path_to_the_same_values_and_derivatives():
    t = np.linspace(-9, 9, 100_001)
    value, derivative = jax.jvp(
        partial(student_t.cdf, t), (np.full_like(t, 6.5),), (np.ones_like(t),)
    )
    assert_allclose(value, stats.t.cdf(t, 6.5), rtol=1e-11)
    difference = stats.t.cdf(t, 6.5001) - stats.t.cdf(t, 6.4999)
    assert_allclose(derivative, difference / 2e-4, atol=1e-9)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("sharing", [1, 16])
def test_two_derivatives_in_both_arguments(sharing):
    points = [(0.0, 5.0), (-0.7, 1.05), (-2.2, 30.0), (-9.0, 4.0), (1.5, 500.0)]

    def log_cdf(point):
        return student_t.log_cdf(jnp.full(sharing, point[0]), point[1]).mean()

    def exact(point, orders):
        with mp.workdps(40):
            return float(mp.diff(lambda *a: mp.log(t_cdf(*a)), point, orders, h=1e-8))

    def with_derivative(point):
        return (jax.grad(log_cdf)(point),) * 2

    second, first = jax.jit(jax.vmap(jax.jacfwd(with_derivative, has_aux=True)))(jnp.array(points))
    orders = [(1, 0), (0, 1), (2, 0), (1, 1), (1, 1), (0, 2)]
    expected = [[exact(point, order) for order in orders] for point in points]
    assert_allclose(np.c_[first, second.reshape(-1, 4)], expected, rtol=1e-7, atol=1e-13)


def test_quantile_and_its_derivative_in_df():
    level, df = np.array([1e-100, 1e-6, 0.3, 0.5, 0.99]), np.full(5, 3.5)
    value, derivative = jax.jvp(lambda df: student_t.quantile(level, df), (df,), (np.ones(5),))
    assert_allclose(stats.t.cdf(value, df), level, rtol=1e-12)
    assert value[3] == 0
    difference = stats.t.ppf(level[1:], 3.5 + 1e-5) - stats.t.ppf(level[1:], 3.5 - 1e-5)
    assert_allclose(derivative[1:], difference / 2e-5, rtol=1e-6, atol=1e-10)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("shape", [(len(DF), 1), (len(DF), 60)], ids=["shared df", "a df each"])
@pytest.mark.parametrize(
    ("dtype", "least", "rtol"), [(np.float64, 1e-40, 2e-13), (np.float32, 1e-9, 2e-5)]
)
def test_quantile_inverts_scipys_cdf(shape, dtype, least, rtol):
    level = np.r_[np.geomspace(least, 0.01, 30), np.linspace(0.02, 0.9999, 30)].astype(dtype)
    value = student_t.quantile(level, np.broadcast_to(DF, shape).astype(dtype))
    assert value.dtype == dtype
    assert_allclose(stats.t.cdf(np.float64(value), DF) / level, 1, rtol=rtol)


@pytest.mark.parametrize(
    ("level", "df"), [(1e-300, 1.0), (1e-300, 50.0), (0.01, 0.01), (0.49, 1e-4)]
)
def test_quantile_far_out(level, df):
    reached = exactly(t_cdf, float(student_t.quantile(level, df)), df, digits=60)
    assert_allclose(reached, level, rtol=1e-12)


def test_a_quantile_beyond_every_float_stays_huge():
    assert -np.inf < student_t.quantile(1e-300, 0.1) < -1e300


@pytest.mark.slow_but_first
@pytest.mark.parametrize("df", [0.9, 1.0, 1 + 1e-9, 1.3, 1e3])
def test_crps_through_the_pole_at_one(df):
    def definition(y, df):
        edges = [-mp.inf, -1e6, -1e3, -10, 0, y]
        upper = [-mp.inf, -1e6, -1e3, -10, -y]
        return sum(mp.quad(lambda z: t_cdf(z, df) ** 2, e) for e in (edges, upper))

    assert_allclose(student_t.crps(0.7, df), exactly(definition, 0.7, df, digits=20), rtol=1e-10)


@pytest.mark.slow
def test_crps_and_two_derivatives_do_not_depend_on_whether_df_is_shared():
    points = np.array([(0.0, 5.0), (-0.7, 1.0), (2.2, 30.0), (-90.0, 0.8), (1.5, 1e4)])

    def derivatives(sharing):
        def crps(point):
            return student_t.crps(jnp.full(sharing, point[0]), point[1]).mean()

        def with_value(point):
            value, gradient = jax.value_and_grad(crps)(point)
            return gradient, jnp.append(value, gradient)

        return jax.jit(jax.vmap(jax.jacfwd(with_value, has_aux=True)))(points)

    for shared, own in zip(derivatives(16), derivatives(1), strict=True):
        assert_allclose(shared, own, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("dfs", [1, 32], ids=["shared df", "a df each"])
def test_the_crps_avoids_the_one_operation_that_stops_vectorisation(dfs):
    program = jax.jit(student_t.crps).lower(np.zeros(32), np.full(dfs, 5.0)).compile()
    assert " sqrt(" in program.as_text()
    assert " rsqrt(" not in program.as_text()
