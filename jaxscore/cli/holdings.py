"""What is held: one series or a portfolio, the units of its returns, and its value in money."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

import jaxscore as js
from jaxscore.cli.names import class_name
from jaxscore.io.dates import format_dates
from jaxscore.io.returns import Returns


class Units(NamedTuple):
    """What kind of return a number is."""

    is_log: bool
    is_percent: bool

    def simple(self, returns: np.ndarray) -> np.ndarray:
        """The change in value, as a fraction of the value before."""
        fractions = returns / 100 if self.is_percent else returns
        return np.expm1(fractions) if self.is_log else fractions

    def __str__(self) -> str:
        return f"{'percent ' * self.is_percent}{'log' if self.is_log else 'simple'} returns"


@dataclasses.dataclass(frozen=True)
class Holding:
    """A series of returns, and what they are of.

    A portfolio is in percent simple returns, since only those are the weighted sum of its assets'.

    Attributes:
        series: The returns of the whole holding, in which a loss is negative even if it is short.
        units: Their units, unless the file leaves them open.
        position: The money that they are returns on, if it is given. It is positive.
        weights: A portfolio's shares of the position, by asset.
        assets: Those assets' returns, of shape (days, assets).
        realized: Each day's realized variance, if there is a column of them.
        is_variance: Whether the series is itself that variance, and no return.
    """

    series: Returns
    units: Units | None
    position: float | None = None
    weights: dict[str, float] = dataclasses.field(default_factory=dict)
    assets: np.ndarray | None = None
    realized: np.ndarray | None = None
    is_variance: bool = False

    @property
    def units_in_words(self) -> str:
        """For a heading."""
        return str(self.units or "the file's units")

    def inputs(self, model: Any, days: Any = np.s_[:]) -> tuple[Any, np.ndarray | None]:
        """The `y` and `x` of `model` on these `days`."""
        if not model._is_joint:
            takes_x = self.realized is not None and class_name(model._trainee) == "RealizedGARCH"
            return self.series.values[days], np.asarray(self.realized)[days] if takes_x else None
        import pandas as pd

        # A frame carries the assets' names into messages and saved files.
        return pd.DataFrame(np.asarray(self.assets)[days], columns=list(self.weights)), None

    def own(self, forecast: Any) -> Any:
        """The forecast of the holding's return, from that or from a joint one of its assets'."""
        return js.risk.portfolio(forecast, self.shares) if forecast.event_shape else forecast

    @property
    def shares(self) -> np.ndarray:
        """The weights, in the assets' order."""
        return np.array(list(self.weights.values()))

    @functools.cached_property
    def days(self) -> np.ndarray:
        """The date of each return as text, or else its number."""
        if self.series.dates is not None:
            return format_dates(self.series.dates)
        return np.array([f"day {i + 1}" for i in range(len(self.series.values))])

    def profit(self, returns: Any) -> np.ndarray:
        """The gain in money from each of `returns`."""
        assert self.units is not None
        assert self.position is not None
        return self.position * self.units.simple(np.asarray(returns))

    def facts(self) -> dict[str, Any]:
        """What is held, for JSON."""
        return {
            "column": self.series.column,
            "units": self.units and str(self.units),
            "position": self.position,
            "weights": self.weights or None,
        }
