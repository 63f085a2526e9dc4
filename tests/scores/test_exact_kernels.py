"""Kernel scores of the multivariate t and of mixtures, against the CRPS and against quadrature."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxscore as js
from tests.kernels import central_difference

LOGITS = np.log([0.3, 0.7])
LOCS = np.array([[0.3, -0.5], [-1.0, 2.0]])
TRIS = np.array([[[1.0, 0], [0.6, 0.5]], [[0.4, 0], [-1.2, 2.0]]])
Y = np.array([1.0, 0.2])


def projections(count=64):
    """Directions and weights with which Σ weight |direction · x| is ‖x‖, for x in the plane."""
    angles = np.pi * (np.arange(count) + 0.5) / count
    return np.stack([np.cos(angles), np.sin(angles)], -1), np.pi / 2 / count


def by_projection(forecast):
    """The energy score is the CRPS, averaged over the directions."""
    directions, weight = projections()
    return weight * js.crps(forecast[..., None]._project(directions), directions @ Y).sum(-1)


@pytest.mark.slow
def test_energy_score_of_a_t_averages_the_crps_of_its_projections():
    forecast = js.MultivariateStudentT([1.05, 2, 6, 1e6, np.inf], LOCS[0], TRIS[0])
    assert_allclose(js.energy_score(forecast, Y), by_projection(forecast), rtol=1e-7)


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
@pytest.mark.parametrize(
    ("components", "rtol"),
    [
        (js.MultivariateNormal(LOCS, TRIS), 1e-8),
        (
            js.MultivariateStudentT([[1.5, 3], [5, 5], [2.5, np.inf], [np.inf] * 2], LOCS, TRIS),
            1e-6,
        ),
    ],
)
def test_energy_score_of_a_mixture_averages_the_crps_of_its_projections(components, rtol):
    forecast = js.Mixture(LOGITS, components)
    assert_allclose(js.energy_score(forecast, Y), by_projection(forecast), rtol=rtol)


@pytest.mark.slow
def test_a_t_without_the_moment_scores_infinity_unless_it_is_switched_off():
    components = js.MultivariateStudentT([6, 0.9], LOCS, TRIS)
    mixtures = js.Mixture([[0, 0], [0, -np.inf]], components)
    alone = js.energy_score(components, Y)
    assert alone[1] == np.inf
    assert_allclose(js.energy_score(mixtures, Y), [np.inf, alone[0]])


@pytest.mark.slow
def test_energy_score_has_both_derivatives_where_eigenvalues_tie():
    def score(df, loc, tri):
        return js.energy_score(js.MultivariateStudentT(df, loc, tri), Y, power=1.5)

    point, direction = (4.0, LOCS[0], np.eye(2)), (1.0, LOCS[1], TRIS[1])
    first, second = jax.jit(lambda: jax.jvp(jax.grad(score, (0, 1, 2)), point, direction))()
    along = sum(np.sum(g * d) for g, d in zip(first, direction, strict=True))
    assert_allclose(along, central_difference(score, point, direction), rtol=1e-7)
    gradient = jax.jit(jax.grad(score, (0, 1, 2)))
    for k, curvature in enumerate(second):
        expected = central_difference(lambda *at, k=k: gradient(*at)[k], point, direction)
        assert_allclose(curvature, expected, rtol=1e-5, atol=1e-8)


@pytest.mark.slow
def test_float32_agrees_and_lowers_for_accelerators():
    def score(logits, df, loc, tri):
        forecast = js.Mixture(logits, js.MultivariateStudentT(df, loc, tri))
        return js.energy_score(forecast, Y.astype(loc.dtype))

    point = LOGITS, np.array([3, 1e9]), LOCS, TRIS
    single = [np.float32(part) for part in point]
    differentiate = jax.jit(jax.value_and_grad(score, (0, 1, 2, 3)))
    for ours, exact in zip(
        *map(jax.tree.leaves, (differentiate(*single), differentiate(*point))), strict=True
    ):
        assert ours.dtype == np.float32
        assert_allclose(ours, exact, rtol=1e-4, atol=1e-5)
    assert jax.export.export(differentiate, platforms=["cuda", "tpu"])(*single).out_avals


@pytest.mark.parametrize("power", [0.5, 2])
def test_variogram_score_of_a_mixture_of_ts(power):
    dfs, contrast = np.array([3.0, 7.0]), np.array([1, -1])
    gaps = [
        stats.t(df, loc @ contrast, np.linalg.norm(contrast @ tri))
        for df, loc, tri in zip(dfs, LOCS, TRIS, strict=True)
    ]
    halves = [{"ub": 0}, {"lb": 0}]
    moments = [
        sum(gap.expect(lambda x: abs(x) ** power, **half) for half in halves) for gap in gaps
    ]
    expected = 2 * (abs(Y @ contrast) ** power - np.exp(LOGITS) @ moments) ** 2
    forecast = js.Mixture(LOGITS, js.MultivariateStudentT(dfs, LOCS, TRIS))
    assert_allclose(js.variogram_score(forecast, Y, power=power), expected, rtol=1e-7)


def test_gaussian_kernel_score_takes_normal_mixtures_and_tells_a_t_to_sample():
    bandwidth, weights, covariances = np.array([0.7, 2]), special.softmax(LOGITS), TRIS @ TRIS.mT

    @np.vectorize(signature="(d),(d,d)->()")
    def mean_kernel(loc, covariance):
        density = stats.multivariate_normal(loc, covariance + np.diag(bandwidth**2)).pdf([0, 0])
        return 2 * np.pi * bandwidth.prod() * density

    pairs = mean_kernel(LOCS - LOCS[:, None], covariances + covariances[:, None])
    expected = 0.5 - weights @ mean_kernel(LOCS - Y, covariances) + weights @ pairs @ weights / 2
    forecast = js.Mixture(LOGITS, js.MultivariateNormal(LOCS, TRIS))
    assert_allclose(js.gaussian_kernel_score(forecast, Y, bandwidth=bandwidth), expected, 1e-10)
    with pytest.raises(TypeError, match=r"MultivariateStudentT.*fair=1"):
        js.gaussian_kernel_score(js.MultivariateStudentT(5, LOCS, TRIS), Y)


def test_dawid_sebastiani_score_of_a_t_is_that_of_its_covariance():
    covariance, error = TRIS[0] @ TRIS[0].T * 5 / 3, Y - LOCS[0]
    expected = error @ np.linalg.solve(covariance, error) + np.linalg.slogdet(covariance)[1]
    forecast = js.MultivariateStudentT(5, LOCS[0], jnp.asarray(TRIS[0]))
    assert_allclose(js.dawid_sebastiani_score(forecast, Y), expected)
