"""The MDN of several outputs, on problems whose true forecast is known."""

import jax
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js
from jaxscore.distributions.derived.sampled import SampledMixture

SMALL = js.MDN(2, (8,), weight_decay=0.1)


def two_clusters(seed, count):
    """Clusters across the main diagonal, within which the correlation runs from -0.9 to 0.9."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, count)
    factor = np.stack([np.c_[np.ones(count), 0 * x], np.c_[0.9 * x, np.sqrt(1 - 0.81 * x**2)]], 1)
    loc = np.stack([np.c_[x + 1, -np.ones(count)], np.c_[x - 1, np.ones(count)]], 1)
    noise = 0.5 * (factor @ rng.normal(size=(count, 2, 1)))[..., 0]
    truth = js.Mixture([0, 0], js.MultivariateNormal(loc, 0.5 * factor[:, None]))
    return loc[range(count), rng.integers(2, size=count)] + noise, x, truth


def excess(fit, score):
    y, x, truth = two_clusters(1, 1000)
    return np.mean(np.asarray(score(fit.forecast(x), y)) - np.asarray(score(truth, y)))


@pytest.mark.slow
@pytest.mark.usefixtures("float32", "optimised")
def test_the_log_score_learns_a_changing_correlation_across_gaps_and_the_fit_is_saved(tmp_path):
    y, x, _ = two_clusters(0, 1000)
    y[::50, 0] = y[5::50] = np.nan
    fit = js.fit(SMALL, y, x, skip_missing=True, steps=1000)
    # Uncorrelated components would lose 0.19.
    assert excess(fit, js.log_score) < 0.04
    fit.save(tmp_path / "fit")
    assert excess(js.load(tmp_path / "fit"), js.log_score) == excess(fit, js.log_score)


@pytest.mark.slow
@pytest.mark.usefixtures("float32", "optimised")
def test_the_energy_score_trains_by_draws():
    y, x, _ = two_clusters(0, 1000)
    fit = js.fit(SMALL, y, x, js.energy_score, steps=1000, batch_size=64)
    assert excess(fit, js.energy_score) < 0.005
    assert_allclose(fit.loss, js.energy_score(fit.forecast(x), y).mean(), rtol=0.02)


@pytest.mark.slow
def test_each_step_has_new_draws_and_validation_has_the_same():
    y, x, _ = two_clusters(0, 20)
    options = {"optimizer": optax.sgd(0.0), "validation": (y, x), "steps": 41, "patience": 41}
    history = js.fit(js.MDN(1, ()), y, x, js.energy_score, **options).history
    assert len(np.unique(history["loss"])) == 41
    assert_allclose(history["validation_loss"], history["validation_loss"][0])


@pytest.mark.slow
def test_draws_estimate_the_energy_score_and_its_gradient_without_bias():
    start = np.array([0.4, -0.3]), np.array([[0.0, 1], [1, -1]]), np.array([[1, 0.5], [0.7, 2]])

    def score(parameters, keys):
        logits, loc, scale = parameters
        mixture = js.Mixture(logits, js.MultivariateNormal.independent(loc, scale))
        forecast = mixture if keys is None else SampledMixture(mixture, keys)
        return js.energy_score(forecast, np.array([0.5, 0.2])).mean()

    both = jax.jit(jax.value_and_grad(score))
    estimate, exact = both(start, jax.random.split(jax.random.key(0), 8000)), both(start, None)
    # Pairs of a draw with itself, were they counted, would add 0.06.
    jax.tree.map(lambda a, b: assert_allclose(a, b, atol=0.006), estimate, exact)


@pytest.mark.parametrize(("covariance", "dist"), [("full", "t"), ("diagonal", "normal")])
def test_forecasts_follow_each_outputs_units(covariance, dist):
    model = js.MDN(1, (), dist, covariance=covariance)
    y, x = np.random.default_rng(0).normal(size=(2, 20, 3))

    @jax.jit
    def start(y):
        return model.apply(*model.init(None, y, x), x).components.scale_tri

    units = np.array([1e-3, 1, 1e4])
    assert_allclose(start(y * units + 5), units[:, None] * start(y), rtol=1e-9)
    filled = np.tri(3) if covariance == "full" else np.eye(3)
    assert_array_equal(np.all(np.asarray(start(y)) != 0, (0, 1)), filled)


def test_what_cannot_be_fitted_is_named():
    y, x, _ = two_clusters(0, 20)
    with pytest.raises(ValueError, match="`dist` must be 'normal' or 't'"):
        js.fit(js.MDN(dist="logistic"), y, x)
    with pytest.raises(ValueError, match="Column 2 of `y` has no variance"):
        js.fit(SMALL, np.c_[y, np.ones(20)], x)
    with pytest.raises(ValueError, match="DeepEnsemble forecasts one number a case"):
        js.fit(js.DeepEnsemble(), y, x)
