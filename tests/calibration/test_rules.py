"""What every diagnostic promises about missing data, bad input and gradients."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxscore as js

c = js.calibration
Y = np.random.default_rng(0).normal(0.2, 1.3, 60)
DIAGNOSTICS = {
    "anderson_darling": c.anderson_darling,
    "kolmogorov_smirnov": c.kolmogorov_smirnov,
    "kuiper": c.kuiper,
    "cramer_von_mises": c.cramer_von_mises,
    "watson": c.watson,
    "chi_squared": c.chi_squared,
    "pit_histogram": c.pit_histogram,
    "correlogram": c.correlogram,
    "ljung_box": c.ljung_box,
    "berkowitz": c.berkowitz,
    "berkowitz_tail": c.berkowitz_tail,
    "coverage": c.coverage,
    "hit_rate": functools.partial(c.hit_rate, level=0.3),
}


@pytest.mark.slow_but_first
@pytest.mark.parametrize("name", DIAGNOSTICS)
def test_nan_never_passes_and_skipping_equals_removing(name):
    # The series are: complete, padded with NaN, all missing, and with one invalid forecast.
    y = np.stack([Y, np.where(np.arange(60) < 50, Y, np.nan), Y * np.nan, Y]).astype(np.float32)
    scale = np.ones_like(y)
    scale[3, 7] = -1
    run = DIAGNOSTICS[name]

    @jax.jit
    def three_ways(forecast, y):
        return (
            run(forecast, y),
            run(forecast, y, skip_missing=True),
            run(forecast[0, :50], y[0, :50]),
        )

    results = jax.device_get(three_ways(js.Normal(0, scale), y))
    for strict, skipped, removed in zip(*map(jax.tree.leaves, results), strict=True):
        assert strict.dtype == np.float32
        assert np.isfinite(strict[0]).all()
        assert np.isnan(strict[1:]).all()
        assert np.isnan(skipped[2:]).all()
        assert_allclose(skipped[1], removed, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("test", [c.anderson_darling, c.berkowitz, c.berkowitz_tail])
def test_an_impossible_outcome_rejects_outright(test):
    assert test(js.Uniform(-2, 9), Y) == (np.inf, 0)


def test_the_gradient_names_the_surrogate_but_logging_works():
    def loss(scale):
        return scale**2, c.anderson_darling(js.Normal(0, scale), Y)

    with pytest.raises(TypeError, match=r"js\.surrogates\.anderson_darling"):
        jax.grad(lambda scale: loss(scale)[1].statistic)(1.0)
    derivative, logged = jax.vmap(jax.grad(jax.jit(loss), has_aux=True))(jnp.ones(2))
    assert derivative[0] == 2
    assert_allclose(logged.statistic, loss(1.0)[1].statistic)


@pytest.mark.parametrize(
    ("diagnostic", "options", "message"),
    [
        (c.anderson_darling, {"tail": "left"}, "`tail`"),
        (c.chi_squared, {"bins": 10}, "multiple of 4"),
        (c.pit_histogram, {"bins": 2.5}, "`bins`"),
        (c.pit_histogram, {"alpha": 5}, "`alpha`"),
        (c.ljung_box, {"lags": 60}, "`lags`.*60"),
        (c.ljung_box, {"power": 0}, "`power`"),
        (c.berkowitz, {"kind": "tail"}, "`kind`"),
        (c.hit_rate, {"level": [0.5, 95]}, "`level`"),
        (functools.partial(c.multi_step, c.kuiper), {"horizon": 61}, "`horizon`"),
    ],
)
def test_bad_options_are_named(diagnostic, options, message):
    with pytest.raises(ValueError, match=message):
        diagnostic(js.Normal(0, 1), Y, **options)


@pytest.mark.parametrize(
    ("loc", "y", "message"),
    [(Y, Y[:, None], r"\(60,\).*\(60, 1\)"), (0, 1, "series"), (0, [], "series")],
)
def test_bad_shapes_are_named(loc, y, message):
    with pytest.raises(ValueError, match=message):
        c.anderson_darling(js.Normal(loc, 1), y)


def test_lowers_for_accelerators():
    def everything(y):
        tests = (c.anderson_darling, c.pit_histogram, c.ljung_box, js.surrogates.anderson_darling)
        return [test(js.Normal(0, 1), y) for test in tests]

    exported = jax.export.export(jax.jit(everything), platforms=["cuda", "tpu"])(np.float32(Y))
    assert "callback" not in exported.mlir_module()
