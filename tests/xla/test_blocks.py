"""Quadrature gives the same scores and gradients in blocks of cases as it does all at once."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, PartitionSpec
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxscore as js
from jaxscore._xla import by_blocks_of_cases, tuning

RNG = np.random.default_rng(0)
LOC, Y = RNG.normal(size=(2, 19))
SOFT = js.Above(0.5, smooth=0.2)


@pytest.fixture
def loops(monkeypatch):
    """The shapes of the cases that have been cut into blocks."""
    shapes = []

    def watched(*args, **kwargs):
        values = by_blocks_of_cases(*args, **kwargs)
        shapes.append(values.shape)
        return values

    monkeypatch.setattr(tuning, "by_blocks_of_cases", watched)
    return shapes


@pytest.fixture
def in_blocks_of(monkeypatch):
    def resize(cases):
        monkeypatch.setattr(tuning, "_CASES_A_BLOCK", cases)
        jax.clear_caches()

    yield resize
    jax.clear_caches()


def mixture_on_a_grid(loc, shared):
    """Parameters for each case, for each row, for each component and for all."""
    components = js.Logistic(jnp.stack([loc, -loc], -1), shared * np.array([[[1.0]], [[2.0]]]))
    return js.crps(js.Mixture(jnp.array([0.0, shared]), components), Y)


def with_awkward_cases(loc, shared):
    """A region for each case. One `y` is missing, and one scale is invalid."""
    scale, y = np.r_[np.ones(18), -1], np.r_[np.nan, Y[1:]]
    return js.censored_likelihood(js.Normal(loc, scale), y, js.Above(LOC[::-1], smooth=shared))


@pytest.mark.slow
@pytest.mark.parametrize("score", [mixture_on_a_grid, with_awkward_cases])
def test_blocks_change_no_score_or_gradient(score, loops, in_blocks_of):
    def run(size):
        def total(*point):
            values = score(*point)
            return jnp.nansum(values * np.arange(19)), values

        in_blocks_of(size)
        return jax.jit(jax.grad(total, (0, 1), has_aux=True))(LOC, 0.7)

    (derivatives, values), (expected_derivatives, expected) = run(4), run(math.inf)
    assert loops == [values.shape]
    assert_allclose(values, expected, rtol=1e-8)
    assert np.isfinite(np.hstack(derivatives)).all()
    assert_allclose(np.hstack(derivatives), np.hstack(expected_derivatives), rtol=1e-7)


@pytest.mark.slow
def test_what_blocks_would_spoil_or_slow_runs_at_once(loops, in_blocks_of):
    in_blocks_of(4)
    own_for_each_case = js.Weight(lambda x: jax.nn.sigmoid(x - LOC))
    jax.eval_shape(lambda: js.threshold_weighted_crps(js.Normal(LOC, 1), Y, own_for_each_case))
    jax.eval_shape(lambda: js.censored_likelihood(js.Normal(0, 1), Y, SOFT))
    jax.eval_shape(lambda: js.crps(js.Normal(LOC, 1), Y))
    assert not loops
    jax.eval_shape(lambda: js.censored_likelihood(js.Normal(LOC, 1), Y, SOFT))
    assert loops == [Y.shape]


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_thousands_of_cases_match_the_definition(loops):
    y = np.linspace(-3, 3, 4099)
    found = js.quantile_weighted_crps(js.Logistic(0, 1), y, weight="right")

    def definition(y):
        def loss(u):
            quantile = stats.logistic.ppf(u)
            return 2 * u**2 * ((y < quantile) - u) * (quantile - y)

        return integrate.quad(loss, 0, 1, points=[stats.logistic.cdf(y)])[0]

    some = np.array([0, 819, 820, 2500, 4098])
    assert loops == [y.shape]
    assert_allclose(found[some], [*map(definition, y[some])], rtol=1e-7)


def test_a_loop_over_blocks_runs_inside_shard_map():
    members = np.tile(np.arange(70.0), (200, 1))
    mesh, cases = jax.make_mesh((1,), ("cases",), (AxisType.Auto,)), PartitionSpec("cases")
    score = jax.shard_map(
        lambda members: js.crps(js.Ensemble(members), 0), mesh=mesh, in_specs=cases, out_specs=cases
    )
    assert_allclose(jax.jit(score)(members), np.sum((np.arange(70) / 70) ** 2))
