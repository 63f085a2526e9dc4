"""Several devices, several processes, and a run that is killed."""

import contextlib
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
import train
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RETURNS = np.random.default_rng(0).standard_t(5, 300) * np.exp(np.sin(np.arange(300) / 20))
TRAINING = ["--model", "mdn", "--steps", "300", "--every", "5", "--calibration", "0.1", "--float64"]


@contextlib.contextmanager
def python(*arguments, **variables):
    """A child process, which is ended if the test leaves first."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST")} | variables
    environment["PYTHONPATH"] = os.pathsep.join([str(ROOT), str(ROOT / "scripts")])
    environment["JAX_PLATFORMS"] = "cpu"
    command = [sys.executable, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=ROOT, env=environment, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process):
    output = process.communicate(timeout=1200)[0]
    assert process.returncode == 0, output


def parameters(folder):
    return np.hstack([*map(np.ravel, jax.tree.leaves(js.load(folder / "seed-0.fit.npz").params))])


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    train.main([*TRAINING, "--out", str(folder)])
    return folder


def test_four_devices():
    with python(
        "-m", "pytest", "-q", HERE / "on_four_devices.py", JAX_NUM_CPU_DEVICES="4"
    ) as tests:
        finish(tests)


def test_two_processes_give_the_single_device_results(undisturbed, tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"
    script = HERE / "one_of_two_processes.py"
    with (
        python(script, address, 0, tmp_path) as first,
        python(script, address, 1, tmp_path) as second,
    ):
        finish(first)
        finish(second)
    assert_allclose(parameters(tmp_path), parameters(undisturbed), atol=1e-8)
    run = js.backtest(js.GARCH(), RETURNS, window=200, refit_every=30)
    expected = np.append(js.fit(js.GARCH(), RETURNS).loss, run.loss)
    for number in (0, 1):
        assert_allclose(np.load(tmp_path / f"losses-{number}.npy"), expected, rtol=1e-10)
        with np.load(tmp_path / f"metrics-{number}.npz") as merged:
            assert_allclose(merged["log"], js.log_score(js.Normal(0, 1), RETURNS).mean())
            exact = js.calibration.anderson_darling(js.Normal(0, 1), RETURNS)
            assert_allclose(merged["anderson_darling"], exact.statistic, rtol=0.01)


def test_a_killed_run_resumes_to_the_same_parameters(undisturbed, tmp_path):
    arguments = [*TRAINING, "--out", str(tmp_path)]
    with python(ROOT / "scripts" / "train.py", *arguments) as run:
        next(line for line in run.stdout if '"step": 25' in line)
    assert len((tmp_path / "seed-0.jsonl").read_text().splitlines()) < 60

    train.main(arguments)
    assert_array_equal(parameters(tmp_path), parameters(undisturbed))
    log = (tmp_path / "seed-0.jsonl").read_text()
    assert log == (undisturbed / "seed-0.jsonl").read_text()
    first, *_, last = map(json.loads, log.splitlines())
    assert last["step"] == 300
    assert last["loss"] < first["loss"]
    assert last["anderson_darling"] < first["anderson_darling"]
    with pytest.raises(SystemExit, match="choose another --out"):
        train.main([*arguments, "--score", "crps"])
