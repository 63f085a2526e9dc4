"""Metrics over batches, against the same statistics of all the cases at once."""

import distrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxscore as js

RNG = np.random.default_rng(0)
# Four batches of 50 cases at three horizons.
LOC, WEIGHTS = RNG.normal(size=(4, 50, 3)), RNG.uniform(size=(4, 50, 3))
Y = np.where(RNG.uniform(size=LOC.shape) < 0.1, np.nan, RNG.normal(LOC, [1, 1.3, 2]))
MEMBERS = RNG.normal(LOC[..., None], 1, (*LOC.shape, 4))
METRICS = js.Metrics({"crps": js.crps, "log": js.log_score}, alpha=[0.1, 0.5], bins=5)
RANKS = js.Metrics({"crps": js.crps}, alpha=0.4, bins=5)
PIT = js.Metrics({})


def of_batch(number, state=None, scale=1.0):
    state = METRICS.init(3) if state is None else state
    return METRICS.update(state, js.Normal(LOC[number], scale), Y[number], weights=WEIGHTS[number])


def streamed(order=range(4)):
    state = METRICS.init(3)
    for number in order:
        state = of_batch(number, state)
    return state


def assert_same(metrics, state, other):
    jax.tree.map(
        lambda a, b: assert_allclose(a, b, rtol=1e-9),
        metrics.compute(state),
        metrics.compute(other),
    )


