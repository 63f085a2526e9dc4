"""One report that gathers the diagnostics and says what is wrong."""

import collections
import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike
from jaxscore._core.options import check_count, check_probability
from jaxscore._xla import jit_arrays
from jaxscore.calibration import uniformity
from jaxscore.calibration.dependence import POWERS, ljung_box
from jaxscore.calibration.faults import Finding, dynamic_checks, shape_checks
from jaxscore.calibration.histograms import chi_squared
from jaxscore.calibration.intervals import coverage, hit_rate, sharpness
from jaxscore.calibration.likelihood_ratios import berkowitz, berkowitz_tail
from jaxscore.calibration.normal_scores import within_finite_range
from jaxscore.calibration.result import TestResult
from jaxscore.calibration.sample import statistic
from jaxscore.calibration.transform import logit_sample, score_sample
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import as_cases
from jaxscore.distributions.families.logistic import Logistic

_FEWEST_CASES = 10
_LEVELS = (0.01, 0.05, 0.5, 0.95, 0.99)
_INTERVALS = (0.5, 0.9, 0.99)


@dataclasses.dataclass(frozen=True)
class Report:
    """What `report` found. Print it for the plain words; every number is a Python number.

    Attributes:
        size: The number of cases judged.
        missing: The number left out because their `y` is NaN.
        alpha: About how often a calibrated forecast gets any finding.
        findings: What is wrong.
        tests: Each test by name. Their p-values are not adjusted for one another.
        hit_rates: The share of outcomes up to each quantile, by its level.
        coverage: The share inside each central interval, by its probability.
        sharpness: The mean width of those intervals. An ensemble's stops at the range of its
            members, though its coverage, which is by rank, reaches beyond them.
    """

    size: int
    missing: int
    alpha: float
    findings: tuple[Finding, ...]
    tests: dict[str, TestResult]
    hit_rates: dict[float, float]
    coverage: dict[float, float]
    sharpness: dict[float, float]

    @property
    def faults(self) -> tuple[str, ...]:
        """The names of the findings."""
        return tuple(finding.fault for finding in self.findings)

    @property
    def calibrated(self) -> bool:
        """Whether no fault was found."""
        return not self.findings

    def to_dict(self) -> dict[str, Any]:
        """The report as strict JSON values, with None for a number that is not finite."""
        return {"calibrated": self.calibrated, **_plain(vars(self))}

    def __str__(self) -> str:
        cases = f"{self.size} cases" + (f" ({self.missing} missing)" if self.missing else "")
        lines = [f"{'No fault found' if self.calibrated else 'Not calibrated'} on {cases}."]
        for fault, explanation, pvalue in self.findings:
            lines.append(f"- {fault.capitalize()} (p-value {_rounded(pvalue)}). {explanation}")
        lines += ["", f"{'Test':<24}{'statistic':>10}{'p-value':>10}"]
        for name, test in self.tests.items():
            lines.append(f"{name:<24}{test.statistic:>10.4g}{_rounded(test.pvalue):>10}")
        lines += ["", f"{'Central interval':<24}{'coverage':>10}{'width':>10}"]
        for share, covered in self.coverage.items():
            lines.append(f"{share:<24.0%}{covered:>10.1%}{self.sharpness[share]:>10.4g}")
        lines += ["", f"{'Quantile':<24}{'hit rate':>10}"]
        lines += [f"{level:<24.0%}{rate:>10.1%}" for level, rate in self.hit_rates.items()]
        return "\n".join(lines)


def _rounded(pvalue: float | Array) -> str:
    return "< 1e-15" if pvalue < 1e-15 else f"{pvalue:.2g}"


