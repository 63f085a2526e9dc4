"""Exact diagnostics of calibration. To train on them, use `js.surrogates`."""

from jaxscore.calibration.result import TestResult
from jaxscore.calibration.transform import pit
from jaxscore.calibration.uniformity import anderson_darling, anderson_darling_critical_value

__all__ = ["TestResult", "anderson_darling", "anderson_darling_critical_value", "pit"]
