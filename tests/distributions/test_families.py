"""Every family against the definitions and the rules of the design.

Compiling is the cost, so each family is evaluated once on a table of cases that all tests read.
"""

import functools
from types import SimpleNamespace

import distrax
import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js
from tests.families import FAMILIES
from tests.harness import EXHAUSTIVE, OFFSETS, STEP, WEIGHTS, exactly, table

pytestmark = [pytest.mark.parametrize("family", FAMILIES, ids=str), pytest.mark.slow_but_first]

LEVELS = np.array([1e-9, 0.01, 0.5, 0.8, 0.999])
BLEND = np.array([1.0, 0.7, -0.4, 0.2])


def outputs(family, case):
    """The CRPS, log density and log tails of the cases (y, *parameters) on the last axis."""
    y, *parameters = jnp.moveaxis(case, -1, 0)
    forecast = family.build(*parameters)
    tails = forecast.log_cdf(y), forecast.log_survival_function(y)
    return jnp.stack([js.crps(forecast, y), -js.log_score(forecast, y), *tails], -1)


def gradient_and_outputs(family, case):
    """The reverse-mode gradient of a blend of the outputs, and the outputs."""
    values, pull_back = jax.vjp(functools.partial(outputs, family), case)
    return pull_back(jnp.broadcast_to(BLEND.astype(case.dtype), values.shape))[0], values


@functools.cache
def expected(family):
    """The outputs of the valid cases, by mpmath."""
    ys = (*family.points, *family.edges)
    crps = [family.crps(ys, parameters) for parameters in (family.parameters, *family.others)]
    functions = family.pdf, family.cdf, lambda *case: 1 - family.cdf(*case)
    logs = [
        [exactly(lambda *a, f=f: mp.log(f(*a)), *case, digits=90) for f in functions]
        for case in table(family).cases[table(family).valid]
    ]
    return np.c_[np.ravel(crps), logs]


@functools.cache
def measured(family):
    """Outputs and their derivatives; the first axis is the case and the second the direction."""
    cases = table(family).cases
    direction = np.eye(cases.shape[1])[:, None]
    moved = cases[:, None, None] + STEP * OFFSETS[:, None] * direction

    @jax.jit
    def run(case, direction):
        return jax.jvp(functools.partial(gradient_and_outputs, family), (case,), (direction,))

    (gradient, values), (hessian, forward) = jax.device_get(
        run(moved, np.broadcast_to(direction, moved.shape))
    )
    return SimpleNamespace(
        values=values[:, 0, 0],
        forward=forward[:, :, 0],
        gradient=gradient[:, 0, 0],
        hessian=hessian[:, :, 0],
        nearby_values=np.where(np.isinf(values), 0, values).swapaxes(2, 3),
        nearby_gradients=gradient.swapaxes(2, 3),
    )


def test_crps_is_the_integral(family):
    crps = measured(family).values[table(family).valid, 0]
    assert_allclose(crps, expected(family)[:, 0], rtol=family.rtol, atol=1e-15)


def test_density_and_tails_on_and_off_the_support(family):
    logs = measured(family).values[table(family).valid, 1:]
    assert_allclose(logs[:, 0], expected(family)[:, 1], rtol=1e-12, atol=1e-14)
    assert_allclose(logs[:, 1:], expected(family)[:, 2:], rtol=1e-11, atol=1e-80)


def test_two_derivatives_match_finite_differences(family):
    found, smooth = measured(family), np.flatnonzero(table(family).smooth)
    once, twice = np.ix_(smooth, family.free), np.ix_(smooth, family.free, family.free)
    derivatives, curvatures = (
        found.nearby_values[once] @ WEIGHTS,
        found.nearby_gradients[twice] @ WEIGHTS,
    )
    assert_allclose(found.forward[once], derivatives, rtol=1e-7, atol=10 * family.rtol)
    assert_allclose(found.hessian[twice], curvatures, rtol=1e-6, atol=100 * family.rtol)


def test_derivatives_are_finite_at_edges_and_agree_between_modes(family):
    found, valid = measured(family), table(family).valid
    assert np.isfinite(found.gradient[valid]).all()
    assert np.isfinite(found.hessian[valid]).all()
    assert_allclose(found.forward[valid] @ BLEND, found.gradient[valid], rtol=1e-9, atol=1e-11)


