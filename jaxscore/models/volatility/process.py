"""The recursion that all volatility processes share."""

import abc
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.options import check_count
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.series import has_begun
from jaxscore.models.volatility.lags import advance, padded
from jaxscore.numerics.matrices import linear_predictor
from jaxscore.numerics.solvers.recurrence import delay, linear_recurrence


@dataclass(frozen=True)
class Process(abc.ABC):
    """level[t] = omega + x[t]·variance_regressors + Σ impact_i(e[t-i]) + Σ beta[i] level[t-i].

    The level is some function of the variance. A process says which, and what impact a shock
    has; `step` then serves filtering, forecasting and simulation alike.

    Args:
        p: The number of lagged shocks.
        o: The number of lagged asymmetric terms.
        q: The number of lagged levels.
    """

    p: int = 1
    o: int = 0
    q: int = 1

    #: Whether a shock's impact depends on the level, which rules out the fast linear filter.
    has_feedback: ClassVar[bool] = True
    #: Whether the level must stay positive, and with it the regressors.
    is_positive: ClassVar[bool] = False
    #: Whether `_levels_over_gaps` serves, which unrolls the lags.
    _has_gap_filter: ClassVar[bool] = True
    #: Whether `omega` is free, and the long-run variance is omega / (1 - persistence).
    _takes_target: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in ("p", "o", "q"):
            check_count(name, getattr(self, name), 0)
        if self.q and not self.p + self.o:
            raise ValueError("With `p` and `o` both 0 no shock moves the variance: set `q=0` too.")

    @abc.abstractmethod
    def guess(self, stats: Coefficients) -> Coefficients:
        """Starting coefficients, for shocks of size `stats["scale"]`."""

    @abc.abstractmethod
    def constrain(self, params: Coefficients, stats: Coefficients) -> Coefficients:
        """Admissible coefficients in the data's units, from unit-free parameters."""

    @abc.abstractmethod
    def unconstrain(self, coefficients: Coefficients, stats: Coefficients) -> Coefficients:
        """Undo `constrain`."""

    @abc.abstractmethod
    def impact(self, coefficients: Coefficients, shock: Array, level: Array) -> Array:
        """What one day's shock adds to each of the next `lags` levels."""

    @abc.abstractmethod
    def presample(
        self, coefficients: Coefficients, variance: Array, shocks: Array | None
    ) -> tuple[Array, Array]:
        """The level and the impact of a day before the sample.

        `variance` is the mean square of the training `shocks`, which may hold NaN and are None
        for a model built from coefficients.
        """

    @abc.abstractmethod
    def volatility(self, coefficients: Coefficients, level: Array) -> Array:
        """The standard deviation that a level stands for."""

    def expected_impact(
        self, coefficients: Coefficients, level: Array, downside_share: Array | float
    ) -> Array:
        """The mean of `impact`, for a process whose level is the variance."""
        raise ValueError(
            f"{type(self).__name__} has no formula for the variance beyond one day ahead; "
            "use `forecast_paths(...).variance()`."
        )

    def _gap_impact(
        self, coefficients: Coefficients, level: Array, downside_share: Array | float
    ) -> Array:
        """What stands in for the `impact` of a missing day: its mean, or else a presample day's."""
        return self.presample(coefficients, self.volatility(coefficients, level) ** 2, None)[1]

    def _expected_weights(
        self, coefficients: Coefficients, downside_share: Array | float
    ) -> Array | None:
        """The w in E σ²[t] = omega + Σ w[i] E σ²[t-i], if the process has a formula for them."""
        return None

    def _level_weights(self, coefficients: Coefficients) -> Array:
        """The weights of the lagged levels in the recursion."""
        return coefficients.get("beta", jnp.zeros(0, coefficients["omega"].dtype))

    def _betas(self, coefficients: Coefficients) -> Array:
        return padded(self._level_weights(coefficients), self.lags)

    @property
    def lags(self) -> int:
        """How many days ahead one day reaches."""
        return max(self.p, self.o, self.q, 1)

    def by_lag(self, coefficients: Coefficients, name: str) -> Array:
        """The coefficients `name`, continued with zeros to `lags` entries."""
        return padded(coefficients.get(name, jnp.zeros(0, coefficients["omega"].dtype)), self.lags)

    def intercept(self, coefficients: Coefficients, x: Array | None) -> Array:
        """The part of the level that does not depend on the past."""
        omega = coefficients["omega"]
        return (
            omega if x is None else omega + linear_predictor(x, coefficients["variance_regressors"])
        )

    def start(self, coefficients: Coefficients, variance: Array, shocks: Array | None) -> Array:
        """The state before the sample. Its first entry plus the intercept is the next level."""
        level, impact = self.presample(coefficients, variance, shocks)
        added = impact + self._betas(coefficients) * level
        return added if self.lags == 1 else lax.cumsum(added, reverse=True)

    def step(self, coefficients: Coefficients, state: Array, level: Array, impact: Array) -> Array:
        """The state after a day of this level and impact."""
        return advance(state, impact + self._betas(coefficients) * level)

    def run(
        self, coefficients: Coefficients, state: Array, intercept: Array, shocks: Array
    ) -> tuple[Array, Array]:
        """Step through observed shocks; return the last state and every day's level."""

        def day(state: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
            level = given[0] + state[0]
            impact = self.impact(coefficients, given[1], level)
            return self.step(coefficients, state, level, impact), level

        return lax.scan(day, state, (jnp.broadcast_to(intercept, shocks.shape), shocks))

    def levels(
        self, coefficients: Coefficients, state: Array, intercept: Array, shocks: Array
    ) -> Array:
        """The levels of `run`, with everything that can be taken out of the loop."""
        if self.has_feedback:
            return self.run(coefficients, state, intercept, shocks)[1]
        impacts = jax.vmap(lambda e: self.impact(coefficients, e, state[0]), out_axes=1)(shocks)
        drive = intercept + padded(state[: len(shocks)], len(shocks))
        drive += sum(delay(impact, lag) for lag, impact in enumerate(impacts, 1))
        return linear_recurrence(self._level_weights(coefficients), drive)

    def _levels_over_gaps(
        self,
        coefficients: Coefficients,
        state: Array,
        intercept: Array,
        shocks: Array,
        observed: Array,
        downside_share: Array | float,
    ) -> Array:
        """`levels` for a process without feedback, when only some `shocks` were `observed`."""
        # A gap's impact is linear in its level, so it adds to that day's betas.
        typical = jnp.mean(intercept) + state[0]
        gap_impact = partial(self._gap_impact, coefficients, downside_share=downside_share)
        at_typical, per_level = jax.jvp(gap_impact, (typical,), (jnp.ones_like(typical),))
        weights = self._betas(coefficients)[:, None] + jnp.where(observed, 0.0, per_level[:, None])
        impacts = jax.vmap(lambda e: self.impact(coefficients, e, state[0]), out_axes=1)(shocks)
        impacts = jnp.where(observed, impacts, (at_typical - per_level * typical)[:, None])

        begun, age = has_begun(observed), jnp.arange(len(shocks)) - jnp.argmax(observed)
        drive = intercept + sum(jnp.where(age == lag, s, 0.0) for lag, s in enumerate(state))
        drive += sum(delay(row, lag) for lag, row in enumerate(jnp.where(begun, impacts, 0.0), 1))
        levels = linear_recurrence(weights, jnp.where(begun, drive, 0.0))
        return jnp.where(begun, levels, intercept + state[0])


def present(**coefficients: Array) -> Coefficients:
    """The coefficients, without those of order zero."""
    return {name: value for name, value in coefficients.items() if value.size}


def spread_over(total: float, lags: int, like: Array) -> Array:
    """`total`, in equal parts over `lags` lags."""
    return jnp.full(lags, total / max(lags, 1), like.dtype)
