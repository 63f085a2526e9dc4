"""Every example in the README and the manual runs, and the manual builds."""

import re
import subprocess
import sys
from pathlib import Path

import jax
import pytest

ROOT = Path(__file__).parents[1]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


PAGES = [page for page in sorted(ROOT.glob("docs/**/*.md")) if examples(page)]


def run(page):
    namespace = {"__name__": "__main__"}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), namespace)
    return namespace


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_the_examples_of_each_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "js" in run(page)


@pytest.mark.usefixtures("float32")
def test_the_readme_loop_trains():
    names = run(ROOT / "README.md")
    untrained, _ = names["model"].init(jax.random.key(0), names["y"], names["x"])
    assert names["loss"](names["params"]) < 0.5 * names["loss"](untrained)


def test_the_manual_builds_in_strict_mode(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    build = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert build.returncode == 0, build.stderr
    assert "Matheson and Winkler" in (tmp_path / "reference/scores/index.html").read_text("utf-8")
