"""The cache on disk: what a later process is spared, and what must not go wrong."""

import json
import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js
from jaxscore._xla import cache, jit, store
from tests.price_files import text
from tests.waiting.counting import compilations

ROOT = Path(__file__).parents[2]
Y = np.array([0.5, -1.0, 2.0])
COMMAND = """
import json, sys
from jax import monitoring
from jaxscore.cli import main
traced = []
monitoring.register_event_duration_secs_listener(
    lambda event, _, fun_name=None: "trace" in event and traced.append(fun_name)
)
try:
    main(sys.argv[1:])
finally:
    print(json.dumps(traced), file=sys.stderr)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_chosen", [])
    return js.use_cache(tmp_path)


def as_if_new(function=js.log_score, y=Y):
    """Score as a new process would, with nothing in memory; and say what that compiled."""
    formula = jit.jit_arrays(function.__wrapped__)
    forecast = js.Normal(np.zeros(()), np.ones(()))
    with compilations() as compiled:
        return formula(forecast, y), compiled


def test_a_stored_program_is_loaded_and_is_private(folder):
    assert as_if_new()[1]
    scores, compiled = as_if_new()
    assert not compiled
    assert_allclose(scores, -stats.norm.logpdf(Y))
    assert not any(path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir()))


def test_it_gives_way_to_jaxs_own_cache(folder, monkeypatch):
    settings = jax.config.values | {"jax_compilation_cache_dir": "elsewhere"}
    monkeypatch.setattr(type(jax.config), "values", settings)
    as_if_new()
    assert not [*folder.iterdir()]


def test_another_version_precision_or_setting_has_its_own_program(folder, monkeypatch):
    as_if_new()
    with jax.enable_x64(False):
        assert as_if_new()[0].dtype == np.float32
    with jax.default_matmul_precision("highest"):
        assert as_if_new()[1]
    monkeypatch.setattr(store, "_installation", lambda: "the next release")
    assert as_if_new()[1]


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:900] + bytes([b[900] ^ 1]) + b[901:]]
)
def test_a_damaged_program_is_replaced(damage, folder):
    as_if_new()
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    scores, compiled = as_if_new()
    assert compiled
    assert_allclose(scores, -stats.norm.logpdf(Y))
    assert not as_if_new()[1]


def test_a_folder_that_is_deleted_meanwhile_does_no_harm(folder):
    folder.rmdir()
    assert_allclose(as_if_new()[0], -stats.norm.logpdf(Y))


def test_the_programs_used_longest_ago_go_and_other_files_stay(folder):
    as_if_new()
    (first,) = folder.iterdir()
    js.use_cache(folder.parent, megabytes=2.6e-6 * first.stat().st_size)
    as_if_new(y=np.ones(4))
    (folder / "notes.txt").write_text("mine")
    for age, path in enumerate(sorted(folder.iterdir(), key=first.__ne__)):
        os.utime(path, (age, age))
    as_if_new()  # The oldest is now the latest to be used.
    as_if_new(y=np.ones(5))
    assert len(list(folder.glob("*.executable"))) == 2
    assert first.exists()
    assert (folder / "notes.txt").exists()


def test_a_users_code_is_not_stored(folder):
    js.scoring_rule(lambda forecast, y: y * 2)(js.Normal(0, 1), Y)
    js.quantile_score(js.Normal(0, 1), Y, level=0.5, transform=lambda x: 2 * x)
    jax.grad(lambda loc: js.crps(js.Normal(loc, 1), Y).sum())(0.0)
    assert not list(folder.iterdir())


def test_a_folder_that_others_can_write_to_is_not_used(folder):
    folder.chmod(0o777)
    with pytest.warns(RuntimeWarning, match="other users can write"):
        assert js.use_cache(folder.parent) is None
    as_if_new()
    assert not list(folder.iterdir())


@pytest.mark.parametrize(("setting", "place"), [("1", "jaxscore"), ("own", "own"), ("0", None)])
def test_the_environment_variable(setting, place, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cache, "_chosen", [])
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("JAXSCORE_CACHE", setting)
    as_if_new()
    assert [path.parts[-3] for path in tmp_path.rglob("*.executable")] == [place] * bool(place)


@pytest.mark.slow
def test_two_runs_at_once_spare_the_next_days_run_all_tracing(tmp_path):
    rows = text().splitlines(keepends=True)
    (tmp_path / "old.csv").write_text("".join(rows[:-1]))
    (tmp_path / "new.csv").write_text("".join(rows))
    env = {k: v for k, v in os.environ.items() if "CACHE" not in k}
    env |= {"XDG_CACHE_HOME": str(tmp_path), "PYTHONPATH": str(ROOT)}

    def start(file):
        command = [sys.executable, "-c", COMMAND, "fit", str(tmp_path / file), "--json"]
        return subprocess.Popen(command, env=env, stdout=-1, stderr=-1, text=True)

    def finish(process):
        out, err = process.communicate()
        assert process.returncode == 0, err
        return json.loads(out), set(json.loads(err.splitlines()[-1]))

    (_, traced), (expected, _) = map(finish, [start("old.csv"), start("new.csv")])
    result, traced_again = finish(start("new.csv"))
    assert result == expected
    assert traced
    assert traced_again <= {"stage", "convert_element_type", "eigh"}
