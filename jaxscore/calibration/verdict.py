"""The result of a calibration report, as numbers, as text and as JSON."""

import dataclasses
import math
from typing import Any

from jax import Array

from jaxscore.calibration.faults import Finding
from jaxscore.calibration.result import TestResult


@dataclasses.dataclass(frozen=True)
class Report:
    """What `report` found. Print it for the plain words; every number is a Python number.

    Attributes:
        size: The number of cases judged.
        missing: The number left out because their `y` is NaN.
        alpha: About how often a calibrated forecast gets any finding.
        findings: What is wrong.
        tests: Each test by name. Their p-values are not adjusted for one another. `Quantiles`
            have a binomial test at each level, such as "hit_rate_0.05".
        hit_rates: The share of outcomes up to each quantile, by its level. For `Quantiles`, this
            and the next two are NaN where they would need a level that is not given.
        coverage: The share inside each central interval, by its probability.
        sharpness: The mean width of those intervals. An ensemble's stops at the range of its
            members, though its coverage, which is by rank, reaches beyond them.
        effective_size: What weighted cases are worth, (Σ w)² / Σ w²; None without weights.
    """

    size: int
    missing: int
    alpha: float
    findings: tuple[Finding, ...]
    tests: dict[str, TestResult]
    hit_rates: dict[float, float]
    coverage: dict[float, float]
    sharpness: dict[float, float]
    effective_size: float | None = None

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
        fields = {name: value for name, value in vars(self).items() if value is not None}
        return {"calibrated": self.calibrated, **as_json(fields)}

    def __str__(self) -> str:
        cases = f"{self.size} cases" + (f" ({self.missing} missing)" if self.missing else "")
        if self.effective_size is not None:
            cases += f", whose weights make them worth {self.effective_size:.0f}"
        lines = [f"{'No fault found' if self.calibrated else 'Not calibrated'} on {cases}."]
        for fault, explanation, pvalue in self.findings:
            lines.append(
                f"- {fault.capitalize()} (p-value {rounded_pvalue(pvalue)}). {explanation}"
            )
        lines += ["", f"{'Test':<24}{'statistic':>10}{'p-value':>10}"]
        for name, test in self.tests.items():
            lines.append(f"{name:<24}{test.statistic:>10.4g}{rounded_pvalue(test.pvalue):>10}")
        lines += ["", f"{'Central interval':<24}{'coverage':>10}{'width':>10}"]
        for share, covered in self.coverage.items():
            if not math.isnan(covered):
                lines.append(f"{share:<24.0%}{covered:>10.1%}{self.sharpness[share]:>10.4g}")
        lines += ["", f"{'Quantile':<24}{'hit rate':>10}"]
        for level, rate in self.hit_rates.items():
            if not math.isnan(rate):
                lines.append(f"{f'{100 * level:g}%':<24}{rate:>10.1%}")
        return "\n".join(lines)


def rounded_pvalue(pvalue: float | Array) -> str:
    """Two digits, down to where they stop meaning anything."""
    return "< 1e-15" if pvalue < 1e-15 else f"{pvalue:.2g}"


def as_json(value: Any) -> Any:
    """Numbers, dictionaries and tuples as strict JSON values, with None for what is not finite."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {str(name): as_json(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
