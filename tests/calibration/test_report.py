"""The report names the fault that a simulation was given, and no other."""

import json

import jax
import numpy as np
import pytest
from scipy import signal, special, stats

import jaxscore as js
from tests.calibration.simulation import HALF, four_forecasts, t_garch

report, NORMAL = js.calibration.report, js.Normal(0, 1)
NOISE = np.random.default_rng(1).normal(size=HALF)
THIN, CLUSTERS = "tails too thin", "volatility dynamics missed"


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_gives_diebold_gunther_and_tays_four_diagnoses():
    # Frozen estimates are themselves a little wrong, so some samples earn a further finding.
    paper = [{THIN, CLUSTERS}, {CLUSTERS}, {THIN}, set()]
    exact = np.zeros(4)
    for seed in range(7):
        y = t_garch(seed)
        for i, forecast in enumerate(four_forecasts(y)):
            found = set(report(forecast, y[HALF:], key=jax.random.key(0)).faults)
            assert found >= paper[i]
            exact[i] += found == paper[i]
    assert (exact >= 4).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "y"),
    [
        ("biased low", NOISE + 0.2),
        ("biased high", NOISE - 3),
        ("too narrow", NOISE * 1.2),
        ("too wide", NOISE * 0.8),
        ("tails too thin", stats.t.ppf(special.ndtr(NOISE), 8) * np.sqrt(6 / 8)),
        ("tails too heavy", (special.ndtr(NOISE) - 0.5) * np.sqrt(12)),
        ("skew missed", (stats.gamma.ppf(special.ndtr(NOISE), 25) - 25) / 5),
        ("mean dynamics missed", signal.lfilter([0.8], [1, -0.6], NOISE)),
        ("wrong shape", NOISE + 0.12 * np.sin(8 * NOISE)),
    ],
)
def test_names_one_fault_alone(fault, y):
    result = report(NORMAL, y)
    assert result.faults == (fault,)
    assert fault.capitalize() in str(result)
    assert not result.calibrated


@pytest.mark.slow
def test_a_calibrated_forecast_seldom_gets_a_finding():
    rng = np.random.default_rng(0)
    alarms = [not report(NORMAL, rng.normal(size=HALF)).calibrated for _ in range(300)]
    assert 0.01 < np.mean(alarms) < 0.08


@pytest.mark.slow
def test_nan_is_refused_unless_skipped():
    y = np.where(np.arange(HALF) % 100 == 5, np.nan, NOISE)
    with pytest.raises(ValueError, match=r"40 of 4000.*index 5.*skip_missing"):
        report(NORMAL, y)
    result = report(NORMAL, y, skip_missing=True)
    assert str(result).startswith("No fault found on 3960 cases (40 missing).")
    with pytest.raises(ValueError, match="invalid"):
        report(js.Normal(0, -1), y, skip_missing=True)
    with pytest.raises(ValueError, match="10 observed"):
        report(NORMAL, y * np.nan, skip_missing=True)
    with pytest.raises(ValueError, match="one series"):
        report(NORMAL, y.reshape(2, -1))


@pytest.mark.parametrize("y", [np.zeros(HALF), np.full(HALF, np.inf)])
def test_degenerate_outcomes_are_not_calibrated(y):
    assert not report(NORMAL, y).calibrated


def test_impossible_outcomes_are_named_and_survive_strict_json():
    result = report(NORMAL, np.append(NOISE[1:], np.inf))
    assert result.faults == ("impossible outcomes",)
    loaded = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert loaded["tests"]["anderson_darling"] == {"statistic": None, "pvalue": 0}
    assert loaded["findings"][0]["fault"] == "impossible outcomes"
    assert loaded["sharpness"]["0.9"] == pytest.approx(2 * stats.norm.ppf(0.95))
