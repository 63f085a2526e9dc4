"""Record a release for later code to be held to: `python -m tests.released.snapshot NAME`."""

import json
import sys
from pathlib import Path

import jax

from tests.released import fits, interface


def write_json(path, entries):
    """One entry a line, so that two releases can be compared by eye."""
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(release):
    jax.config.update("jax_enable_x64", True)
    folder = Path(__file__).parent / release
    folder.mkdir()
    write_json(folder / "interface.json", interface.describe())
    expected = {}
    for name in fits.RECIPES:
        fit = fits.train(name)
        fit.save(folder / f"{name}.npz")
        expected[name] = fits.read(name, fit)
    write_json(folder / "fits.json", expected)


if __name__ == "__main__":
    main(*sys.argv[1:])
