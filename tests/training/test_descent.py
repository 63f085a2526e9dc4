"""Training with optax: optimisers, minibatches, early stopping and other libraries' networks."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from flax import nnx
from numpy.testing import assert_allclose

import jaxscore as js
from tests.regressions import noisy_line

Y, X = noisy_line(0)
SLOPE, INTERCEPT = np.polyfit(X[:, 0], Y, 1)


def line(params, x):
    return js.Normal(params[0] + params[1] * x[:, 0], 1.0)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({"optimizer": optax.lbfgs(), "steps": 30}, 1e-8),
        ({"optimizer": optax.sgd(0.1, momentum=0.9)}, 1e-8),
        ({"batch_size": 128}, 0.02),
    ],
)
def test_optimisers_find_least_squares(options, tolerance):
    fit = js.fit(line, Y, X, params=np.zeros(2), **options)
    assert fit.converged
    assert_allclose(fit.params, [INTERCEPT, SLOPE], atol=tolerance)


@pytest.mark.slow
def test_lbfgs_and_adam_agree_on_a_model_with_a_penalty():
    model = js.MDN(1, hidden=(), weight_decay=100.0)
    quick, slow = js.fit(model, Y, X, optimizer=optax.lbfgs(), steps=50), js.fit(model, Y, X)
    assert quick.converged
    assert_allclose(quick.loss, slow.loss, rtol=1e-4)
    # The reported loss is the plain mean score, which the penalty has kept off its minimum.
    assert_allclose(slow.loss, np.mean(js.log_score(slow.forecast(X), Y)))
    assert slow.loss > np.log(np.std(Y - INTERCEPT - SLOPE * X[:, 0])) + 1.419


def test_minibatches_hold_only_cases_that_count():
    run = js.backtest(
        line, Y, X, params=np.zeros(2), window=4, refit_every=196, expanding=True, batch_size=2
    )
    expected = np.polyval(np.polyfit(X[:4, 0], Y[:4], 1), X[4:, 0])
    assert_allclose(run.forecasts.loc, expected, atol=0.3)


class TestEarlyStopping:
    """The mean walks from `start` towards the training data at 0, past validation data at 1."""

    optimizer = optax.sgd(0.01)

    @staticmethod
    def constant(mean, x):
        return js.Normal(mean, 1.0)

    def fit(self, start, **options):
        options = {"optimizer": self.optimizer, "patience": 100} | options
        return js.fit(self.constant, [-1, 1], params=start, validation=([0, 2], None), **options)

    def test_the_best_parameters_are_kept(self):
        fit = self.fit(0.99**-60)
        assert fit.converged
        assert_allclose([fit.params, fit.validation_loss], [1, 0.5 + 0.5 * np.log(2 * np.pi)])
        assert 160 <= fit.steps < 180

    def test_a_progress_bar_changes_nothing(self, capsys):
        assert self.fit(2.0, progress=True).params == self.fit(2.0).params
        assert "Training" in capsys.readouterr().err

    def test_a_start_that_is_never_beaten_comes_back(self):
        fit = self.fit(1.0)
        assert fit.params == 1
        assert not fit.converged

    def test_a_run_that_is_still_improving_has_not_converged(self):
        fit = self.fit(1e10)
        assert_allclose(fit.params, 1e10 * 0.99**2000)
        assert not fit.converged

    def test_blowing_up_is_not_convergence(self):
        fit = self.fit(3.0, optimizer=optax.sgd(lambda step: jnp.where(step < 30, 0.01, 1e30)))
        assert_allclose(fit.params, 3 * 0.99**20)
        assert not fit.converged


class FlaxNetwork(nnx.Module):
    def __init__(self, seed):
        rngs = nnx.Rngs(seed)
        self.hidden, self.last = nnx.Linear(1, 16, rngs=rngs), nnx.Linear(16, 2, rngs=rngs)

    def __call__(self, x):
        return self.last(nnx.tanh(self.hidden(x)))


def equinox_network(seed):
    return eqx.nn.MLP(1, 2, 16, 1, jnp.tanh, key=jax.random.key(seed))


def forecast_by(network, x):
    loc, spread = jax.vmap(network)(x).T
    return js.Normal(loc, jax.nn.softplus(spread))


@pytest.mark.slow
@pytest.mark.parametrize("build", [FlaxNetwork, equinox_network])
def test_other_libraries_networks_train_save_and_load(build, tmp_path, caplog):
    def train(network):
        return js.fit(forecast_by, Y, X, js.crps, params=network, validation=0.2)

    start, other, (y, x) = build(0), build(1), noisy_line(1, 5000)
    fit = train(start)
    assert type(fit.params) is type(start)
    assert np.mean(js.log_score(fit.forecast(x), y)) < 0.726 + 0.08
    assert eqx.tree_equal(start, build(0))

    fit.save(tmp_path / "network")
    loaded = js.load(tmp_path / "network", model=forecast_by, params=other)
    assert_allclose(loaded.forecast(x).scale, fit.forecast(x).scale)
    with jax.log_compiles():
        train(other)
    assert not caplog.records
