"""The plain path gives the tuned path's results, and takes over where the tuning cannot load."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from every_score import FAMILIES, PAIRS, SCORES, with_gradient
from jax.sharding import AxisType, PartitionSpec
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js

ROOT = Path(__file__).parents[2]
LOSSES = SCORES | FAMILIES | PAIRS
RNG = np.random.default_rng(0)
# There are enough cases for every kind of block.
VALUES, Y = RNG.normal(size=(4200, 6)), RNG.normal(size=4200)
Y[1] = np.nan


def in_shards(loss):
    mesh, cases = jax.make_mesh((1,), ("cases",), (AxisType.Auto,)), PartitionSpec("cases")
    return jax.shard_map(loss, mesh=mesh, in_specs=cases, out_specs=cases)


def soft_likelihood(loc, y):
    return js.censored_likelihood(js.Logistic(loc, 1), y, js.Above(0, smooth=0.1))


def on_cases(loss, count=9):
    return lambda: with_gradient(loss)(VALUES[:count], Y[:count])


CALLS = {
    **{
        name: on_cases(LOSSES[name])
        for name in (
            *("crps, t", "crps, mixture", "crps, truncated", "crps, ensemble", "variogram_score"),
            *("outcome_weighted_crps, soft", "mixture: quantile", "NegativeBinomial: threshold"),
        )
    },
    **{
        f"{name}, in blocks": on_cases(LOSSES[name], len(Y))
        for name in ("crps, by quadrature", "crps, large ensemble", "crps, large weighted ensemble")
    },
    "in shard_map": on_cases(in_shards(LOSSES["energy_score"])),
    "hessian under vmap": lambda: jax.jit(jax.vmap(jax.hessian(soft_likelihood)))(
        np.array([0.0, 3.0, 40.0]), -np.ones(3)
    ),
}


def python(program, plain):
    paths = os.pathsep.join(map(str, (ROOT, ROOT / "scripts")))
    variables = os.environ | {"JAXSCORE_PLAIN": plain, "JAX_ENABLE_X64": "1", "PYTHONPATH": paths}
    command = [sys.executable, "-c", program]
    return subprocess.run(command, env=variables, capture_output=True, text=True)


@pytest.fixture(scope="module")
def plain_results(tmp_path_factory):
    path = tmp_path_factory.mktemp("plain") / "results"
    program = f"""
import pickle, sys, jax
from tests.xla.test_plain_path import CALLS
with open({str(path)!r}, "wb") as file:
    pickle.dump(jax.device_get({{name: call() for name, call in CALLS.items()}}), file)
assert not [name for name in sys.modules if name.startswith("jaxscore._xla.primitives")]
"""
    run = python(program, plain="1")
    assert run.returncode == 0, run.stderr
    assert "tuning" not in run.stderr
    return pickle.loads(path.read_bytes())


def test_the_tuned_path_loads_on_this_jax():
    assert "casewise" in str(jax.make_jaxpr(LOSSES["crps, t"])(VALUES, Y))


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_the_two_paths_agree(name, plain_results):
    *values, derivatives = jax.tree.leaves(plain_results[name])
    assert np.isfinite(derivatives).all()
    assert derivatives.any()
    for tuned, plain in zip(jax.tree.leaves(CALLS[name]()), [*values, derivatives], strict=True):
        assert_allclose(tuned, plain, rtol=1e-10, atol=1e-12)


CHANGES_TO_JAX = {
    "on import": "del core.Primitive",
    "on tracing": "core.Primitive.def_abstract_eval = lambda *_: None",
    "on differentiating": "del ad.is_undefined_primal",
    "on lowering": "mlir.lower_fun = lambda *_: lambda *_, **__: 1 / 0",
}


@pytest.mark.slow
@pytest.mark.parametrize("failure", CHANGES_TO_JAX)
def test_a_jax_that_breaks_the_tuning_runs_plainly_with_one_warning(failure):
    program = f"""
import json, warnings, distrax, jax
from jax.extend import core
from jax.interpreters import ad, mlir
{CHANGES_TO_JAX[failure]}
with warnings.catch_warnings(record=True, action="always") as caught:
    import jaxscore as js
    gradient = jax.jit(jax.grad(lambda loc: js.crps(js.Normal(loc, 1), 1)))(0.0)
    score = js.log_score(js.Logistic(0, 1), 1)
print(json.dumps([float(gradient), float(score), [str(w.message) for w in caught]]))
"""
    run = python(program, plain="")
    assert run.returncode == 0, run.stderr
    gradient, score, (warning,) = json.loads(run.stdout)
    assert_allclose([gradient, score], [1 - 2 * stats.norm.cdf(1), -stats.logistic.logpdf(1)])
    assert f"does not work on JAX {jax.__version__}" in warning


@pytest.mark.slow
def test_a_setting_that_is_not_understood_is_named():
    run = python("import jaxscore as js; js.crps(js.Normal(0, 1), 1)", plain="yes")
    assert "JAXSCORE_PLAIN must be 0 or 1, but it is 'yes'" in run.stderr
