"""Valid input under JAX's strict rules of promotion, and under `debug_nans`."""

import contextlib

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxscore as js
from scripts.every_score import SCORES

VALUES = np.random.default_rng(0).normal(size=(40, 6)).astype(np.float32)
Y = VALUES[:, 0] ** 2

CALLS = {
    "counts": lambda: js.log_score(js.Poisson(np.arange(1, 7)), np.ones((2, 6), int)),
    "half precision": lambda: js.crps(js.Ensemble(VALUES.astype(jnp.bfloat16)) * 2 + 1, Y),
    "a mask": lambda: js.mean_score(js.log_score, js.Normal(Y, 1), Y, weights=Y > 0.5),
    "draws": lambda: js.Normal(VALUES, Y[:6]).sample(seed=0, sample_shape=2),
    "a constructor": lambda: js.SkewT.from_moments(5, 0.1 * VALUES[0], VALUES, 1).loc,
    "vectors": lambda: js.MultivariateStudentT.uncorrelated(5, VALUES, Y[:6]).covariance(),
    "a region": lambda: js.Above(VALUES[0], smooth=0.1).weight(VALUES),
    "a diagnostic": lambda: js.calibration.anderson_darling(js.Normal(0, 1), Y).statistic,
}


@contextlib.contextmanager
def strict():
    rank, dtype = jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict")
    with rank, dtype, jax.debug_nans(True):
        yield


@pytest.mark.slow_but_first
@pytest.mark.parametrize("name", CALLS)
def test_results_are_those_of_the_default_modes(name):
    with strict():
        found = CALLS[name]()
    assert_allclose(found, CALLS[name]())


@pytest.mark.parametrize(
    "name", ["crps, t", "crps, mixture", "energy_score", "surrogates.anderson_darling"]
)
def test_derivatives_may_be_traced_after_the_score_has_returned(name):
    loss = jax.jit(lambda values: SCORES[name](values, Y).sum())
    with strict():
        assert jax.eval_shape(jax.grad(loss), VALUES).dtype == np.float32


@pytest.mark.slow_but_first
@pytest.mark.parametrize("without_jit", [False, True])
def test_an_eager_gradient_meets_no_nan(without_jit):
    with strict(), jax.disable_jit(without_jit):
        gradient = jax.grad(lambda loc: js.log_score(js.Normal(loc, 2.0), Y).sum())(VALUES[:, 1])
    assert_allclose(gradient, (VALUES[:, 1] - Y) / 4, rtol=1e-6)


def test_an_invalid_forecast_and_the_users_own_code_are_still_caught():
    with strict():
        with pytest.raises(FloatingPointError):
            js.log_score(js.Normal(Y, -1), Y)
        with pytest.raises(ValueError, match="rank_promotion"):
            js.log_score(js.Normal(Y, 1), Y) + jnp.ones((2, 40), np.float32)
