"""What is tuned for a CPU stays out of the programs that are exported for accelerators."""

from functools import partial

import jax
import numpy as np
import pytest
from every_score import FAMILIES, SCORES, with_gradient

import jaxscore as js
from tests.accelerator import Program

RNG = np.random.default_rng(0)
DAYS = 211
VALUES, Y = RNG.normal(size=(DAYS, 6)), RNG.normal(size=DAYS)
LOSSES = SCORES | FAMILIES


def program(name, platform="cuda", cases=DAYS):
    shapes = jax.ShapeDtypeStruct((cases, 6), float), jax.ShapeDtypeStruct((cases,), float)
    return Program(with_gradient(LOSSES[name]), *shapes, platform=platform)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("name", ["energy_score", "crps, large ensemble", "crps, ensemble"])
def test_conditionals_are_for_the_cpu_alone(name):
    assert program(name).conditionals == 0 < program(name, "cpu").conditionals


@pytest.mark.parametrize("cases", [DAYS, 100_000])
def test_the_mixtures_gradient_never_waits(cases):
    found = program("crps, mixture", cases=cases)
    assert (found.conditionals, found.open_loops, found.loop_lengths) == (0, 0, set())


def test_quantiles_are_sorted_without_a_conditional():
    def score(values):
        return js.crps(js.Quantiles(np.arange(1, 7) / 7, values), 0)

    assert Program(score, VALUES).conditionals == 0


@pytest.mark.slow_but_first
@pytest.mark.parametrize("name", ["crps, Gamma", "crps, Beta", "crps, t mixture"])
def test_loops_of_unknown_length_are_for_the_cpu_alone(name):
    assert program(name).open_loops == 0 < program(name, "cpu").open_loops


@pytest.mark.slow
@pytest.mark.parametrize(("validation", "open_loops"), [(None, 0), (0.2, 1)])
def test_a_t_network_trains_in_fixed_counts_or_in_chunks(validation, open_loops):
    def train(y, x):
        options = {"steps": 77, "batch_size": 16, "validation": validation}
        return js.fit(js.MDN(2, (3,), dist="t"), y, x, js.crps, **options).params

    found = Program(train, Y, VALUES)
    assert (found.conditionals, found.open_loops) == (0, open_loops)
    assert (20 if validation else 77) in found.loop_lengths


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    "model", [js.GARCH(ma=1), js.VolatilityNetwork((2,), "normal")], ids=["GARCH", "network"]
)
def test_a_series_is_filtered_in_parallel_though_exported_from_a_cpu(model):
    params, stats = model.init(None, Y)
    gradient = jax.grad(lambda params: js.log_score(model.apply(params, stats, Y), Y).sum())
    for platform in ("cpu", "cuda"):
        longest = max(Program(gradient, params, platform=platform).loop_lengths, default=0)
        assert (longest >= DAYS - 1) == (platform == "cpu")


def test_many_fits_run_in_turn_on_a_cpu_alone():
    def train(y):
        return js.fit_many(js.Unconditional(), y).params

    for platform in ("cpu", "cuda"):
        lengths = Program(train, VALUES.T, platform=platform).loop_lengths
        assert (6 in lengths) == (platform == "cpu")


@pytest.mark.slow
def test_quadrature_takes_large_blocks_and_stops_early_in_them():
    found = program("crps, by quadrature", cases=5 * 2**16)
    assert 5 in found.loop_lengths
    assert 320 not in found.loop_lengths
    assert found.open_loops
    assert program("crps, by quadrature", cases=5000).open_loops == 0


def line(params, x):
    return js.Normal(x @ params, 1)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    "train",
    [
        lambda y, x: js.fit(js.GARCH(), y, {"mean": x, "variance": x**2}),
        lambda y, x: js.fit(js.GARCH(ar=1, mean="arx"), y, x),
        partial(js.fit, line, params=np.zeros(2)),
    ],
    ids=["regressors", "arx", "a user's function"],
)
def test_products_with_regressors_are_in_full_precision(train):
    found = Program(lambda y, x: train(y, x).params, Y, VALUES[:, :2], platform="tpu")
    products = [str(each) for each in found.operations("dot_general")]
    assert products
    assert all("HIGHEST" in each for each in products)


@pytest.mark.parametrize(
    "name", ["quantile_score", "log_score", "dawid_sebastiani_score", "gaussian_kernel_score"]
)
def test_no_float64_is_bit_cast(name):
    casts = program(name, "tpu").operations("bitcast_convert")
    assert not [each for each in casts if "f64" in str(each)]