@pytest.mark.slow_but_first
@pytest.mark.parametrize("axis", [(0, 1), None])
def test_results_are_those_of_all_the_cases(axis):
    results = METRICS.compute(streamed() if axis else METRICS.merge(streamed(), axis=0))
    weights, z = np.where(np.isnan(Y), 0, WEIGHTS), stats.norm.cdf(Y - LOC)
    size = weights.sum(axis) ** 2 / (weights**2).sum(axis)

    def mean(values):
        return np.average(np.nan_to_num(values), axis, weights)

    assert_array_equal(results["count"], np.sum(weights > 0, axis))
    assert_allclose(results["effective_size"], size)
    assert_allclose(results["log"], mean(-stats.norm.logpdf(Y - LOC)))
    assert_allclose(results["coverage"].T, [mean(abs(z - 0.5) < half) for half in (0.45, 0.25)])
    assert_allclose(results["pit_histogram"].T, [size * mean(z * 5 // 1 == k) for k in range(5)])
    exact = js.calibration.anderson_darling(
        js.Normal(LOC, 1), Y, weights=WEIGHTS, axis=axis, skip_missing=True
    )
    assert_allclose(results["anderson_darling"], exact.statistic, rtol=1e-3)
    assert_allclose(np.log(results["anderson_darling_pvalue"]), np.log(exact.pvalue), rtol=0.01)


@pytest.mark.slow
def test_any_order_merge_or_batch_size_gives_the_same_results():
    a, b, c, d = map(of_batch, range(4))
    stacked = jax.tree.map(lambda *arrays: jnp.stack(arrays), a, b, c, d)
    scanned, _ = jax.lax.scan(
        lambda state, batch: (
            METRICS.update(state, js.Normal(batch[0], 1), batch[1], weights=batch[2]),
            None,
        ),
        METRICS.init(3),
        (LOC, Y, WEIGHTS),
    )
    for state in (
        streamed([2, 0, 3, 1]),
        METRICS.merge(METRICS.merge(d, a), METRICS.init(3), METRICS.merge(b, c)),
        METRICS.merge(stacked, axis=0),
        jax.tree.map(lambda array: array.sum(0), stacked),
        scanned,
        METRICS.update(METRICS.init(3), js.Normal(LOC.T, 1), Y.T, weights=WEIGHTS.T, axis=(1, 2)),
    ):
        assert_same(METRICS, state, streamed())


def test_an_invalid_forecast_spoils_its_series_unless_the_case_is_skipped():
    scale, y, weights = np.ones((50, 3)), np.nan_to_num(Y[0]), WEIGHTS[0].copy()
    scale[0], y[0, 1], weights[0, 2] = [-1, np.nan, np.nan], np.nan, 0
    state = METRICS.update(streamed(), js.Normal(LOC[0], scale), y, weights=weights)
    for name, values in METRICS.compute(of_batch(1, state)).items():
        assert np.isfinite(values[1:]).all()
        assert np.isnan(values[0]).all() == (name not in ("count", "effective_size"))


def test_a_series_with_no_cases_has_no_results():
    results = METRICS.compute(METRICS.init(3))
    assert not results.pop("count").any()
    assert all(np.isnan(values).all() for values in results.values())


def test_an_infinite_score_stays_infinite():
    y = np.where(np.eye(50, 3), np.inf, Y[0])
    state = METRICS.update(streamed(), js.Normal(LOC[0], np.ones((50, 3))), y, weights=WEIGHTS[0])
    assert np.isposinf(METRICS.compute(of_batch(1, state))["crps"]).all()


def test_an_ensemble_gives_its_rank_histogram_in_any_order():
    def run(order):
        state = RANKS.init()
        for number in order:
            state = RANKS.update(state, js.Ensemble(MEMBERS[number]), Y[number])
        return state

    results = RANKS.compute(run(range(4)))
    counts = np.bincount((Y[..., None] > MEMBERS).sum(-1)[~np.isnan(Y)])
    assert_allclose(results["pit_histogram"], counts, rtol=1e-12)
    assert_allclose(results["coverage"], counts[1:-1].sum() / counts.sum())
    assert_same(RANKS, run([3, 1, 0, 2]), run(range(4)))


@pytest.mark.slow_but_first
@pytest.mark.parametrize("key", [None, jax.random.key(0)], ids=["no key", "one key"])
def test_batches_of_counts_do_not_share_their_random_draws(key):
    y = np.random.default_rng(1).poisson(0.3, (300, 64))
    state, _ = jax.lax.scan(
        lambda state, y: (RANKS.update(state, js.Poisson(0.3), y, key=key), None), RANKS.init(), y
    )
    assert RANKS.compute(state)["anderson_darling_pvalue"] > 0.01


def test_new_keys_tell_identical_batches_apart():
    state, _ = jax.lax.scan(
        lambda state, key: (RANKS.update(state, js.Ensemble(jnp.zeros(4)), 0.0, key=key), None),
        RANKS.init(),
        jax.random.split(jax.random.key(0), 500),
    )
    assert stats.chisquare(RANKS.compute(state)["pit_histogram"]).pvalue > 0.01


def test_vectors_and_categories_have_scores_alone():
    metrics = js.Metrics({"energy": js.energy_score}, calibration=False)
    forecast = js.MultivariateEnsemble(MEMBERS[0].mT)
    results = metrics.compute(metrics.update(metrics.init(), forecast, Y[0]))
    assert list(results) == ["energy", "count", "effective_size"]
    assert results["count"] == np.isfinite(Y[0]).all(1).sum()
    assert_allclose(results["energy"], np.nanmean(js.energy_score(forecast, Y[0])))

    metrics = js.Metrics({"brier": js.brier_score}, calibration=False)
    for forecast in ([0.25, 0.5], distrax.Bernoulli(probs=jnp.array([0.25, 0.5]))):
        state = metrics.update(metrics.init(), forecast, [0, 1])
        assert_allclose(metrics.compute(state)["brier"], (1 / 16 + 1 / 4) / 2)


def test_options_go_to_the_scores_that_take_them():
    metrics = js.Metrics({"crps": js.crps, "tail": js.threshold_weighted_crps}, calibration=False)
    forecast, region = js.Normal(LOC[0], 1), js.Above(WEIGHTS[0])
    results = metrics.compute(metrics.update(metrics.init(), forecast, Y[0], region=region))
    assert_allclose(results["tail"], np.nanmean(js.threshold_weighted_crps(forecast, Y[0], region)))
    with pytest.raises(TypeError, match="None of the scores takes the option `weight`"):
        metrics.update(metrics.init(), forecast, Y[0], region=region, weight=WEIGHTS[0])


def test_it_can_be_updated_inside_a_loss():
    def loss(scale):
        return js.crps(js.Normal(0, scale), 0.5), of_batch(0, scale=scale)

    gradient, state = jax.grad(loss, has_aux=True)(1.0)
    assert_allclose(gradient, 2 * stats.norm.pdf(0.5) - np.pi**-0.5)
    assert_same(METRICS, state, of_batch(0))


@pytest.mark.usefixtures("float32")
def test_half_precision_and_strict_modes():
    forecast, y = js.Normal(jnp.asarray(LOC[0], jnp.bfloat16), 1), np.nan_to_num(Y[0])
    with jax.numpy_rank_promotion("raise"):
        state = RANKS.update(RANKS.init(), forecast, y, weights=WEIGHTS[0, :, 0])
        results = jax.jit(RANKS.compute)(state)
    assert {array.dtype for array in jax.tree.leaves((state, results))} == {np.dtype("float32")}
    expected = np.average(js.crps(forecast, y).mean(1), weights=WEIGHTS[0, :, 0])
    assert_allclose(results["crps"], expected, rtol=1e-6)


def test_a_bad_weight_is_an_error_or_under_jit_a_nan():
    def update(weights):
        return METRICS.update(METRICS.init(3), js.Normal(LOC[0], 1.0), Y[0], weights=weights)

    weights = np.where(np.eye(50, 3, 2), -1, WEIGHTS[0])
    with pytest.raises(ValueError, match="`weights` is negative"):
        update(weights)
    assert np.isnan(METRICS.compute(jax.jit(update)(weights))["crps"]).tolist() == [0, 0, 1]


def test_coverage_beyond_the_given_quantiles_warns():
    with pytest.warns(js.InputWarning, match="quantile at 0.2 is needed"):
        RANKS.update(RANKS.init(), js.Quantiles([0.25, 0.75], [0, 1]), 0.5)


def averaging():
    return js.Metrics({"mean": lambda f, y: js.crps(f, y).mean()}, calibration=False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.Metrics([js.crps]), "must map names to functions"),
        (lambda: js.Metrics({"count": js.crps}), "already have 'count'"),
        (lambda: js.Metrics({}, calibration=False), "nothing to count"),
        (lambda: js.Metrics({}, alpha=90), "`alpha` must lie"),
        (lambda: METRICS.init(2.5), "`shape` must be a whole number"),
        (lambda: METRICS.compute(RANKS.init()), "not a state of this Metrics"),
        (lambda: PIT.compute(js.Metrics({}, bins=3).init()), "not a state of this"),
        (lambda: PIT.update(js.Normal(0, 1), Y, Y), "not a state of this"),
        (lambda: METRICS.merge(METRICS.init(3), METRICS.init()), "must have one shape"),
        (lambda: of_batch(0, METRICS.init(50)), r"keeps results of shape \(50,\).*leaves \(3,\)"),
        (lambda: PIT.update(PIT.init(), js.Normal(LOC[0, :, :1], 1), Y[0, :, 0]), "batch shape"),
        (lambda: PIT.update(PIT.init(), LOC[0], Y[0]), "For point forecasts"),
        (lambda: averaging().update(averaging().init(), js.Normal(0, 1), Y[0]), "number a case"),
        (lambda: PIT.update(PIT.init(), js.MultivariateEnsemble(Y[0]), 0), "calibration=False"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
