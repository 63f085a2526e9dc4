"""Exact diagnostics of calibration. To train on them, use `js.surrogates`.

Each takes `(forecast, y)` and reduces the last axis, so that many series are one call. PIT values
from elsewhere go in as `(js.Uniform(0, 1), z)`.

A missing `y` makes the result for its series NaN unless `skip_missing=True`. An invalid forecast
of an observed case always does, as does a series with no observation.
"""

from jaxscore.calibration.adaptation import Adaptation, adapt
from jaxscore.calibration.conformal import Interval, conformal_interval
from jaxscore.calibration.dependence import Correlogram, correlogram, ljung_box, multi_step
from jaxscore.calibration.faults import Finding
from jaxscore.calibration.heteroskedasticity import SignBiasResult, arch_lm, sign_bias
from jaxscore.calibration.histograms import (
    ChiSquaredResult,
    Histogram,
    chi_squared,
    pit_histogram,
    rank_histogram,
)
from jaxscore.calibration.intervals import coverage, hit_rate, sharpness
from jaxscore.calibration.likelihood_ratios import berkowitz, berkowitz_tail
from jaxscore.calibration.monitoring import Cusum, cusum
from jaxscore.calibration.multivariate import rosenblatt
from jaxscore.calibration.recalibration import Recalibrated, recalibrate
from jaxscore.calibration.reliability import Corp, corp
from jaxscore.calibration.reporting import report
from jaxscore.calibration.residuals import normal_scores
from jaxscore.calibration.result import TestResult
from jaxscore.calibration.spread import SpreadSkill, spread_skill
from jaxscore.calibration.transform import pit
from jaxscore.calibration.uniformity import (
    anderson_darling,
    anderson_darling_critical_value,
    cramer_von_mises,
    kolmogorov_smirnov,
    kuiper,
    watson,
)
from jaxscore.calibration.verdict import Report

__all__ = [
    "Adaptation",
    "ChiSquaredResult",
    "Corp",
    "Correlogram",
    "Cusum",
    "Finding",
    "Histogram",
    "Interval",
    "Recalibrated",
    "Report",
    "SignBiasResult",
    "SpreadSkill",
    "TestResult",
    "adapt",
    "anderson_darling",
    "anderson_darling_critical_value",
    "arch_lm",
    "berkowitz",
    "berkowitz_tail",
    "chi_squared",
    "conformal_interval",
    "corp",
    "correlogram",
    "coverage",
    "cramer_von_mises",
    "cusum",
    "hit_rate",
    "kolmogorov_smirnov",
    "kuiper",
    "ljung_box",
    "multi_step",
    "normal_scores",
    "pit",
    "pit_histogram",
    "rank_histogram",
    "recalibrate",
    "report",
    "rosenblatt",
    "sharpness",
    "sign_bias",
    "spread_skill",
    "watson",
]
