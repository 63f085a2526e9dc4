"""The MDN: problems with known answers, and laws that any fit obeys."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxscore as js
from tests.regressions import inverse_problem

SMALL = js.MDN(hidden=(16,))


def held_out(fit, score, y, x):
    return np.mean(np.asarray(score(fit.forecast(x), y)), -1)


@pytest.mark.slow
@pytest.mark.usefixtures("float32", "optimised")
@pytest.mark.parametrize("seed", range(3))
def test_default_crps_training_solves_the_inverse_problem(seed):
    fit = js.fit(js.MDN(), *inverse_problem(seed), js.crps, jax.random.key(seed))
    assert fit.converged
    assert fit.loss.dtype == np.float32
    assert 0.095 < held_out(fit, js.crps, *inverse_problem(99, 20_000)) < 0.104


@pytest.mark.slow
@pytest.mark.usefixtures("float32", "optimised")
@pytest.mark.parametrize("score", [js.log_score, js.crps])
def test_components_neither_collapse_nor_learn_noise(score):
    rng = np.random.default_rng(0)
    y, x = rng.normal(rng.choice([-3, 3], 21_000), 0.5), rng.normal(size=21_000)
    fit = js.fit(js.MDN(), y[:1000], x[:1000], score)
    assert_allclose(held_out(fit, js.log_score, y[1000:], x[1000:]), 1.419, atol=0.025)


@pytest.mark.slow
@pytest.mark.parametrize("dist", ["logistic", "t"])
def test_other_components_beat_the_best_single_normal(dist):
    model = js.MDN(hidden=(16,), dist=dist, weight_decay=0.1)
    fit = js.fit(model, *inverse_problem(0), batch_size=32)
    assert fit.loss.dtype == np.float64
    # A normal with the true conditional mean and variance scores -0.65.
    assert held_out(fit, js.log_score, *inverse_problem(99)) < -0.8


@pytest.mark.slow
@pytest.mark.parametrize(("y_unit", "x_unit"), [(1e-4, 1e3), (1e6, 1e-5)])
def test_fits_do_not_depend_on_units(y_unit, x_unit):
    def means(y, x):
        return np.asarray(js.fit(SMALL, y, x, js.crps, steps=100).forecast(x).mean())

    y, x = inverse_problem(0, 200)
    assert_allclose(means(y_unit * (y + 5), x_unit * (x - 3)) / y_unit - 5, means(y, x), atol=1e-4)


@pytest.mark.slow
def test_a_fit_cut_short_says_so_and_a_second_one_compiles_nothing(caplog):
    key = jax.random.key(5)
    js.fit(SMALL, *inverse_problem(0, 200), js.crps, key, steps=10)
    with jax.log_compiles():
        fit = js.fit(SMALL, *inverse_problem(1, 200), js.crps, key, steps=10)
    assert not caplog.records
    assert not fit.converged


@pytest.mark.slow
def test_many_seeds_and_bootstrap_samples(tmp_path):
    y, x = inverse_problem(0, 200)
    for option in ("starts", "bootstrap"):
        fits = js.fit_many(js.MDN(2, hidden=(8,)), y, x, steps=500, **{option: 3})
        losses = held_out(fits, js.log_score, y, x)
        assert len(set(losses)) == 3
        assert losses.max() < 0  # The unconditional uniform distribution scores 0.
        # Only a bootstrap fit was trained on other cases than these.
        assert np.allclose(losses, fits.loss) == (option == "starts")
    fits.save(tmp_path / "fits")
    assert_allclose(held_out(js.load(tmp_path / "fits"), js.log_score, y, x), losses)


def test_the_scale_floor_holds_and_a_constant_column_is_harmless():
    y, x = inverse_problem(0, 200)
    model, x = js.MDN(hidden=(), scale_floor=0.1), np.c_[x, np.full(200, 0.1)]
    params, stats = jax.jit(model.init)(None, y, x)
    params["layers"][0]["bias"] = np.full(9, -1e4)
    assert_allclose(jax.jit(model.apply)(params, stats, x).components.scale, 0.1 * y.std())
    with pytest.raises(ValueError, match="1 columns, but the model was fitted to 2"):
        model.apply(params, stats, x[:, :1])


@pytest.mark.parametrize(
    "options",
    [
        {"components": 0},
        {"hidden": (8, 0)},
        {"dist": "x"},
        {"covariance": "x"},
        {"scale_floor": -1},
        {"weight_decay": -1},
    ],
)
def test_bad_settings_are_named(options):
    with pytest.raises(ValueError, match=f"`{next(iter(options))}`"):
        js.MDN(**options)


def test_bad_data_are_named():
    y, x = inverse_problem(0, 200)
    with pytest.raises(ValueError, match="needs inputs"):
        js.fit(SMALL, y)
    with pytest.raises(ValueError, match="one row of outputs, for each of 200 cases"):
        js.fit(SMALL, y[:, None, None], x)


@pytest.mark.slow
@pytest.mark.usefixtures("float32", "optimised")
def test_t_components_train_on_the_crps():
    rng = np.random.default_rng(0)
    y, x = rng.choice([-1, 1], 1100) + 0.2 * rng.standard_t(3, 1100), rng.normal(size=1100)
    fit = js.fit(js.MDN(2, (2,), dist="t"), y[:100], x[:100], js.crps, steps=150)
    best = js.crps(js.Ensemble(y[100:]), y[100:]).mean()
    assert held_out(fit, js.crps, y[100:], x[100:]) < 1.03 * best
