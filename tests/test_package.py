"""The shape of the package: its layers, its public names, and what importing it does."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from itertools import accumulate
from pathlib import Path

import pytest

import jaxscore as js
from jaxscore import _xla

PACKAGE = Path(js.__file__).parent
LAYERS = [
    {"_core"},
    {"_xla"},
    {"numerics"},
    {"distributions", "regions"},
    {"scores"},
    {"calibration", "surrogates", "compare", "risk", "improper"},
    {"metrics"},
    {"xarray"},
    {"models"},
    {"training", "pareto"},
    {"plot", "io", "cli"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_a_layer_imports_only_from_those_above_it():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        depth = DEPTH[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
        for package, part, *_ in (f"{name}.".split(".") for name in imported_modules(path)):
            if package == "jaxscore":
                # The top-level names reach every layer, so only the last may use them.
                assert DEPTH.get(part, len(LAYERS) - 1) <= depth, f"{path} imports {part}"


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


def lineage(name):
    return set(accumulate(name.split("."), lambda package, part: f"{package}.{part}"))


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def test_no_module_takes_part_in_an_import_cycle():
    """Imports inside functions and for type checkers count, as do the packages that they load."""
    graph = {
        module: {loaded for name in imported_modules(path) for loaded in lineage(name)}
        & MODULES.keys() - lineage(module)
        for module, path in MODULES.items()
    }
    assert "jaxscore.distributions.derived" in graph["jaxscore.scores.localize"]
    TopologicalSorter(graph).prepare()  # Raises CycleError, which lists a cycle.


def test_only_the_primitives_use_jaxs_extension_interfaces():
    extensions = {"jax.extend", "jax.interpreters", "jax._src"}
    users = {
        module
        for module, path in MODULES.items()
        if any(lineage(name) & extensions for name in imported_modules(path))
    }
    assert {module.rpartition(".")[0] for module in users} == {"jaxscore._xla.primitives"}


def test_the_library_uses_only_the_declared_interface_to_the_compiler():
    declared = {f"jaxscore._xla.{name}" for name in _xla.__all__}
    for module, path in MODULES.items():
        if "jaxscore._xla" not in lineage(module):
            for name in imported_modules(path):
                assert "jaxscore._xla" not in lineage(name) or lineage(name) & declared, module


@pytest.mark.slow
@pytest.mark.parametrize("first", ["js.Truncated(clipped).base", "js.as_forecast(clipped)"])
def test_distrax_converts_whichever_name_is_loaded_first(first):
    program = f"""
import distrax, jaxscore as js
clipped = distrax.ClippedNormal(0.0, 1.0, 0.0, 1.0)
assert isinstance({first}, js.Censored)
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_every_public_name_is_documented():
    reference = "".join(page.read_text() for page in PACKAGE.parent.glob("docs/reference/*.md"))
    for name in js.__all__:
        assert getattr(js, name).__doc__, name
        assert f"- {name}\n" in reference or f"::: jaxscore.{name}\n" in reference, name


def test_importing_changes_no_setting_and_loads_no_plotting_or_tables():
    program = """
import sys, jax
before = dict(jax.config.values)
import jaxscore as js
for name in set(js.__all__) - {"plot", "io", "xarray"}:
    getattr(js, name)
assert not {"pandas", "matplotlib"} & set(sys.modules)
assert all(jax.config.values[name] == value for name, value in before.items())
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
