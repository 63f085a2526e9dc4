"""The multivariate normal and t, and mixtures of them, against SciPy and their definitions."""

import pickle

import distrax
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import jaxscore as js
from tests.kernels import central_difference

LOC = np.array([0.3, -0.5, 1.0])
TRI = np.array([[1.0, 0, 0], [0.6, 0.5, 0], [-0.4, 0.2, 2.0]])
SHAPE = TRI @ TRI.T
Y = np.array([[1.0, 0.2, -1], [-2, 0, 9], LOC])
LOGITS, LOCS, TRIS = np.log([0.3, 0.7]), np.stack([LOC, -LOC]), np.stack([TRI, np.eye(3)])


def mixture(df=(6.0, 9.0)):
    return js.Mixture(LOGITS, js.MultivariateStudentT(np.array(df), LOCS, TRIS))


@pytest.mark.slow_but_first
@pytest.mark.parametrize("size", [1, 3, 30])
def test_densities_and_entropies_are_scipys(size):
    rng = np.random.default_rng(size)
    loc, y, root = rng.normal(size=size), rng.normal(size=(4, size)), rng.normal(size=(size, 40))
    shape, dfs = root @ root.T / 40, np.array([0.4, 3, 25, np.inf])
    peers = [stats.multivariate_t(loc, shape, df) for df in dfs[:3]]
    peers.append(stats.multivariate_normal(loc, shape))
    forecast = js.MultivariateStudentT(dfs, loc, np.linalg.cholesky(shape))
    expected = [peer.logpdf(row) for peer, row in zip(peers, y, strict=True)]
    assert_allclose(js.log_score(forecast, y), -np.array(expected), rtol=1e-11)
    entropies = jax.jit(lambda f: f.entropy())(forecast)
    assert_allclose(entropies, [peer.entropy() for peer in peers], rtol=1e-11)
    normal = js.MultivariateNormal.from_covariance(loc, shape)
    assert_allclose(normal.log_prob(y), peers[3].logpdf(y), rtol=1e-11)
    assert_allclose(normal.entropy(), peers[3].entropy(), rtol=1e-11)


@pytest.mark.slow
def test_a_mixtures_density_averages_scipys():
    each = [
        stats.multivariate_t(loc, tri @ tri.T, df).logpdf(Y)
        for loc, tri, df in zip(LOCS, TRIS, (6, 9), strict=True)
    ]
    expected = special.logsumexp(LOGITS[:, None] + each, 0)
    assert_allclose(js.log_score(mixture(), Y), -expected, rtol=1e-12)
    assert_allclose(pickle.loads(pickle.dumps(mixture())).log_prob(Y), expected, rtol=1e-12)
    assert_allclose(mixture().log_prob([[np.inf, 0, 0], [np.nan, 0, 0]]), [-np.inf, np.nan])


@pytest.mark.slow
def test_a_mixture_takes_distrax_normals_and_is_nan_where_invalid():
    logits = np.array([[0, -np.inf], [np.inf, 0], [-np.inf, -np.inf]])
    forecast = js.Mixture(logits, distrax.MultivariateNormalTri(LOCS, TRIS))
    expected = -stats.multivariate_normal(LOC, SHAPE).logpdf(Y[0])
    assert_allclose(
        jax.vmap(js.log_score)(forecast.broadcast_to((3,)), Y), [expected, np.nan, np.nan]
    )
    assert_allclose(forecast.covariance(), [SHAPE, np.nan * SHAPE, np.nan * SHAPE])


@pytest.mark.slow
def test_the_log_score_has_both_derivatives_even_at_the_centre_and_none_from_a_gap():
    def loss(df, loc, tri):
        y = np.vstack([Y, [np.nan, 0, 0]])
        return jnp.nansum(js.log_score(js.MultivariateStudentT(df, loc, tri), y))

    point, direction = (4.0, LOC, TRI), (1.0, np.array([1.0, -2, 0.5]), np.tril(SHAPE))
    gradient = jax.jit(jax.grad(loss, (0, 1, 2)))
    first, second = jax.jit(lambda: jax.jvp(gradient, point, direction))()
    along = sum(np.sum(g * d) for g, d in zip(first, direction, strict=True))
    assert_allclose(along, central_difference(loss, point, direction), rtol=1e-7)
    for k, curvature in enumerate(second):
        expected = central_difference(lambda *at, k=k: gradient(*at)[k], point, direction)
        assert_allclose(curvature, expected, rtol=1e-5, atol=1e-7)
    assert not np.triu(first[2], 1).any()


@pytest.mark.usefixtures("float32")
def test_float32_keeps_far_tails_and_huge_dfs():
    dfs, y = np.array([3, 1e7, np.inf]), np.array([[1e30, 0, 0], Y[1], Y[1]])

    def loss(df, loc):
        scores = js.log_score(js.MultivariateStudentT(df, loc, TRI), y)
        return scores.sum(), scores

    gradient, scores = jax.jit(jax.grad(loss, (0, 1), has_aux=True))(dfs, LOC)
    expected = [stats.multivariate_t(LOC, SHAPE, df).logpdf(y[i]) for i, df in enumerate(dfs)]
    assert scores.dtype == np.float32
    assert_allclose(scores, -np.array(expected), rtol=1e-6)
    assert all(np.isfinite(part).all() for part in gradient)
    half = js.MultivariateNormal.from_covariance(0, jnp.eye(3, dtype=jnp.bfloat16))
    assert half.log_prob(jnp.ones(3, jnp.bfloat16)).dtype == np.float32


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    "forecast",
    [
        js.MultivariateStudentT(7.0, LOC, TRI),
        mixture(),
        js.MultivariateEnsemble(Y, weights=[1, 2, 5]),
    ],
)
def test_draws_have_the_moments_marginals_and_projections(forecast):
    @jax.jit
    def summarise(f):
        draws = f.sample(seed=0, sample_shape=40_000)
        levels = f.marginals().cdf(Y[0]), f._project(TRI).cdf(0.3)
        return draws, f.mean(), f.covariance(), f.variance(), *levels

    draws, mean, covariance, variance, marginal, projected = map(np.asarray, summarise(forecast))
    spread = np.sqrt(variance)
    assert_allclose((draws.mean(0) - mean) / spread, 0, atol=0.02)
    assert_allclose((np.cov(draws.T) - covariance) / np.outer(spread, spread), 0, atol=0.04)
    assert_allclose(np.diag(covariance), variance)
    assert_allclose(np.mean(draws <= Y[0], 0), marginal, atol=0.008)
    assert_allclose(np.mean(draws @ TRI.T <= 0.3, 0), projected, atol=0.008)


