"""The built wheel works outside the checkout, with this environment's dependencies."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).parents[2]


def test_the_installed_command_runs_from_another_folder(tmp_path):
    site = tmp_path / "site"
    # The site comes first on the path, ahead of any editable install.
    env = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    env |= {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}

    def run(*command, **extra):
        done = subprocess.run(
            command, cwd=tmp_path, env=env | extra, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", CHECKOUT)
    (wheel,) = tmp_path.glob("*.whl")
    options = ("--no-deps", "--no-index", "--no-compile", "--target", site)
    run(sys.executable, "-m", "pip", "install", *options, wheel)
    command = site / "bin" / "jaxscore"

    help_run = run(command, "fit", "--help", PYTHONVERBOSE="1")
    assert "--holdout" in help_run.stdout
    assert str(site / "jaxscore" / "cli" / "app.py") in help_run.stderr
    assert not any(f"import '{name}'" in help_run.stderr for name in ("jax", "numpy", "pandas"))

    (tmp_path / "f.csv").write_text("y,mean,sd\n1,0,1\n")
    result = json.loads(run(command, "evaluate", "f.csv", "--json", "--report", "page.html").stdout)
    # Ten digits need float64.
    assert result["scores"]["crps"] == pytest.approx(0.6024413576, abs=1e-10)
    assert "0.60244" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert any((tmp_path / "cache" / "jaxscore").iterdir())
