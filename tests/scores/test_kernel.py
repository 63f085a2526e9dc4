"""Kernel scores against their definitions, a peer, and their laws."""

import distrax
import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
import scoringrules as sr
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxscore as js
from tests.kernels import KERNELS, MEMBERS, WEIGHTS, Y, central_difference, kernel_score

ALL = pytest.mark.parametrize(("score", "distance"), KERNELS.values(), ids=KERNELS)
LOC, SCALE_TRI = np.array([0.3, -0.5]), np.array([[1.0, 0], [0.6, 0.5]])


@ALL
def test_weighted_almost_fair_ensembles_match_the_definition_and_its_derivative(score, distance):
    def ours(members, weights, y):
        return score(js.MultivariateEnsemble(members, weights=weights, fair=0.9), y)

    def exact(members, weights, y):
        return kernel_score(distance, members, y, weights, fair=0.9)

    point = MEMBERS, WEIGHTS, Y
    direction = tuple(np.cos(np.arange(a.size)).reshape(a.shape) for a in point)
    value, derivative = jax.jit(lambda *point: jax.jvp(ours, point, direction))(*point)
    assert_allclose(value, exact(*point), rtol=1e-12)
    assert_allclose(derivative, central_difference(exact, point, direction), rtol=1e-6)


@ALL
def test_missing_members_are_skipped_or_spoil_their_case(score, distance):
    members = MEMBERS.copy()
    members[0, -1, 1] = members[1] = np.nan
    skipped = score(js.MultivariateEnsemble(members, fair=1, skip_missing=True), Y)
    assert_allclose(skipped[0], kernel_score(distance, MEMBERS[:, :-1], Y, fair=1)[0], rtol=1e-12)
    assert np.isnan(skipped).tolist() == [False, True, False]
    assert np.isnan(score(js.MultivariateEnsemble(members), Y)).tolist() == [True, True, False]


@pytest.mark.slow_but_first
@ALL
def test_ties_and_missing_targets_leave_derivatives_finite_in_float32(score, distance):
    members = np.float32([[0, 0], [0, 0], [1, 2]])
    y = np.float32([[0, 0], [np.nan, 1]])

    def loss(members):
        return jnp.nanmean(score(js.MultivariateEnsemble(members), y))

    def derivatives(members):
        return jax.jvp(jax.value_and_grad(loss), (members,), (members,))

    (value, derivative), (_, curvature) = jax.jit(derivatives)(members)
    assert value.dtype == derivative.dtype == np.float32
    assert_allclose(value, kernel_score(distance, members[None], y[:1])[0], rtol=1e-5)
    assert np.isfinite([derivative, curvature]).all()


@ALL
def test_the_true_weights_minimise_the_expected_score(score, distance):
    rivals = np.random.default_rng(0).dirichlet(20 * WEIGHTS[0], 200)
    weights = np.vstack([WEIGHTS[0] / WEIGHTS[0].sum(), rivals])
    forecast = js.MultivariateEnsemble(MEMBERS[0], weights=weights[:, None])
    expected = np.asarray(score(forecast, np.tile(MEMBERS[0], (201, 1, 1)))) @ weights[0]
    assert np.argmin(expected) == 0


def test_defaults_agree_with_scoringrules():
    forecast, options = js.MultivariateEnsemble(MEMBERS), {"backend": "numpy"}
    assert_allclose(js.energy_score(forecast, Y), sr.es_ensemble(Y, MEMBERS, **options))
    assert_allclose(js.variogram_score(forecast, Y), sr.vs_ensemble(Y, MEMBERS, **options))
    members, y = MEMBERS[..., 0], Y[:, 0]
    expected = sr.gksuv_ensemble(y, members, estimator="fair", **options)
    assert_allclose(js.gaussian_kernel_score(js.Ensemble(members, fair=1), y), expected)


def test_energy_gradient_at_zero_distance():
    def loss(members):
        return js.energy_score(js.MultivariateEnsemble(members), [0, 4])

    value, derivative = jax.jit(jax.value_and_grad(loss))(np.array([[0.0, 0], [3, 4]]))
    assert_allclose(value, 2.25)
    assert_allclose(derivative, [[0.15, -0.3], [0.35, -0.2]])


