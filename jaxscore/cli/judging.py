"""The measurements that several commands show."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

import jaxscore as js
from jaxscore.cli.kinds import pit_key
from jaxscore.cli.numbers import percent
from jaxscore.cli.output import say
from jaxscore.cli.result import Section
from jaxscore.training.progress import waiting, wants_progress

#: The fewest cases that `js.calibration.report` and the Value-at-Risk tests both accept.
FEWEST_CASES = 11

_SHOWN_TESTS = {
    "anderson_darling": "Anderson-Darling A²",
    "anderson_darling_lower": "A², lower tail",
    "anderson_darling_upper": "A², upper tail",
    "kolmogorov_smirnov": "Kolmogorov-Smirnov",
    "berkowitz": "Berkowitz",
    "ljung_box_power_1": "Ljung-Box, PIT",
    "ljung_box_power_2": "Ljung-Box, squared PIT",
}


@contextlib.contextmanager
def working(message: str) -> Iterator[None]:
    """Say what is being done. On a terminal, show that it goes on."""
    say(message)
    with waiting("Compiling; later runs will be quicker", wants_progress(None)):
        yield


def calibration_report(forecast: js.Forecast, y: np.ndarray) -> "js.calibration.Report":
    """The diagnostics of forecasts in time order."""
    return js.calibration.report(forecast, y, key=pit_key(forecast))


def verdict(report: "js.calibration.Report") -> str:
    """A calibration report in a few words."""
    return ", ".join(report.faults) or "no fault found"


def calibration_section(report: "js.calibration.Report", scope: str = "") -> Section:
    """The verdict, with its main tests."""
    tests = {
        label: report.tests[name]._asdict()
        for name, label in _SHOWN_TESTS.items()
        if name in report.tests
    }
    findings = [
        f"{fault.capitalize()} (p = {pvalue:.2g}). {explanation}"
        for fault, explanation, pvalue in report.findings
    ]
    return Section(f"Calibration{scope}: {verdict(report)}", tests, findings)


def interval_section(report: "js.calibration.Report", scope: str = "") -> Section:
    """The coverage and width of the central intervals."""
    intervals = {
        percent(share): {"coverage": covered, "mean width": report.sharpness[share]}
        for share, covered in report.coverage.items()
    }
    return Section(f"Central intervals{scope}", intervals)


def var_tests(
    forecast: js.Forecast, y: np.ndarray, level: float, horizon: int = 1
) -> dict[str, Any]:
    """The breaches of the Value-at-Risk, and the p-values of three tests of them."""
    var = js.risk.value_at_risk(forecast, level=level)
    hits = np.asarray(js.risk.breaches(var, y, level=level))
    tests = (js.risk.kupiec, js.risk.christoffersen, js.risk.dynamic_quantile)
    pvalues = {
        f"{test.__name__}_pvalue": test(var, y, level=level, horizon=horizon).pvalue.item()
        for test in tests
    }
    return {"breaches": np.count_nonzero(hits), "hit_rate": hits.mean(), **pvalues}
