"""What the commands share: the options of reading, their messages, and the files they write."""

from pathlib import Path

import jax
import pytest

from jaxscore.cli import app


@pytest.fixture
def read(run, monkeypatch):
    """Run `fit` on some text, only as far as its file is read."""

    def read(content, options="", stop=SystemExit):
        def start_jax(**_):
            raise stop

        monkeypatch.setattr(app, "start_jax", start_jax)
        Path("f.csv").write_bytes(content.encode("cp1250"))
        return run(f"fit f.csv {options}")

    return read


def test_options_reach_the_reader(read):
    content = "Spółka,Close\nA,4\nŻ,3\nB,5\nŻ,2\nC,1"
    options = "--encoding cp1250 --where Spółka=Ż --where Spółka=b --row-order newest-first"
    assert "taken as newest first: 2 percent log returns" in read(content, options).err
    assert "must look like Ticker=IBM" in read(content, "--where A").err


def test_a_warning_is_one_line(read):
    first, _ = read("Close\n100\n101\n99999\n102\n100").err.splitlines()
    assert first.startswith("Warning: Row 4, column 'Close': 99999 is far")


@pytest.mark.parametrize(
    "error", [MemoryError(), jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")]
)
def test_running_out_of_memory_gives_one_message(error, read):
    outcome = read("Close\n1\n2", stop=error)
    assert outcome.code == 1
    assert outcome.err.splitlines()[1:] == [
        "Error: There is not enough memory. Try fewer rows, columns or models."
    ]


def test_a_report_keeps_the_old_files_permissions(run):
    Path("f.csv").write_text("y,m1,m2\n1,2,3\n2,3,1")
    Path("page.html").touch(0o600)
    assert run("evaluate f.csv --report page.html").code == 0
    assert Path("page.html").stat().st_mode & 0o777 == 0o600
    assert "crps" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("backend", "setting", "expected"),
    [("gpu", None, True), ("tpu", None, False), ("cpu", "0", False)],
)
def test_float64_is_used_where_the_device_has_it(backend, setting, expected, monkeypatch):
    settings = {"jax_enable_x64": False}
    monkeypatch.setenv("JAXSCORE_CACHE", "0")
    monkeypatch.delenv("JAX_ENABLE_X64", raising=False)
    if setting:
        monkeypatch.setenv("JAX_ENABLE_X64", setting)
    monkeypatch.setattr(jax, "default_backend", lambda: backend)
    monkeypatch.setattr(jax.config, "update", settings.__setitem__)
    app.start_jax()
    assert settings["jax_enable_x64"] is expected


@pytest.mark.slow
def test_a_fit_in_float32_gives_the_same_answer(run):
    double = run("fit prices.csv --json").json
    with jax.enable_x64(False):
        single = run("fit prices.csv --json").json
    assert single != double
    assert single["next_day"]["0.01"] == pytest.approx(double["next_day"]["0.01"], rel=1e-2)
    assert single["log_likelihood"] == pytest.approx(double["log_likelihood"], rel=1e-5)
