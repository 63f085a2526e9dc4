"""Lambdas that are written anew share a program, but only if nothing that they read differs."""

import gc
import pickle
import types
from functools import partial

import jax
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose

import jaxscore as js
from jaxscore._core.functions import canonical
from jaxscore._xla import jit, jit_arrays
from tests.waiting.counting import compilations

Y = np.array([1.0, 2.0, 6.0])
SHIFT = 0.0


def shifted_by_global(y):
    return y + SHIFT


def line(mean, x):
    return js.Normal(mean, 1)


@pytest.mark.slow
def test_the_same_code_and_values_compile_nothing():
    def run(weight, rate):
        region, levels = js.Below(3), [0.5]
        return js.fit(
            lambda mean, x: js.Normal(mean, weight),
            Y,
            score=lambda f, y: js.censored_likelihood(f, y, region) + levels[0] * js.crps(f, y),
            optimizer=optax.adam(rate),
            params=0.0,
            steps=3,
        ).params.item()

    first = run(2.0, 0.1)
    with compilations() as compiled:
        assert run(2.0, 0.1) == first
    assert not compiled
    assert first not in (run(3.0, 0.1), run(2.0, 0.2))


def test_a_weight_function_written_anew_compiles_nothing():
    def run():
        region = js.Weight(lambda x: jax.nn.sigmoid(x))
        return js.conditional_likelihood(js.Normal(0, 1), Y, region)

    run()
    with compilations() as compiled:
        run()
    assert not compiled


def test_whatever_a_lambda_reads_is_read_afresh(monkeypatch):
    settings, module = types.SimpleNamespace(), types.ModuleType("settings")
    array, table = np.zeros(1), {}
    for shift in (0.0, 1.0, 0.0):
        settings.shift = module.shift = array[0] = table["shift"] = shift
        monkeypatch.setitem(globals(), "SHIFT", shift)
        for moved in (
            lambda y: y + shift,  # noqa: B023
            lambda y, by=shift: y + by,
            lambda y: y + SHIFT,
            lambda y: shifted_by_global(y),
            lambda y: y + array[0],
            lambda y: y + table["shift"],
            lambda y: y + settings.shift,
            lambda y: y + module.shift,
            partial(lambda y, by: y + by, by=shift),
        ):
            assert jit_call(canonical(moved), np.ones(())) == 1 + shift


@jit_arrays
def jit_call(function, y):
    return function(y)


def test_equal_numbers_of_other_kinds_are_told_apart():
    functions = [canonical(lambda value=value: value) for value in (1, 1.0, True, 0.0, -0.0)]
    assert [repr(function()) for function in functions] == ["1", "1.0", "True", "0.0", "-0.0"]


def test_errors_worked_out_later_use_the_score_as_it_was():
    power = 2
    fit = js.fit(line, Y, score=lambda f, y: (f.mean() - y) ** power, params=0.0)
    power = 4
    assert_allclose([*fit.standard_errors().values()], [Y.std() / 3**0.5], rtol=1e-6)


def test_a_function_with_an_effect_keeps_it():
    for _ in range(2):
        seen = []
        js.fit(line, Y, score=lambda f, y: seen.append(1) or js.crps(f, y), params=0.0)  # noqa: B023
        assert seen


def test_a_fit_of_a_named_function_still_pickles():
    fit = js.fit(line, Y, params=0.0)
    assert pickle.loads(pickle.dumps(fit)).forecast().loc == fit.params


@pytest.mark.slow
@pytest.mark.parametrize("by_length", [False, True])
def test_old_programs_are_freed(by_length, monkeypatch):
    monkeypatch.setattr(jit, "_MOST_PROGRAMS", 3)
    scale = jit_arrays(lambda x, factor: x * factor)
    live = jax.devices()[0].client.live_executables
    gc.collect()
    before = len(live())
    for i in range(12):
        scale(np.ones(i * by_length + 1), 1 if by_length else i)
    gc.collect()
    assert 0 < len(live()) - before <= 3
