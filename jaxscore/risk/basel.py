"""The Basel Committee's traffic light."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import betainc

from jaxscore._core.arrays import ArrayLike
from jaxscore._core.axes import pooled
from jaxscore._xla import jit_arrays
from jaxscore.calibration.sample import as_sample, padded_series
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.risk.hits import counted, hits, paired
from jaxscore.risk.overlap import check_days, warn_of_overlap

_YELLOW, _RED = 0.95, 0.9999


class TrafficLight(NamedTuple):
    """The count of breaches and its zone, one of each a series.

    Attributes:
        cases: The days that were counted.
        breaches: How many of them had a loss beyond the Value-at-Risk.
        expected: How many a right forecast has on average.
        probability: The chance that a right forecast has no more breaches than were seen.
    """

    cases: Array
    breaches: Array
    expected: Array
    probability: Array

    @property
    def zone(self) -> str | list[str]:
        """The word "green", "yellow" or "red"; "unknown" where `probability` is NaN."""
        probability = np.asarray(self.probability)
        # In under a week even no breach at all has a probability beyond the green zone's.
        spotless = (np.asarray(self.breaches) == 0) & (probability >= 0)
        zones = [spotless | (probability < _YELLOW), probability < _RED, probability >= _RED]
        return np.select(zones, ["green", "yellow", "red"], "unknown").tolist()

    def __str__(self) -> str:
        return "\n".join(
            f"Traffic light: {zone} (cases {cases}, breaches {breaches}, expected {expected:.4g})"
            for zone, cases, breaches, expected in zip(
                *map(np.ravel, (self.zone, self.cases, self.breaches, self.expected)), strict=True
            )
        )


def traffic_light(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    level: float = 0.01,
    horizon: int = 1,
    axis: int = -1,
    skip_missing: bool = False,
) -> TrafficLight:
    """Put the number of breaches in the green, yellow or red zone.

    Yellow begins where the binomial probability of so many breaches or fewer reaches 95%, and red
    at 99.99%, from the Basel Committee (1996). For 250 days at 1% the zones are 0 to 4, 5 to 9,
    and 10 or more. All the days given are counted, so pass the last 250 for a supervisor's view.

    Args:
        forecast: A forecast of returns, or an array of Value-at-Risk, with losses positive.
        y: The returns.
        level: The probability of the lower tail.
        horizon: How many days each forecast spans. Overlapping days breach together, so for the
            probability both the days and the breaches are divided by it.
        axis: The axis of time.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise the zone is unknown.

    Returns:
        The counts, their probability and the `zone`.

    Examples:
        >>> print(js.risk.traffic_light(js.Normal(0, 1), jnp.zeros(250).at[:5].set(-3)))
        Traffic light: yellow (cases 250, breaches 5, expected 2.5)
    """
    var, returns = paired(forecast, y, level)
    check_days("The traffic light", returns.shape, y, axis, horizon, least=1)
    warn_of_overlap(forecast, returns, axis, horizon)
    var, returns, excused = padded_series(
        pooled(var, axis), pooled(returns, axis), skip_missing=skip_missing
    )
    return _traffic_light(var, returns, excused, np.asarray(level, var.dtype), horizon)


@jit_arrays
def _traffic_light(
    var: Array, y: Array, skip_missing: Array, level: Any, horizon: int
) -> TrafficLight:
    sample = as_sample(hits(var, y), y, skip_missing)
    days = sample.size / horizon
    breaches = sample.mean(sample.values) * days
    # The binomial CDF as an incomplete beta function, which takes fractional counts too.
    probability = jnp.where(
        breaches >= days, 1.0, betainc(days - breaches, breaches + 1, 1 - level)
    )
    return TrafficLight(**counted(var, y, level), probability=probability)
