"""`jaxscore demo`."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxscore as js
from jaxscore.cli import demonstration


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_the_demo_prints_its_table_and_saves_its_figure(run, monkeypatch):
    # This one differs from the first in its score alone, and takes long to compile.
    monkeypatch.delitem(demonstration._FORECASTERS, "GARCH, CRPS")
    rows = re.findall(r"^(?:GARCH|Network), \w+ +(.*)$", run("demo").out, re.MULTILINE)
    cells = [row.replace("%", "").split() for row in rows]
    log, crps, _, breaches, a2 = np.array([[row[0], *row[-4:]] for row in cells], float).T
    y = demonstration.load_returns()[1][:, 0]
    held, constant = y[-2000:], js.Normal(y[:-2000].mean(), y[:-2000].std())
    assert js.log_score(constant, held).mean() > log[0] > log[1] > log[2]
    assert (crps < js.crps(constant, held).mean()).all()
    assert (abs(breaches - 1) < 1).all()
    assert a2[0] > 2.492 > a2[2]
    assert Path("jaxscore-demo.png").read_bytes().startswith(b"\x89PNG")


def test_without_arch_it_says_so_and_simulates(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "arch.data", None)
    name, y, dates = demonstration.load_returns()
    assert (name, y.shape, dates) == ("Simulated t-GARCH", (5030, 2), None)
    assert np.corrcoef(abs(y[1:, 0]), abs(y[:-1, 0]))[0, 1] > 0.1
    assert "simulated" in capsys.readouterr().err
