"""Tests that need several devices. test_devices.py runs them in a process that has four."""

import functools
import re

import jax
import numpy as np
import pytest
from every_score import SCORES, with_gradient
from jax.sharding import AxisType, NamedSharding, PartitionSpec
from numpy.testing import assert_allclose

import jaxscore as js
from tests.data import sp500

RNG = np.random.default_rng(0)
VALUES, Y = RNG.normal(size=(40, 6)), RNG.normal(size=40)
ONE, FOUR = (jax.make_mesh((size,), ("cases",), (AxisType.Explicit,)) for size in (1, 4))
AUTOMATIC = jax.make_mesh((4,), ("cases",), (AxisType.Auto,))


def sharded(mesh, *arrays):
    return jax.device_put(arrays, NamedSharding(mesh, PartitionSpec("cases")))


@functools.cache
def single_device(name):
    with jax.set_mesh(None):
        return np.append(*with_gradient(SCORES[name])(VALUES, Y))


def check_sharded(name, mesh):
    arrays = sharded(mesh, VALUES, Y)
    compiled = with_gradient(SCORES[name]).lower(*arrays).compile()
    assert not re.search("all-gather|all-to-all", compiled.as_text())
    losses, gradient = compiled(*arrays)
    assert gradient.sharding.shard_shape(gradient.shape) == (10, 6)
    assert losses.sharding.shard_shape(losses.shape) in [(10,), ()]
    if name.startswith(("crps", "energy", "surrogates")):
        assert_allclose(np.append(losses, gradient), single_device(name), rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("name", SCORES)
def test_scores_stay_sharded_and_gather_nothing(name):
    check_sharded(name, FOUR)


@pytest.mark.parametrize("name", ["crps, mixture", "energy_score", "surrogates.anderson_darling"])
def test_automatic_axes_and_a_mesh_in_context(name):
    for mesh, context in ((AUTOMATIC, None), (FOUR, FOUR)):
        with jax.set_mesh(context):
            check_sharded(name, mesh)


@pytest.mark.parametrize(
    "name",
    [
        *("crps, t", "crps, large ensemble", "crps, large weighted ensemble", "hyvarinen_score"),
        *("quantile_score", "energy_score", "variogram_score", "gaussian_kernel_score"),
        "risk.fissler_ziegel_score",
    ],
)
def test_scores_with_loops_run_inside_shard_map(name):
    cases = PartitionSpec("cases")
    by_shard = jax.shard_map(SCORES[name], mesh=FOUR, in_specs=cases, out_specs=cases)
    found = with_gradient(by_shard)(*sharded(FOUR, VALUES, Y))
    assert_allclose(np.append(*found), single_device(name), rtol=1e-9, atol=1e-13)


SHARING = {
    "parameter": lambda p, y: js.crps(js.StudentT(3 + p, 0, p), y),
    "method": lambda p, y: js.Logistic(y, p).quantile(0.1) ** 2,
    "closed over": lambda p, y: js.censored_likelihood(
        js.Normal(y / 2, 1), y, js.Weight(lambda x: jax.nn.sigmoid(p * x))
    ),
    "closed over with a shard": lambda p, y: js.improper.weighted_log_score(
        js.Normal(0, p), y, js.Weight(lambda x: jax.nn.sigmoid(p * x * y))
    ),
}


@pytest.mark.parametrize("name", SHARING)
def test_a_parameter_that_the_shards_share_gets_the_gradient_of_them_all(name):
    def loss(p, y):
        return SHARING[name](p, y).mean()

    def on_a_shard(p, y):
        return jax.value_and_grad(lambda p: jax.lax.pmean(loss(p, y), "cases"))(p)

    whole, cases = PartitionSpec(), PartitionSpec("cases")
    step = jax.shard_map(on_a_shard, mesh=FOUR, in_specs=(whole, cases), out_specs=whole)
    expected = jax.jit(jax.value_and_grad(loss))(0.7, Y)
    assert_allclose(jax.jit(step)(0.7, *sharded(FOUR, Y)), expected, rtol=1e-7)


def test_exact_statistics_take_sharded_cases():
    tests = (js.calibration.anderson_darling(js.Normal(0, 1), y) for y in (Y, *sharded(FOUR, Y)))
    assert_allclose(*(test.statistic for test in tests), rtol=1e-12)


def test_metrics_take_sharded_batches_and_merge_by_psum():
    metrics = js.Metrics({"log": js.log_score})

    def update(loc, y):
        return metrics.update(metrics.init(3), js.Normal(loc, 1), y)

    def on_a_shard(loc, y):
        return jax.lax.psum(update(loc, y), "cases")

    cases, batch = PartitionSpec("cases"), np.split(VALUES, 2, axis=1)
    by_shard = jax.shard_map(on_a_shard, mesh=FOUR, in_specs=cases, out_specs=PartitionSpec())
    expected = metrics.compute(update(*batch))
    for function in (update, jax.jit(by_shard)):
        found = metrics.compute(jax.device_get(function(*sharded(FOUR, *batch))))
        jax.tree.map(lambda a, b: assert_allclose(a, b, rtol=1e-9), found, expected)


@pytest.mark.parametrize(
    ("model", "x", "options"),
    [
        (js.GARCH(), None, {}),
        (js.MDN(2, (4,)), sp500()[:203], {"steps": 50, "batch_size": 32}),
        (js.VolatilityNetwork(dist="normal"), None, {"steps": 50, "batch_size": 32}),
    ],
    ids=["GARCH", "MDN", "network"],
)
def test_data_parallel_fit(model, x, options):
    alone, shared = (js.fit(model, sp500()[1:204], x, mesh=m, **options) for m in (None, FOUR))
    assert len(shared.loss.sharding.device_set) == 4
    jax.tree.map(lambda a, b: assert_allclose(a, b, atol=1e-7), alone.params, shared.params)


def test_backtest_spreads_its_fits():
    alone = js.backtest(js.GARCH(), sp500()[:270], window=200, mesh=ONE)
    with jax.set_mesh(FOUR):
        spread = js.backtest(js.GARCH(), sp500()[:270], window=200)
    assert_allclose(spread.loss, alone.loss, rtol=1e-12)
    # The minimum itself is located only to the optimiser's tolerance.
    assert_allclose(spread.forecasts.scale, alone.forecasts.scale, rtol=1e-7)


def test_fit_many_uses_every_device():
    def where(params, x):
        return js.Normal(params + jax.lax.axis_index("devices"), 1.0)

    fits = js.fit_many(where, np.tile([-1.0, 1.0], (4, 1)), params=0.0)
    assert_allclose(fits.params, [0, -1, -2, -3], atol=1e-6)
