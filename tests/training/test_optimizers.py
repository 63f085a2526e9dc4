"""What optax is given, which of its parameters come back, and watching a run."""

import jax
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from optax import contrib

import jaxscore as js
from tests.data import dem_gbp
from tests.regressions import noisy_line

Y, X = noisy_line(0)
START, SGD = {"w": 0.0, "b": 0.0}, optax.sgd(0.1)


def line(params, x):
    return js.Normal(params["b"] + params["w"] * x[:, 0], 1.0)


def loss(params):
    return js.log_score(line(params, X), Y).mean()


def own_loop(optimizer, steps):
    """The parameters and the state at the end, and the loss before each step."""
    params, losses = jax.tree.map(jax.numpy.float64, START), []
    state, update = optimizer.init(params), jax.jit(optimizer.update)
    for _ in range(steps):
        value, gradient = jax.value_and_grad(loss)(params)
        updates, state = update(gradient, state, params)
        params, losses = optax.apply_updates(params, updates), [*losses, value]
    return params, state, losses


def is_bias(params):
    return jax.tree.map_with_path(lambda path, _: "b" in jax.tree_util.keystr(path), params)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    "optimizer",
    [
        optax.chain(SGD, optax.masked(optax.set_to_zero(), is_bias)),
        optax.chain(SGD, optax.masked(optax.set_to_zero(), {"w": False, "b": True})),
        optax.chain(SGD, optax.masked(optax.set_to_zero(), [True, False])),
        optax.partition({"on": SGD, "off": optax.set_to_zero()}, {"w": "on", "b": "off"}),
        optax.partition(
            {"on": contrib.schedule_free_sgd(1.0), "off": optax.set_to_zero()},
            {"w": "on", "b": "off"},
        ),
    ],
    ids=["by path", "tree", "list", "partition", "schedule-free"],
)
def test_a_mask_freezes_its_parameter(optimizer):
    fit = js.fit(line, Y, X, params=START, optimizer=optimizer)
    assert fit.params["b"] == 0
    assert fit.converged
    assert_allclose(fit.params["w"], Y @ X[:, 0] / np.sum(X**2), rtol=1e-6)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("validation", [None, (Y, X)])
def test_schedule_free_returns_the_average(validation):
    optimizer = contrib.schedule_free_sgd(0.05)
    trained, state, _ = own_loop(optimizer, 10)
    expected = contrib.schedule_free_eval_params(state, trained)
    chained = optax.chain(optax.identity(), optimizer)
    fit = js.fit(line, Y, X, params=START, optimizer=chained, steps=10, validation=validation)
    assert abs(expected["w"] - trained["w"]) > 0.01
    assert_allclose([fit.params["w"], fit.loss], [expected["w"], loss(expected)], rtol=1e-6)


def test_sam_never_returns_its_perturbed_parameters():
    optimizer = contrib.sam(SGD, optax.sgd(0.5))
    fit = js.fit(line, Y, X, params=START, optimizer=optimizer, steps=5)
    assert_allclose(fit.params["w"], own_loop(optimizer, 4)[0]["w"])


@pytest.mark.parametrize(
    "optimizer", [contrib.sophia(0.01, weight_decay=0), contrib.sam(SGD, SGD, opaque_mode=True)]
)
def test_optimisers_that_ask_for_the_loss_get_it(optimizer):
    fit = js.fit(line, Y, X, params=START, optimizer=optimizer)
    assert_allclose([fit.params["w"], fit.params["b"]], np.polyfit(X[:, 0], Y, 1), atol=0.02)


@pytest.mark.parametrize(
    ("optimizer", "name"),
    [
        (optax.lookahead(SGD, 5, 0.5), "lookahead"),
        (contrib.dpsgd(0.1, 1.0, 1.0, 0), "dpsgd"),
        (optax.flatten(contrib.schedule_free_sgd(0.1)), "schedule_free"),
    ],
)
def test_an_unsupported_optimiser_is_refused_by_name(optimizer, name):
    with pytest.raises(ValueError, match=f"cannot run .*{name}"):
        js.fit(line, Y, X, params=START, optimizer=optimizer)


def test_the_history_holds_each_steps_loss(tmp_path):
    losses = np.array(own_loop(SGD, 46)[2])
    js.fit(line, Y, X, params=START, optimizer=SGD, steps=45, validation=(Y, X)).save(
        tmp_path / "f"
    )
    history = js.load(tmp_path / "f", model=line).history
    assert_array_equal(history["step"], np.arange(1, 46))
    assert_allclose(history["loss"], losses[:45])
    assert_allclose(history["validation_loss"], np.repeat(losses[[0, 20, 40, 45]], [20, 20, 4, 1]))


@pytest.mark.slow
def test_the_history_of_bfgs_falls_to_the_loss():
    fits = js.fit_many(js.GARCH(), dem_gbp().reshape(2, -1))
    for fit in (fits[0], fits[1]):
        losses = fit.history["loss"]
        assert len(losses) == fit.steps
        assert np.all(np.diff(losses) < 1e-12)
        assert losses[0] > losses[-1] == fit.loss
    assert fits.history["loss"].shape == (2, max(fits.steps))


@pytest.mark.slow_but_first
@pytest.mark.parametrize("options", [{}, {"optimizer": SGD, "steps": 7}], ids=["BFGS", "optax"])
def test_a_callback_sees_the_fit_so_far_and_changes_nothing(options):
    seen = []

    def callback(fit):
        assert_allclose(fit.loss, loss(fit.params))
        seen.append(int(fit.steps))
        return len(seen)

    watched = js.fit(line, Y, X, params=START, callback=callback, callback_every=2, **options)
    assert seen == [*range(2, watched.steps, 2), watched.steps]
    assert_allclose(
        watched.history["loss"], js.fit(line, Y, X, params=START, **options).history["loss"]
    )


def test_a_callback_can_end_training():
    fit = js.fit(line, Y, X, params=START, optimizer=SGD, callback=lambda fit: fit.steps >= 40)
    assert fit.steps == 40
    with pytest.raises(TypeError, match="cannot run under `jit`"):
        jax.jit(lambda y: js.fit(line, y, X, params=START, callback=print))(Y)
