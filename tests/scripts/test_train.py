"""The experiment script. Killed and distributed runs are in `tests/scale`."""

import json
import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import train
from numpy.testing import assert_allclose

import jaxscore as js

pytestmark = pytest.mark.slow

RELEASED = Path(__file__).parents[1] / "released/64e8d4d/train"
RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 2))
TABLE = pd.DataFrame({"a": X[:, 0], "y": X[:, 0] + RNG.standard_t(5, 200), "b": X[:, 1]})
OWN = js.Unconditional("logistic")


def run(folder, *arguments):
    train.main([*map(str, arguments), "--out", str(folder), "--float64"])
    lines = (folder / "seed-0.jsonl").read_text().splitlines()
    return js.load(folder / "seed-0.fit.npz"), [*map(json.loads, lines)]


@pytest.fixture
def table(tmp_path):
    TABLE.to_csv(path := tmp_path / "table.csv", index=False)
    return path


def test_a_table_gets_the_librarys_own_fit_and_a_run_can_be_extended(table, tmp_path):
    arguments = "--data", table, "--target", "y", "--model", "mdn", "--every", 20
    fit, log = run(tmp_path, *arguments, "--steps", 60)
    rows = TABLE.iloc[np.random.default_rng(0).permutation(200)]
    y, x = rows["y"].to_numpy(), rows[["a", "b"]].to_numpy()
    expected = js.fit(js.MDN(), y[:150], x[:150], steps=60, validation=0.1, patience=60)
    jax.tree.map(lambda *both: assert_allclose(*both, atol=1e-10), fit.params, expected.params)
    assert_allclose(log[-1]["crps"], js.crps(expected.forecast(x[150:]), y[150:]).mean())
    assert_allclose([line["loss"] for line in log], expected.history["loss"][19::20])
    assert fit.validation_loss <= min(line["validation_loss"] for line in log)

    _, longer = run(tmp_path, *arguments, "--steps", 100)
    assert longer[:3] == log
    assert [line["step"] for line in longer[3:]] == [80, 100]


@pytest.mark.parametrize(
    ("arguments", "metric"),
    [
        (["--model", "network", "--columns", "a", "y", "--steps", 20], "anderson_darling"),
        (["--model", "dcc", "--columns", "a", "y"], "log_score"),
        (["--model", "caviar", "--columns", "y"], "quantile_score"),
        (["--model", "garch", "--dist", "empirical", "--target", "y", "--columns", "a"], "crps"),
        (["--model", "tests.scripts.test_train:OWN", "--target", "y"], "crps"),
    ],
    ids=lambda value: value[1] if isinstance(value, list) else "",
)
def test_any_model_trains_on_its_kind_of_data(arguments, metric, table, tmp_path):
    fit, log = run(tmp_path, "--data", table, *arguments)
    assert log[-1]["step"] == fit.steps
    assert 0 < log[-1][metric] < 10


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--target", "z"], "'z'"),
        (["--target", "y", "--holdout", 150], "leaves 50 cases"),
        (["--model", "no_such_module:model"], "no_such_module"),
    ],
)
def test_a_mistake_is_named(arguments, cause, table, tmp_path):
    with pytest.raises(SystemExit, match=cause):
        run(tmp_path, "--data", table, *arguments)


@pytest.mark.parametrize("model", ["garch", "mdn"])
def test_a_released_run_opens_whole(model, tmp_path):
    shutil.copy(RELEASED / f"{model}.npz", old := tmp_path / "seed-0.npz")
    fit, log = run(tmp_path, "--model", model)
    assert [line["step"] for line in log] == [10, 20]
    options = train.read_options(["--holdout", "1000"])
    found = train.held_out_metrics(fit, train.read_cases(options, fit.model))
    assert_allclose([found["crps"], found["log_score"]], [log[-1]["crps"], log[-1]["log_score"]])
    with pytest.raises(SystemExit, match="choose another --out"):
        run(tmp_path, "--model", model, "--score", "crps")
    assert old.read_bytes() == (RELEASED / f"{model}.npz").read_bytes()


def test_a_released_run_that_was_killed_ends_where_it_would_have(tmp_path):
    shutil.copy(RELEASED / "garch-halfway.npz", tmp_path / "seed-0.npz")
    _, log = run(tmp_path, "--model", "garch", "--every", 10)
    with np.load(RELEASED / "garch.npz") as whole:
        expected = json.loads(str(whole["history"]).splitlines()[-1])
    assert [line["step"] for line in log] == [10, 20]
    assert_allclose(log[-1]["log_score"], expected["log_score"], rtol=1e-10)
