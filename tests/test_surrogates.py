"""Each surrogate tracks its exact statistic, and training on it lowers that statistic."""

import functools
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import jaxscore as js

c, s = js.calibration, js.surrogates
N, LEVELS = 1000, np.array([0.05, 0.5, 0.95])


def scaled(test, **options):
    return lambda forecast, y: test(forecast, y, **options).statistic / N


def hit_rate_error(forecast, y):
    rates = c.hit_rate(forecast, y, level=LEVELS)
    return jnp.sum((rates - LEVELS) ** 2 / (LEVELS * (1 - LEVELS)), -1)


PAIRS = {
    "anderson_darling": (s.anderson_darling, scaled(c.anderson_darling)),
    **{
        tail: (
            functools.partial(s.anderson_darling, tail=tail),
            scaled(c.anderson_darling, tail=tail),
        )
        for tail in ("lower", "upper")
    },
    "cramer_von_mises": (s.cramer_von_mises, scaled(c.cramer_von_mises)),
    "coverage": (functools.partial(s.coverage, level=LEVELS), hit_rate_error),
    "autocorrelation": (functools.partial(s.autocorrelation, power=1), scaled(c.ljung_box)),
}
SQUARED_MEANS = ["anderson_darling", "lower", "cramer_von_mises", "coverage"]


@functools.cache
def miscalibrated():
    """300 samples, each with its own bias, spread, tails and autocorrelation."""
    rng = np.random.default_rng(0)
    noise = rng.standard_t(rng.uniform(4, 30, (300, 1)), (300, N))
    noise = [signal.lfilter([1], [1, -rng.uniform(0, 0.4)], row) for row in noise]
    return rng.normal(0, 0.2, (300, 1)) + rng.uniform(0.6, 1.2, (300, 1)) * noise


@pytest.mark.slow_but_first
@pytest.mark.parametrize("name", PAIRS)
def test_tracks_the_exact_statistic(name):
    smooth, exact = (np.asarray(f(js.Normal(0, 1), miscalibrated())) for f in PAIRS[name])
    assert stats.spearmanr(smooth, exact).statistic > 0.99
    assert_allclose(np.median(smooth / exact), 1, atol=0.05)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("name", PAIRS)
def test_training_on_it_lowers_the_exact_statistic(name):
    surrogate, exact = PAIRS[name]
    series = signal.lfilter([1.5], [1, -0.5], np.random.default_rng(0).normal(0.3, 1, N + 1))
    y, optimizer = series[1:], optax.adam(0.03)
    with_gaps = np.where(np.arange(N) % 50 == 0, np.nan, y)

    def forecast(p):
        return js.Normal(p[0] + p[1] * series[:-1], jnp.exp(p[2]))

    def step(carry, _):
        p, state = carry
        updates, state = optimizer.update(
            jax.grad(lambda p: surrogate(forecast(p), with_gaps))(p), state
        )
        return (optax.apply_updates(p, updates), state), None

    start = np.zeros(3)
    (end, _), _ = jax.lax.scan(step, (start, optimizer.init(start)), length=150)
    before, after = exact(forecast(np.stack([start, end]).T[..., None]), y)
    assert after < before / 10


@pytest.mark.parametrize("name", SQUARED_MEANS)
def test_the_unbiased_form_averages_to_the_same_over_minibatches(name):
    surrogate = functools.partial(PAIRS[name][0], js.Normal(0, 1), unbiased=True)
    y = miscalibrated()[0, :6]
    # Gaps make the minibatches: all those of three cases, then the whole sample, then none.
    batches = [*itertools.combinations(range(6), 3), range(6), ()]
    values = np.asarray(
        surrogate(np.array([np.where(np.isin(range(6), b), y, np.nan) for b in batches]))
    )
    assert_allclose(values[:-2].mean(), values[-2], rtol=1e-9)
    assert np.isnan(values[-1])


@pytest.mark.parametrize("smooth", [0.1, 2.0])
def test_soft_edges_do_not_penalise_a_calibrated_forecast(smooth):
    z = (np.arange(20_000) + 0.5) / 20_000
    assert s.coverage(js.Uniform(0, 1), z, level=0.01, smooth=smooth) < 1e-9


@pytest.mark.slow
def test_first_and_second_derivatives_match_finite_differences():
    y = np.append(miscalibrated()[0, :50], [np.nan, 80.0])

    def penalty(p):
        return s.anderson_darling(js.Normal(p[0], p[1]), y)

    derivatives = jax.jit(lambda p: (penalty(p), jax.grad(penalty)(p), jax.hessian(penalty)(p)))
    point, steps = np.array([0.1, 1.2]), 1e-6 * np.eye(2)
    for order in (0, 1):
        change = [derivatives(point + h)[order] - derivatives(point - h)[order] for h in steps]
        assert_allclose(derivatives(point)[order + 1], np.array(change) / 2e-6, rtol=1e-6)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("name", ["anderson_darling", "coverage", "autocorrelation"])
def test_float32_invalid_forecasts_and_no_sort(name):
    y = np.float32(miscalibrated()[:2])
    scale = np.ones_like(y)
    scale[1, 7] = -1
    value = PAIRS[name][0](js.Normal(0, scale), y)
    assert value.dtype == np.float32
    assert_allclose(value, [PAIRS[name][0](js.Normal(0, 1), miscalibrated())[0], np.nan], rtol=1e-4)
    assert " sort[" not in str(jax.make_jaxpr(PAIRS[name][0])(js.Normal(0, scale), y))