def test_crps_has_the_right_derivative_in_y_everywhere(family):
    """It is 2F(y) - 1, or at a point mass anything that F jumps over."""
    valid = table(family).valid
    share = (measured(family).forward[valid, 0, 0] + 1) / 2
    cases, (_, density, cdf, _) = table(family).cases[valid], np.exp(expected(family).T)
    jump = np.where([y in family.atoms(*parameters) for y, *parameters in cases], density, 0)
    assert_allclose(share, np.clip(share, cdf - jump, cdf), atol=family.rtol)


def test_missing_targets_and_invalid_parameters_give_nan(family):
    found, cases = measured(family), table(family)
    assert np.isnan(found.values[cases.missing | cases.invalid]).all()
    assert_array_equal(found.gradient[cases.missing], 0)


def test_float32_under_vmap(family):
    cases = table(family).cases[table(family).valid].astype(np.float32)
    values = jax.jit(jax.vmap(functools.partial(outputs, family)))(cases)
    assert values.dtype == jnp.float32
    assert_allclose(values, expected(family), rtol=1e-4, atol=2e-6)


@pytest.mark.skipif(not EXHAUSTIVE, reason="needs JAXSCORE_EXHAUSTIVE=1")
def test_float32_gradients_are_finite(family):
    cases = table(family).cases[table(family).valid].astype(np.float32)
    gradient, _ = jax.jit(jax.vmap(functools.partial(gradient_and_outputs, family)))(cases)
    assert gradient.dtype == jnp.float32
    assert np.isfinite(gradient).all()


@functools.cache
def summaries(family):
    @jax.jit
    def run(*parameters):
        forecast = family.build(*parameters)
        draws = forecast.sample(seed=0, sample_shape=4000)
        return forecast.quantile(LEVELS), forecast.mean(), forecast.variance(), draws

    return [np.asarray(result) for result in run(*family.parameters)]


def exact_cdf(family, points):
    return np.array([exactly(family.cdf, x, *family.parameters, digits=30) for x in points])


def test_quantile_is_the_first_point_to_reach_its_level(family):
    quantiles = summaries(family)[0]
    slack = 1e-14 * np.abs(quantiles) + 1e-300
    assert (exact_cdf(family, quantiles + slack) >= LEVELS * (1 - 1e-10)).all()
    assert (exact_cdf(family, quantiles - slack) <= LEVELS * (1 + 1e-10)).all()


def test_moments_are_the_integrals(family):
    _, mean, variance, _ = summaries(family)
    assert_allclose([mean, variance], family.moments(), rtol=family.rtol)


def test_samples_follow_the_law(family):
    draws = summaries(family)[3]
    probes = np.sort(draws)[50::100]
    distance = np.abs((draws[:, None] <= probes).mean(0) - exact_cdf(family, probes)).max()
    assert distance < 1.95 / np.sqrt(draws.size)  # Kolmogorov's bound at the 0.1% level.


def test_summaries_keep_float32(family):
    def run(*parameters):
        forecast = family.build(*parameters)
        return forecast.quantile(0.3), forecast.mean(), forecast.variance()

    results = jax.eval_shape(run, *np.float32(family.parameters))
    assert [result.dtype for result in results] == [jnp.float32] * 3


def test_is_an_immutable_indexable_distrax_distribution(family):
    def check(first):
        forecast = js.as_forecast(family.build(first, *family.parameters[1:]))
        assert isinstance(forecast, distrax.Distribution)
        assert forecast[1].batch_shape == (3,)
        assert forecast[..., 1:, None].batch_shape == (2, 2, 1)
        assert js.crps(forecast, 1.0).shape == forecast.quantile(0.5).shape == (2, 3)
        with pytest.raises(AttributeError, match="immutable"):
            forecast.loc = 0
        with pytest.raises(ValueError, match=r"\(2, 3\).*\(2, 1, 1\)"):
            js.crps(forecast, np.zeros((2, 1, 1)))

    jax.eval_shape(check, np.zeros((2, 3)))
