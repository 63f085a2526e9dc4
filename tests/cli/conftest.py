"""Running commands in this process, so that they share compiled code."""

import json
from typing import NamedTuple

import pytest

from jaxscore.cli import main
from tests.price_files import text


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run `jaxscore` in a folder that holds prices.csv, leaving the user's cache alone."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAXSCORE_CACHE", "0")
    (tmp_path / "prices.csv").write_text(text())

    def run(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *more])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