@pytest.mark.parametrize("score", [js.energy_score, js.gaussian_kernel_score])
def test_close_members_far_from_zero_do_not_cancel(score):
    options = {} if score is js.energy_score else {"bandwidth": 0.7}
    members = np.arange(5, dtype=np.float32)
    near, far = (score(js.Ensemble(members + at), np.float32(2 + at), **options) for at in (0, 1e7))
    assert_allclose(far, near, rtol=1e-6)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("shape", [(150, 5, 20), (75, 4, 130), (3, 67, 2)], ids=str)
def test_energy_score_and_its_derivative_for_many_cases_variables_or_members(shape):
    rng = np.random.default_rng(1)
    point = members, _ = rng.normal(size=shape), rng.uniform(size=shape[:2])
    direction, y = tuple(rng.normal(size=a.shape) for a in point), members.mean(1)

    def ours(members, weights):
        return js.energy_score(js.MultivariateEnsemble(members, weights=weights), y)

    def exact(members, weights):
        return kernel_score(lambda a, b: np.linalg.norm(a - b, axis=-1), members, y, weights)

    value, derivative = jax.jvp(ours, point, direction)
    assert_allclose([ours(*point), value], [exact(*point)] * 2, rtol=1e-12)
    assert_allclose(derivative, central_difference(exact, point, direction), rtol=1e-6, atol=1e-7)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("weighted_cases", [(), (70,)], ids=["shared", "one a case"])
def test_variogram_score_and_its_derivative_in_blocks_of_cases(weighted_cases):
    rng = np.random.default_rng(2)
    shapes = (70, 500, 4), (70, 4), (*weighted_cases, 4, 4)
    point, direction = (tuple(rng.uniform(size=shape) for shape in shapes) for _ in range(2))

    def ours(members, y, weights):
        return js.variogram_score(js.MultivariateEnsemble(members), y, pair_weights=weights)

    def exact(members, y, weights):
        def roots(x):
            return jnp.sqrt(jnp.abs(x[..., None] - x[..., None, :] + np.eye(4)))

        return jnp.sum(weights * (roots(members).mean(1) - roots(y)) ** 2, (1, 2))

    assert_allclose(jax.jvp(ours, point, direction), jax.jvp(exact, point, direction), rtol=1e-10)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_gaussian_kernel_score_of_a_point_keeps_its_digits_at_any_distance(dtype):
    y = np.geomspace(1e-12, 1e3, 2000).astype(dtype)
    score = js.gaussian_kernel_score(js.Ensemble(np.zeros(1, dtype)), y)
    assert_allclose(score, -np.expm1(-(y.astype(float) ** 2) / 2), rtol=4 * np.finfo(dtype).eps)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("outlier", [1e18, np.inf])
@pytest.mark.parametrize("size", [4, 70], ids=["listed", "looped"])
def test_a_gaussian_kernel_ignores_how_far_an_outlier_lies(size, outlier):
    members, y = np.random.default_rng(3).normal(size=(1, size, 2)), np.zeros((1, 2))
    members[0, 0, 0] = 1e3
    expected = kernel_score(KERNELS["gaussian"][1], members, y)
    members[0, 0, 0] = outlier

    def score(members):
        return KERNELS["gaussian"][0](js.MultivariateEnsemble(members), y)

    assert_allclose([score(members), jax.vjp(score, members)[0]], [expected] * 2, rtol=1e-12)


def test_an_array_is_a_point_and_an_infinite_target_is_infinitely_far():
    y = [[3, 4], [np.inf, 0]]
    assert_allclose(js.energy_score([0, 0], y), [5, np.inf])
    assert_allclose(js.variogram_score([0, 0], y), [2, np.inf])
    assert_allclose(js.gaussian_kernel_score([0, 0], y), [1 - np.exp(-12.5), 1])


def test_energy_score_of_a_normal_is_its_crps():
    forecast, y = js.Normal(1.0, [2, 1e-3, 0, 0]), [0, 5, 3, 1]
    assert_allclose(js.energy_score(forecast, y), js.crps(forecast, y), rtol=1e-8)


