"""Every example in the README and the manual runs, and the manual builds."""

import re
import subprocess
import sys
from pathlib import Path

import jax
import pytest

import jaxscore as js

ROOT = Path(__file__).parents[1]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


PAGES = [page for page in sorted(ROOT.glob("docs/**/*.md")) if examples(page)]


def run(page):
    namespace = {"__name__": "__main__"}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), namespace)
    return namespace


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_the_examples_of_each_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "js" in run(page)


@pytest.mark.slow
@pytest.mark.usefixtures("float32")
def test_the_readme_example_trains():
    names = run(ROOT / "README.md")
    fit, x, y = names["fit"], names["x"], names["y"]
    untrained, stats = fit.model.init(jax.random.key(0), y, x)
    assert fit.loss < 0.5 * js.crps(fit.model.apply(untrained, stats, x), y).mean()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    build = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert build.returncode == 0, build.stderr
    return lambda page: (folder / page / "index.html").read_text("utf-8")


def test_the_manual_builds_in_strict_mode(site):
    assert "Matheson and Winkler" in site("reference/scores")
    assert 'id="matheson-winkler-1976"' in site("bibliography")
    assert "<img" in site("notebooks/mdn_on_crps")


def test_every_score_and_family_shows_a_typeset_formula_and_a_reference(site):
    pages = site("reference/scores") + site("reference/forecasts")
    assert "arithmatex" not in pages + site("theory")
    entries = dict(re.findall(r'<h2 id="jaxscore\.(\w+)"(.*?)(?=<h2|\Z)', pages, re.S))
    families = [name for name in js.__all__ if hasattr(getattr(js, name), "log_prob")]
    scores = [name for name in js.__all__ if name.endswith(("_score", "crps", "_likelihood"))]
    for name in {*families, *scores} - {"Forecast", "mean_score"}:
        assert "<math" in entries[name], name
        assert "bibliography/#" in entries[name], name
