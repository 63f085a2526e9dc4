"""All the backtests of a risk forecast, with one verdict."""

import dataclasses
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, on_host
from jaxscore._core.options import check_probability
from jaxscore.calibration.result import TestResult
from jaxscore.calibration.verdict import as_json, rounded_pvalue
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.empirical.points import as_point
from jaxscore.risk.backtests import christoffersen, dynamic_quantile, kupiec
from jaxscore.risk.basel import TrafficLight, traffic_light
from jaxscore.risk.hits import breaches, paired
from jaxscore.risk.overlap import check_days, title
from jaxscore.risk.shortfall import acerbi_szekely, du_escanciano, mcneil_frey

if TYPE_CHECKING:
    import pandas as pd

_FAULTS = {
    "too many breaches": "the Value-at-Risk is breached too often",
    "too few breaches": "the Value-at-Risk is breached too seldom",
    "clustered breaches": "breaches come in clusters",
    "shortfall understated": "losses in the tail are larger than the expected shortfall",
    "shortfall overstated": "losses in the tail are smaller than the expected shortfall",
}
# The dynamic quantile test, with its four lags, needs the most days.
_FEWEST_DAYS = 11


@dataclasses.dataclass(frozen=True)
class RiskReport:
    """What `report` found. Print it for the plain words; every number is a Python number.

    Attributes:
        level: The probability of the lower tail.
        horizon: The days that each forecast spans.
        missing: The days left out because their `y` is NaN.
        traffic_light: The counts of days and breaches, and their zone.
        breach_days: The labels of a pandas `y` on the days of a breach, or else their positions.
        tests: Each test by name. Their p-values are not adjusted for one another.
        faults: Any of "too many breaches", "too few breaches", "clustered breaches",
            "shortfall understated" and "shortfall overstated".
    """

    level: float
    horizon: int
    missing: int
    traffic_light: TrafficLight
    breach_days: tuple[Any, ...]
    tests: dict[str, TestResult]
    faults: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether no fault was found."""
        return not self.faults

    @property
    def verdict(self) -> str:
        """The faults in a sentence."""
        if self.passed:
            return "The tests find no fault in these risk forecasts."
        *others, last = (_FAULTS[fault] for fault in self.faults)
        listed = f"{', '.join(others)}, and {last}" if others else last
        return f"These risk forecasts fail: {listed}."

    def to_dict(self) -> dict[str, Any]:
        """The report as strict JSON values, with None for a number that is not finite."""
        days = [day if isinstance(day, int) else _as_text(day) for day in self.breach_days]
        plain = as_json(vars(self)) | {"breach_days": days}
        plain["traffic_light"]["zone"] = self.traffic_light.zone
        return {"passed": self.passed, "verdict": self.verdict, **plain}

    def to_frame(self) -> "pd.DataFrame":
        """A row a test, with its statistic and p-value."""
        import pandas as pd

        return pd.DataFrame(self.tests.values(), index=pd.Index(self.tests, name="test"))

    def __str__(self) -> str:
        missing = f", without {self.missing} missing days" if self.missing else ""
        lines = [title("Risk", self.level, self.horizon) + missing, self.verdict]
        lines += [str(self.traffic_light), "", f"{'Test':<28}{'statistic':>10}{'p-value':>10}"]
        for name, test in self.tests.items():
            lines.append(f"{name:<28}{test.statistic:>10.4g}{rounded_pvalue(test.pvalue):>10}")
        if self.breach_days:
            latest = ", ".join(map(_as_text, self.breach_days[-5:]))
            lines += ["", f"Latest breaches: {latest}"]
        return "\n".join(lines)


def _as_text(day: Any) -> str:
    return str(day).removesuffix(" 00:00:00")


def report(
    forecast: ForecastLike | tuple[ArrayLike, ArrayLike],
    y: ArrayLike,
    *,
    level: float = 0.01,
    horizon: int = 1,
    alpha: float = 0.05,
    key: Array | None = None,
    skip_missing: bool = False,
) -> RiskReport:
    """Backtest the Value-at-Risk and the expected shortfall of one series, and give a verdict.

    A fault is a test whose p-value is under `alpha` divided by the number of tests. The dynamic
    quantile test is shown but has no say, since it rejects too often when breaches are rare.

    Args:
        forecast: A forecast of returns. An array of Value-at-Risk, or a tuple of that and the
            expected shortfall, gets the tests that need no more.
        y: The returns, in time order. A pandas Series dates the breaches.
        level: The probability of the lower tail.
        horizon: How many days each forecast spans or looks ahead, to allow for their overlap.
        alpha: About the most often that a right forecast is found at fault.
        key: The randomness of the shortfall tests; by default, a fixed key.
        skip_missing: Leave out days whose `y` is NaN. Otherwise they are an error.

    Returns:
        The traffic light, the tests, the days of the breaches and the verdict.

    Examples:
        >>> y = jnp.zeros(250).at[::20].set(-3)
        >>> print(js.risk.report(2.33, y).verdict)
        These risk forecasts fail: the Value-at-Risk is breached too often.
    """
    check_probability("alpha", alpha)
    is_pair = isinstance(forecast, tuple)
    var, returns = paired(forecast[0] if isinstance(forecast, tuple) else forecast, y, level)
    missing = _check_series(*on_host((var, returns)), skip_missing)
    check_days("A risk report", returns.shape, returns, -1, horizon, _FEWEST_DAYS)

    options: dict[str, Any] = {"level": level, "horizon": horizon, "skip_missing": skip_missing}
    light = TrafficLight(*(part.item() for part in traffic_light(var, y, **options)))
    tests = {
        "kupiec": kupiec(var, y, **options),
        "christoffersen_independence": christoffersen(var, y, joint=False, **options),
        "dynamic_quantile": dynamic_quantile(var, y, **options),
    }
    options["key"] = key
    if is_pair or as_point(forecast) is None:
        tests["mcneil_frey"] = mcneil_frey(forecast, y, **options)
    if not is_pair and as_point(forecast) is None:
        forecast = as_univariate(forecast)
        tests["acerbi_szekely"] = acerbi_szekely(forecast, y, **options)
        tests["du_escanciano"] = du_escanciano(forecast, y, **options)
        tests["du_escanciano_independence"] = du_escanciano(
            forecast, y, conditional=True, **options
        )
    tests = {name: TestResult(*(part.item() for part in test)) for name, test in tests.items()}

    positions = np.flatnonzero(np.asarray(breaches(var, returns, level=level)) == 1)
    days = cast("pd.Series", y).index[positions] if hasattr(y, "iloc") else positions
    faults = _faults(tests, light, alpha)
    return RiskReport(level, horizon, missing, light, tuple(days.tolist()), tests, faults)


def _check_series(var: Array, y: Array, skip_missing: bool) -> int:
    """Refuse what would leave the tests NaN, and count the missing days."""
    if y.ndim != 1:
        raise ValueError(
            f"A risk report is of one series, but the cases have shape {y.shape}. Report on each "
            "column, or on their `js.risk.portfolio`."
        )
    missing = np.isnan(y)
    if missing.all() or (missing.any() and not skip_missing):
        advice = "" if missing.all() else " Pass `skip_missing=True` to leave them out."
        raise ValueError(f"`y` is missing on {missing.sum()} of {len(y)} days.{advice}")
    if (invalid := np.isnan(var) & ~missing).any():
        first = invalid.argmax()
        raise ValueError(f"The forecast is invalid on {invalid.sum()} days, from position {first}.")
    return int(missing.sum())


def _faults(tests: dict[str, TestResult], light: TrafficLight, alpha: float) -> tuple[str, ...]:
    judges = {name: test for name, test in tests.items() if name != "dynamic_quantile"}
    failed = {name for name, test in judges.items() if test.pvalue < alpha / len(judges)}
    too_mild = "du_escanciano" in failed and tests["du_escanciano"].statistic < 0
    too_deep = failed & {"mcneil_frey", "acerbi_szekely", "du_escanciano"}
    too_few = "kupiec" in failed and light.breaches < light.expected
    # A long calm is itself a run of equal violations, and no sign of clusters.
    clustered = "du_escanciano_independence" in failed and not (too_mild or too_few)
    found = {
        "too many breaches": "kupiec" in failed and light.breaches > light.expected,
        "too few breaches": too_few,
        "clustered breaches": clustered or "christoffersen_independence" in failed,
        "shortfall understated": bool(too_deep) and not too_mild,
        "shortfall overstated": too_mild,
    }
    return tuple(fault for fault, holds in found.items() if holds)