def test_energy_score_of_an_isotropic_normal_and_its_derivative():
    power = 1.9

    def moment(squared, scale):
        half = mp.mpf(power) / 2
        central = (2 * scale**2) ** half * mp.gamma(1.5 + half) / mp.gamma(1.5)
        return central * mp.hyp1f1(-half, 1.5, -squared / (2 * scale**2))

    def exact(scale):
        return moment(9, scale) - moment(0, mp.sqrt(2) * scale) / 2

    def ours(scale):
        forecast = distrax.MultivariateNormalDiag(jnp.zeros(3), jnp.full(3, scale))
        return js.energy_score(forecast, [1, 2, 2], power=power)

    expected = [float(exact(1.5)), float(mp.diff(exact, 1.5))]
    assert_allclose(jax.jit(jax.value_and_grad(ours))(1.5), expected, rtol=1e-7)


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float64, 1e-7), (np.float32, 1e-4)])
def test_energy_score_of_a_singular_normal_is_the_crps_along_its_line(dtype, rtol):
    forecast = distrax.MultivariateNormalTri(np.zeros(2, dtype), dtype([[3, 0], [4, 0]]))
    value = js.energy_score(forecast, dtype([6, 8]))
    assert value.dtype == dtype
    assert_allclose(value, sr.crps_normal(10, 0, 5, backend="numpy"), rtol=rtol)


def test_gaussian_kernel_and_variogram_scores_of_a_correlated_normal():
    forecast, y = distrax.MultivariateNormalTri(LOC, SCALE_TRI), np.array([1.0, 0.2])
    covariance, bandwidth = SCALE_TRI @ SCALE_TRI.T, np.array([0.7, 2])

    def mean_kernel(loc, covariance):
        density = stats.multivariate_normal(loc, covariance + np.diag(bandwidth**2)).pdf([0, 0])
        return 2 * np.pi * bandwidth.prod() * density

    expected = 0.5 - mean_kernel(LOC - y, covariance) + mean_kernel(0 * LOC, 2 * covariance) / 2
    assert_allclose(js.gaussian_kernel_score(forecast, y, bandwidth=bandwidth), expected, 1e-10)
    gap = stats.foldnorm(0.8 / np.sqrt(0.41), scale=np.sqrt(0.41))
    moment = integrate.quad(lambda x: np.sqrt(x) * gap.pdf(x), 0, 10, epsabs=1e-12)[0]
    assert_allclose(js.variogram_score(forecast, y), 2 * (np.sqrt(0.8) - moment) ** 2, rtol=1e-7)


@pytest.mark.slow
def test_energy_gradient_lowers_for_accelerators():
    def loss(members):
        return js.energy_score(js.MultivariateEnsemble(members), np.zeros(4, np.float32)).sum()

    export = jax.export.export(jax.jit(jax.grad(loss)), platforms=["cuda", "tpu"])
    assert export(jax.ShapeDtypeStruct((5000, 10, 4), np.float32)).out_avals[0].shape[0] == 5000


@pytest.mark.parametrize(
    ("score", "y", "options", "message"),
    [
        (js.energy_score, Y, {"power": 2}, "`power`"),
        (js.energy_score, Y.T, {}, "variables on the last axis"),
        (js.energy_score, Y[:, None], {}, r"\(3, 1\)"),
        (js.variogram_score, Y, {"power": 0}, "`power`"),
        (js.variogram_score, Y, {"pair_weights": np.ones(4)}, "`pair_weights`"),
        (js.gaussian_kernel_score, Y, {"bandwidth": 0}, "`bandwidth`"),
        (js.gaussian_kernel_score, Y, {"bandwidth": np.ones(3)}, "4 variables"),
    ],
)
def test_bad_input_is_named(score, y, options, message):
    with pytest.raises(ValueError, match=message):
        score(js.MultivariateEnsemble(MEMBERS), y, **options)


def test_vectors_need_a_variable():
    with pytest.raises(ValueError, match="no variable"):
        js.MultivariateEnsemble(np.zeros((3, 0)))


def test_a_forecast_without_an_exact_form_is_told_to_sample():
    with pytest.raises(TypeError, match=r"StudentT.*fair=1"):
        js.energy_score(js.StudentT(5, 0, 1), 0)