def test_t_draws_have_an_f_distributed_radius_and_a_gradient_in_df():
    def squares(df):
        draws = js.MultivariateStudentT.uncorrelated(df, np.zeros(5), 1).sample(
            seed=1, sample_shape=20_000
        )
        return jnp.sum(draws**2, -1)

    differentiate = jax.jit(lambda df: jax.jvp(squares, (df,), (1.0,)))
    assert stats.kstest(differentiate(1.5)[0] / 5, stats.f(5, 1.5).cdf).pvalue > 0.01
    assert stats.kstest(differentiate(np.inf)[0], stats.chi2(5).cdf).pvalue > 0.01
    # E ‖X‖² = 5 df / (df - 2).
    assert_allclose(differentiate(12.0)[1].mean(), -10 / 10**2, rtol=0.05)


@pytest.mark.slow
def test_a_t_from_its_covariance_and_moments_that_diverge():
    forecast = js.MultivariateStudentT.from_covariance([5, np.inf, 2], LOC, SHAPE)
    assert_allclose(forecast.covariance(), [SHAPE, SHAPE, np.nan * SHAPE])
    heavy = js.MultivariateStudentT([1.5, 1], LOC, TRI)
    assert_array_equal(heavy.mean(), [LOC, np.nan * LOC])
    assert_array_equal(heavy.mode(), [LOC, LOC])
    assert_array_equal(heavy.covariance()[0], np.where(np.eye(3), np.inf, np.nan))
    assert_array_equal(js.dawid_sebastiani_score(heavy, Y[0]), np.inf)


@pytest.mark.slow
def test_kl_divergence_is_that_of_distrax():
    p, q = distrax.MultivariateNormalTri(LOC, TRI), distrax.MultivariateNormalTri(LOCS, TRIS)
    for other in (q, js.MultivariateNormal(LOCS, TRIS)):
        value = js.MultivariateNormal(LOC, TRI).kl_divergence(other)
        assert_allclose(value, p.kl_divergence(q), atol=1e-14)
    with pytest.raises(ValueError, match=r"shapes \(3,\) and \(2,\)"):
        js.MultivariateNormal(LOC, TRI).kl_divergence(js.MultivariateNormal(0, np.eye(2)))


def test_the_quadratic_score_of_a_t_integrates_its_squared_density():
    peer = stats.multivariate_t([0, 0], SHAPE[:2, :2], 4)
    grid = np.arange(-20, 20, 0.1)
    overlap = np.sum(peer.pdf(np.stack(np.meshgrid(grid, grid), -1)) ** 2) * 0.1**2
    value = js.quadratic_score(js.MultivariateStudentT(4, 0, TRI[:2, :2]), [1, 0])
    assert_allclose(value, overlap - 2 * peer.pdf([1, 0]), rtol=1e-8)


def test_an_ensembles_projection_and_marginals_leave_out_whole_members():
    members = np.vstack([Y, [np.nan, 50, 50]])
    forecast = js.MultivariateEnsemble(members, skip_missing=True)
    assert_allclose(forecast._project(LOC).mean(), np.mean(Y @ LOC))
    assert_allclose(forecast.marginals().mean(), Y.mean(0))


def test_a_covariance_and_its_factor_are_never_taken_for_each_other():
    with pytest.raises(ValueError, match=r"MultivariateStudentT\.from_covariance"):
        js.MultivariateStudentT(5, LOC, SHAPE)
    with pytest.raises(ValueError, match="symmetric"):
        js.MultivariateNormal.from_covariance(LOC, TRI)

    @jax.jit
    def confused(shape, tri):
        forecasts = (
            js.MultivariateNormal(LOC, shape),
            js.MultivariateNormal.from_covariance(LOC, tri),
        )
        return [[f.log_prob(LOC), f.mean()[0], f._project(LOC).cdf(0)] for f in forecasts]

    assert np.isnan(confused(SHAPE, TRI)).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: js.MultivariateNormal(LOC, np.ones(3)), r"\(\.\.\., variables, variables\)"),
        (lambda: js.MultivariateNormal(LOC[:2], TRI), r"`loc` has shape \(2,\)"),
        (lambda: js.MultivariateNormal(Y, TRIS), "clash"),
        (lambda: js.MultivariateNormal.independent(LOC, [1, 2]), "last axis of both"),
        (lambda: js.MultivariateNormal(LOC, TRI).log_prob([1.0]), "3 variables"),
        (lambda: js.MultivariateNormal(LOC, TRI)._project([1.0]), "3 variables"),
        (lambda: js.Mixture([0, 0, 0], js.MultivariateNormal(LOCS, TRIS)), "number of components"),
        (
            lambda: js.MultivariateNormal.from_covariance(
                pd.Series(LOC, list("abc")), pd.DataFrame(SHAPE, list("cba"), list("cba"))
            ),
            "same order",
        ),
    ],
)
def test_bad_shapes_and_labels_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
