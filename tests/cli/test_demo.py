"""`jaxscore demo`."""

import re
import sys
from pathlib import Path

import numpy as np

import jaxscore as js
from jaxscore.cli import demonstration


def test_the_demo_prints_its_table_and_saves_its_figure(run, monkeypatch):
    # One model of each kind: the other three differ in their score, and take long to compile.
    first, *_, last = demonstration._FORECASTERS.items()
    monkeypatch.setattr(demonstration, "_FORECASTERS", dict([first, last]))
    outcome = run("demo")
    rows = re.findall(r"^(?:GARCH|MDN), .*?  +(.*%)$", outcome.out, re.MULTILINE)
    crps, log, tail, _, _, rare, common = np.array(
        [row.replace("%", "").replace("<", "").split() for row in rows], float
    ).T
    y = demonstration.load_returns()[1]
    held, constant = y[-1000:], js.Normal(y[:-1000].mean(), y[:-1000].std())
    assert len(crps) == 2
    assert (crps < js.crps(constant, held).mean()).all()
    assert (log < js.log_score(constant, held).mean()).all()
    assert (tail < js.censored_likelihood(constant, held, js.Below(-1.0)).mean()).all()
    assert (abs(rare - 1) < 1).all()
    assert (abs(common - 5) < 2.5).all()
    assert Path("jaxscore-demo.png").read_bytes().startswith(b"\x89PNG")


def test_without_arch_it_says_so_and_simulates(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "arch.data", None)
    name, y, dates = demonstration.load_returns()
    assert (name, y.shape, dates) == ("Simulated t-GARCH", (5030,), None)
    assert np.corrcoef(abs(y[1:]), abs(y[:-1]))[0, 1] > 0.1
    assert "simulated" in capsys.readouterr().err
