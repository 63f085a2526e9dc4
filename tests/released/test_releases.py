"""Programs and files from every release keep working. `snapshot.py` records a release."""

import dataclasses
import json
from pathlib import Path

import jax
import pytest
from numpy.testing import assert_allclose

import jaxscore as js
from jaxscore.models.catalogue import BUILT_IN
from jaxscore.training.start import as_model
from tests.released import fits, interface

HERE = Path(__file__).parent


@pytest.mark.parametrize("path", sorted(HERE.glob("*/interface.json")), ids=lambda p: p.parent.name)
def test_every_released_name_and_signature_still_works(path):
    assert not [*interface.breaks(json.loads(path.read_text()), interface.describe())]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda now: now.pop("js.crps"), "js.crps is gone"),
        (
            lambda now: now["js.fit"]["parameters"].insert(2, ["w", "POSITIONAL_OR_KEYWORD", "1"]),
            "moved `x`",
        ),
        (
            lambda now: now["js.fit"]["parameters"].append(["w", "KEYWORD_ONLY", None]),
            "requires `w`",
        ),
        (lambda now: now["Backtest"]["fields"].append("dates"), "unpacks differently"),
        (lambda now: now["js.Forecast"]["abstract"].append("_mode"), "asks more"),
    ],
)
def test_a_break_is_noticed(change, fault):
    current = interface.describe()
    change(current)
    assert any(fault in found for found in interface.breaks(interface.describe(), current))


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("*/*.npz")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_every_released_file_opens_whole(path, tmp_path):
    expected = json.loads(path.with_name("fits.json").read_text())[path.stem]
    js.load(path).save(tmp_path / "again")
    for fit in (js.load(path), js.load(tmp_path / "again")):
        assert fit.model == as_model(fits.RECIPES[path.stem][0], None)
        found = fits.read(path.stem, fit)
        jax.tree.map(lambda a, b: assert_allclose(a, b, rtol=1e-9), found, expected)


UNRELEASED = sorted(fits.RECIPES.keys() - {path.stem for path in HERE.glob("*/*.npz")})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxscore.FitWarning")  # The recipes stop early.
def test_every_recipe_that_no_release_has_saved_opens_whole(tmp_path):
    for name in UNRELEASED:
        fit = fits.train(name)
        fit.save(tmp_path / name)
        found, expected = fits.read(name, js.load(tmp_path / name)), fits.read(name, fit)
        jax.tree.map(lambda a, b: assert_allclose(a, b, rtol=1e-9), found, expected)


def test_the_recipes_name_every_class_in_the_catalogue():
    models = [as_model(model, None) for model, _, _ in fits.RECIPES.values()]
    parts = [getattr(model, field.name) for model in models for field in dataclasses.fields(model)]
    assert {type(part) for part in models + parts} >= set(BUILT_IN.values())