def _plain(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@statistic
def _logits(forecast: Forecast, y: Array, *, key: Array | None) -> Array:
    return logit_sample(forecast, y, key, skip_missing=True).values


@jit_arrays
def _measure(logits: ArrayLike, lags: int) -> tuple[dict[str, Any], Array, Array, Array]:
    """The tests, hit rates, coverage and normal scores, compiled once for every family."""

    def run(diagnostic: Any, **options: Any) -> Any:
        return diagnostic(Logistic(0, 1), logits, skip_missing=True, **options)

    pearson = run(chi_squared)
    tests = {
        "anderson_darling": run(uniformity.anderson_darling),
        "anderson_darling_lower": run(uniformity.anderson_darling, tail="lower"),
        "anderson_darling_upper": run(uniformity.anderson_darling, tail="upper"),
        "kolmogorov_smirnov": run(uniformity.kolmogorov_smirnov),
        "kuiper": run(uniformity.kuiper),
        "cramer_von_mises": run(uniformity.cramer_von_mises),
        "watson": run(uniformity.watson),
        "chi_squared": TestResult(pearson.statistic, pearson.pvalue),
        "berkowitz_tail": run(berkowitz_tail),
    }
    if lags:
        tests["berkowitz"] = run(berkowitz)
        tests |= {f"ljung_box_power_{p}": run(ljung_box, power=p, lags=lags) for p in POWERS}
    return (
        # JAX would sort the keys of a dictionary.
        collections.OrderedDict(tests),
        run(hit_rate, level=_LEVELS),
        run(coverage, alpha=[1 - share for share in _INTERVALS]),
        within_finite_range(score_sample(*as_cases(Logistic(0, 1), logits), None, True).values),
    )


def _diagnose(
    scores: np.ndarray, times: np.ndarray, uniform_pvalue: float, lags: int, alpha: float
) -> list[Finding]:
    dynamics = list(dynamic_checks(scores, times, lags)) if lags else []
    # Bonferroni's bound over these, the four checks of shape, and A².
    threshold = alpha / (len(dynamics) + 5)
    dynamics = [finding for finding in dynamics if finding.pvalue < threshold]
    shapes = [f for f in shape_checks(scores, dependent=bool(dynamics)) if f.pvalue < threshold]
    if shapes or dynamics or uniform_pvalue >= threshold:
        return shapes + dynamics
    explanation = "The PIT values are not uniform, in no simple way; see their histogram."
    return [Finding("wrong shape", explanation, uniform_pvalue)]


def _observed_times(logits: np.ndarray, y: np.ndarray, skip_missing: bool) -> np.ndarray:
    """Where `y` is observed, refusing any series that cannot be judged."""
    missing = np.broadcast_to(np.isnan(y), logits.shape)
    if missing.any() and not skip_missing:
        raise ValueError(
            f"`y` is NaN in {missing.sum()} of {missing.size} cases, first at index "
            f"{missing.argmax()}. Pass `skip_missing=True` to judge the rest."
        )
    if (invalid := np.isnan(logits) & ~missing).any():
        raise ValueError(
            f"The forecast has NaN or invalid parameters in {invalid.sum()} of {invalid.size} "
            f"cases, first at index {invalid.argmax()}."
        )
    times = np.flatnonzero(~missing)
    if times.size < _FEWEST_CASES:
        raise ValueError(f"A report needs {_FEWEST_CASES} observed cases, but has {times.size}.")
    return times


def report(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    alpha: float = 0.05,
    lags: int = 20,
    key: Array | None = None,
    skip_missing: bool = False,
) -> Report:
    """Run the diagnostics on one series, and say in plain words what is wrong.

    The findings come from the mean, variance, skewness and tail weight of the normal scores
    Φ⁻¹(z), and from their serial dependence. Each check allows for the other faults, so that thin
    tails, say, are not also reported as too narrow a forecast. It cannot be used under `jit`.

    Args:
        forecast: Any univariate forecast; for a time series, one-step forecasts in time order.
        y: The observations, on one axis.
        alpha: About how often a calibrated forecast gets any finding.
        lags: The longest lag to check, which is cut to a tenth of the cases. Use 0 where their
            order means nothing.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they raise an error, as an
            invalid forecast always does.

    Returns:
        The findings and the numbers behind them.

    Examples:
        >>> y = js.Normal(0, 2).sample(seed=0, sample_shape=500)
        >>> js.calibration.report(js.Normal(0, 1), y).faults
        ('too narrow',)
    """
    check_probability("alpha", alpha)
    check_count("lags", lags, least=0)
    forecast, y = as_cases(forecast, y)
    shape = jnp.broadcast_shapes(forecast.batch_shape, y.shape)
    if len(shape) != 1:
        raise ValueError(
            f"A report is of one series, but the cases have shape {shape}. Select one series, or "
            "flatten them."
        )
    logits = np.asarray(_logits(forecast, y, key=key))
    times = _observed_times(logits, np.asarray(y), skip_missing)
    lags = min(lags, times.size // 10)
    tests, rates, covered, scores = jax.device_get(_measure(logits, lags))
    tests = {name: TestResult(*(x.item() for x in test)) for name, test in tests.items()}
    uniform_pvalue = float(tests["anderson_darling"].pvalue)
    findings = _diagnose(scores[times].astype(float), times, uniform_pvalue, lags, alpha)
    if impossible := np.isinf(logits).sum():
        explanation = f"The forecasts left no room for {impossible} of the outcomes."
        # They make A² infinite, which then says nothing of the shape.
        others = [finding for finding in findings if finding.fault != "wrong shape"]
        findings = [Finding("impossible outcomes", explanation, 0.0), *others]
    observed = forecast if times.size == logits.size else forecast.broadcast_to(shape)[times]
    widths = sharpness(observed, alpha=[1 - share for share in _INTERVALS])
    return Report(
        size=times.size,
        missing=logits.size - times.size,
        alpha=alpha,
        findings=tuple(findings),
        tests=tests,
        hit_rates=dict(zip(_LEVELS, rates.tolist(), strict=True)),
        coverage=dict(zip(_INTERVALS, covered.tolist(), strict=True)),
        sharpness=dict(zip(_INTERVALS, widths.tolist(), strict=True)),
    )
