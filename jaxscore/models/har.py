"""Corsi's heterogeneous autoregression of realized variance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jaxscore._core.options import check_count
from jaxscore.models.garch import assemble
from jaxscore.models.volatility.arx import ARX
from jaxscore.models.volatility.garch import GARCHProcess
from jaxscore.models.volatility.innovations import Innovation
from jaxscore.models.volatility.model import VolatilityModel
from jaxscore.models.volatility.process import Process


@dataclass(frozen=True)
class HARMean(ARX):
    """An autoregression of order `ar` with one coefficient for each average over `lags` days."""

    lags: tuple[int, ...] = ()

    _lag_name: ClassVar[str] = "har"

    def __repr__(self) -> str:
        return f"HAR(lags={self.lags})"

    @property
    def _terms(self) -> np.ndarray:
        days = np.array(self.lags)[:, None]
        return (np.arange(self.ar) < days) / days

    @property
    def _warm_up(self) -> int:
        return self.ar


def HAR(
    lags: Sequence[int] = (1, 5, 22),
    dist: str | Innovation = "normal",
    *,
    volatility: Process | None = None,
) -> VolatilityModel:
    """Corsi's (2009) heterogeneous autoregression, for a `y` of realized variances or their logs.

    y[t] = const + Σ har[i] mean(y[t - lags[i]], ..., y[t-1]) + x[t]·mean_regressors + e[t].

    The first `max(lags)` days only fill the averages, so the default fit is least squares.

    Args:
        lags: How many days each average spans: by default, a day, a week and a month.
        dist: The distribution of the errors, as in `GARCH`.
        volatility: A process for their variance, such as `js.models.GARCHProcess()`. By default
            it is the constant `omega`.

    Examples:
        >>> given = {"const": 0.1, "har": [0.5, 0.3], "omega": 1}
        >>> har = js.Fit.from_coefficients(js.HAR(lags=(1, 2)), given)
        >>> print(f"{har.forecast_next([1, 3]).mean():.2f}")
        2.20
    """
    if np.ndim(lags) != 1 or not len(lags) or len(set(lags)) < len(lags):
        raise ValueError(
            f"`lags` must be distinct numbers of days, such as (1, 5, 22), not {lags}."
        )
    for days in lags:
        check_count("lags", days, 1)
    if not isinstance(volatility, Process | None):
        raise TypeError(
            f"`volatility` must be a process, such as `js.models.GARCHProcess()`, not {volatility}."
        )
    mean = HARMean(int(max(lags)), lags=tuple(map(int, lags)))
    return assemble(mean, volatility or GARCHProcess(0, 0, 0), dist)
