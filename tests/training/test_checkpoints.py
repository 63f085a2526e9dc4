"""A fit that stops and resumes is the fit that never stopped."""

import jax
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js

RNG = np.random.default_rng(0)
X = RNG.normal(size=(120, 2))
Y = X[:, 0] + RNG.standard_t(5, 120)
MDN, ADAM = js.MDN(1, (3,)), optax.adam(0.01)


def assert_same(a, b):
    jax.tree.map(assert_array_equal, (a.params, a.history), (b.params, b.history))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "x", "options"),
    [
        (MDN, X, {"steps": 70, "batch_size": 16, "validation": 0.2}),
        (js.GARCH(), None, {}),
        (js.DeepEnsemble(MDN, members=2), X, {"steps": 30}),
    ],
    ids=["Adam", "BFGS", "ensemble"],
)
def test_an_interrupted_fit_resumes_exactly(model, x, options, tmp_path):
    def train(name, callback):
        watching = {"callback": callback, "callback_every": 3, "checkpoint_every": 2}
        return js.fit(model, Y, x, checkpoint=tmp_path / name, **options, **watching)

    def interrupt(fit):
        if fit.steps == 9:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train("stopped", interrupt)
    seen = []
    resumed = train("stopped", lambda fit: seen.append(int(fit.steps)))
    assert seen[0] == 9
    assert_same(resumed, train("whole", None))
    assert_same(resumed, train("whole", None))


@pytest.mark.slow
def test_more_steps_extend_a_finished_run(tmp_path):
    def train(steps, **options):
        return js.fit(MDN, Y, X, optimizer=ADAM, steps=steps, batch_size=16, **options)

    train(30, checkpoint=tmp_path / "run")
    seen = []
    longer = train(50, checkpoint=tmp_path / "run", callback=seen.append)
    assert [fit.steps for fit in seen] == [40, 50]
    assert_allclose(longer.history["loss"], train(50).history["loss"], rtol=1e-10)


def scaled(factor):
    return lambda forecast, y: factor * js.log_score(forecast, y)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"y": Y[::-1]}, "a different training set"),
        ({"model": js.MDN(1, (3,), weight_decay=5.0)}, "a different model"),
        ({"score": js.crps}, "a different score"),
        ({"score": scaled(1.01)}, "a different score"),
        ({"key": jax.random.key(1)}, "a different key"),
        ({"batch_size": 8}, "a different batch size"),
        ({"optimizer": optax.sgd(0.01)}, "a different kind of optimiser"),
        ({"steps": 3}, "more than 3 steps"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_kept(change, cause, tmp_path):
    path = tmp_path / "run"
    options = {"model": MDN, "y": Y, "x": X, "score": scaled(1), "steps": 5, "checkpoint": path}
    js.fit(**options)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        js.fit(**options | change)
    assert path.read_bytes() == before


@pytest.mark.slow
def test_a_file_that_is_no_checkpoint_is_refused_and_kept(tmp_path):
    js.fit(js.Unconditional(), Y).save(path := tmp_path / "fit")
    with pytest.raises(ValueError, match="not a saved jaxscore checkpoint"):
        js.fit(js.Unconditional(), Y, checkpoint=path)
    assert js.load(path).converged
    with pytest.raises(TypeError, match="under `jit`"):
        jax.jit(lambda y: js.fit(js.Unconditional(), y, checkpoint=path).loss)(Y)
