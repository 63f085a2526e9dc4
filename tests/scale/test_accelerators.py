"""Programs are lowered for accelerators, and their branches are run on the CPU."""

import jax
import numpy as np
import optax
import pytest
from every_score import FAMILIES, SCORES, with_gradient
from jax import export
from numpy.testing import assert_allclose

import jaxscore as js
from jaxscore.models.dcc.likelihood import log_scores
from tests.accelerator import on_accelerator

RNG = np.random.default_rng(0)
VALUES, Y = RNG.normal(size=(40, 6)), RNG.normal(size=40)


def assert_lowers(function, *arguments):
    # Exporting fails on host callbacks, and on any operation that a platform lacks.
    exported = export.export(function, platforms=["cuda", "tpu"])(*arguments)
    assert exported.platforms == ("cuda", "tpu")
    assert "callback" not in exported.mlir_module()


def assert_agrees(function, *arguments, rtol=1e-9):
    expected, found = jax.jit(function)(*arguments), on_accelerator(function)(*arguments)
    jax.tree.map(lambda a, b: assert_allclose(a, b, rtol=rtol, atol=1e-14), found, expected)
    return found


def any_number_of_cases(dtype):
    # An autocorrelation needs more cases than lags.
    (cases,) = export.symbolic_shape("cases", constraints=["cases >= 8"])
    return jax.ShapeDtypeStruct((cases, 6), dtype), jax.ShapeDtypeStruct((cases,), dtype)


def test_the_list_of_scores_is_complete():
    suffixes = ("_score", "crps", "_likelihood")
    public = {name for name in js.__all__ if name.endswith(suffixes)} - {
        "skill_score",
        "mean_score",
    }
    public |= {f"{m}.{name}" for m in ("improper", "surrogates") for name in getattr(js, m).__all__}
    assert public <= {name.split(",")[0] for name in SCORES}


@pytest.mark.slow_but_first
@pytest.mark.usefixtures("float32")
@pytest.mark.parametrize("name", SCORES | FAMILIES)
def test_every_score_and_its_gradient_lower_for_any_number_of_cases(name):
    assert_lowers(with_gradient((SCORES | FAMILIES)[name]), *any_number_of_cases(np.float32))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["crps, Gamma", "crps, mixture", "crps, large ensemble", "rescaled"]
)
def test_one_exported_score_serves_two_numbers_of_cases(name):
    loss = with_gradient((SCORES | FAMILIES)[name])
    exported = export.export(loss)(*any_number_of_cases(np.float64))
    for count in (9, 40):
        found = exported.call(VALUES[:count], Y[:count])
        for ours, expected in zip(found, loss(VALUES, Y), strict=True):
            assert_allclose(ours, expected[:count], rtol=1e-11, atol=1e-14)


@pytest.mark.slow_but_first
@pytest.mark.usefixtures("float32")
@pytest.mark.parametrize(
    "model",
    [
        js.GARCH(o=1, ma=1, dist="skewt"),
        js.EGARCH(dist="ged"),
        js.APARCH(),
        js.RiskMetrics(dist="t"),
        js.Adaptive(js.VolatilityNetwork(dist="t")),
        js.FIGARCH(truncation=10),
        js.ScoreDriven("t"),
        js.MDN(hidden=(4,)),
        js.EMOS(),
        js.Inflation(),
        js.Unconditional(),
    ],
    ids=str,
)
def test_each_models_training_step_lowers(model):
    def step(y, x):
        x = None if model.is_time_series else x
        params, stats = model.init(None, y, x)
        inputs = y if model.is_time_series else x
        slopes = jax.grad(lambda p: js.log_score(model.apply(p, stats, inputs), y).mean())(params)
        return optax.adam(0.1).update(slopes, optax.adam(0.1).init(params))

    assert_lowers(jax.jit(step), np.float32(Y), np.float32(VALUES))


@pytest.mark.usefixtures("float32")
def test_a_whole_fit_lowers():
    assert_lowers(jax.jit(lambda y: js.fit(js.GARCH(), y).params), np.float32(Y))


@pytest.mark.slow
def test_native_branches_agree_with_the_cpu_ones():
    members, y = RNG.normal(size=(1100, 80)), RNG.normal(size=1100)

    def results(members):
        def loss(members):
            short, long = js.Ensemble(members[:, :7]), js.Ensemble(members)
            vectors = js.MultivariateEnsemble(members.reshape(-1, 20, 4))
            weighted = js.Ensemble(members, weights=members[::-1] ** 2)
            crps = sum(js.crps(ensemble, y) for ensemble in (short, long, weighted))
            return (crps + js.energy_score(vectors, y[:4])).sum()

        exact = js.calibration.anderson_darling(js.Normal(0, 1), members).statistic
        return *jax.value_and_grad(loss)(members), exact

    assert_agrees(results, members)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["crps, t mixture", "crps, NegativeBinomial", "quantile_score", "dawid_sebastiani_score"],
)
def test_loops_of_a_fixed_length_agree_with_the_cpus(name):
    assert_agrees(with_gradient((SCORES | FAMILIES)[name]), VALUES, Y)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (js.MDN(1, (3,)), {"steps": 200, "validation": 0.3, "patience": 25, "batch_size": 8}),
        (js.DeepEnsemble(js.MDN(1, (2,)), members=2), {"steps": 10}),
    ],
    ids=["early stopping", "members together"],
)
def test_training_in_chunks_takes_the_same_steps(model, options):
    def train(y, x):
        fit = js.fit(model, y, x, **options)
        return fit.params, fit.steps, fit.history

    _, steps, _ = assert_agrees(train, Y, VALUES, rtol=1e-6)
    assert steps % 20
    assert steps < 200


@pytest.mark.slow
def test_the_second_step_of_a_dcc_agrees():
    model, y = js.DCC(js.GARCH(0, 0, 0), "t", asymmetric=True), VALUES[:, :3] + VALUES[:, 3:4]
    params, stats = model.init(None, y)

    def loss(correlation):
        days = model._standardise(params["margins"], stats, y, None, has_gaps=False)
        return log_scores(model, model._shared_coefficients(correlation, stats), stats, days).sum()

    assert_agrees(jax.value_and_grad(loss), params["correlation"])
