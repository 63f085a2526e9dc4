"""Correcting forecasts online, by a gradient step on a score after each outcome."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, common_precision
from jaxscore._core.missing import by_row
from jaxscore._core.warnings import warn
from jaxscore._xla import jit_arrays
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import as_cases
from jaxscore.distributions.derived.warped import Warped, median_and_spread
from jaxscore.numerics.special.links import Link
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score

#: The default size of a step.
RATE = 0.003
# The pace of the shift, the spread, the skew and the tail, relative to the rate.
_PACES = (0.7, 1.2, 1.0, 0.5)
# Within these the warp leaves a t with five degrees of freedom its variance.
_LIMITS = (math.inf, math.inf, 1.0, 0.6)
# Gradients are measured against their root mean square over about this many cases.
_MEMORY = 500


class AdaptationState(NamedTuple):
    """All that `Adaptation` keeps of the past: a few arrays, with one entry a series."""

    offsets: Array
    mean_square: Array
    cases: Array


def _as_continuous(forecast: ForecastLike) -> Forecast:
    forecast = as_univariate(forecast)
    if forecast._has_atoms:
        raise TypeError(
            f"Adaptation needs a continuous forecast, and {forecast.name} has point masses. Smooth "
            "an ensemble with `js.kernel_density`; for counts, see `calibration.recalibrate`."
        )
    return forecast


@dataclass(frozen=True)
class Adaptation:
    """`adapt`, a day at a time. Each series of the forecast's batch has a correction of its own.

    Args:
        rate: As in `adapt`.
        score: As in `adapt`.

    Examples:
        >>> adaptation = js.calibration.Adaptation(rate=0.1)
        >>> state = adaptation.init()
        >>> for y in [2.0, 1.0, 3.0]:
        ...     state = adaptation.update(state, js.Normal(0, 1), y)
        >>> print(adaptation.correct(state, js.Normal(0, 1)).mean() > 0.1)
        True
    """

    rate: float = RATE
    score: Score = log_score

    def __post_init__(self) -> None:
        if not 0 <= self.rate < 1:
            raise ValueError(f"`rate` must be from 0 to below 1, such as {RATE}, not {self.rate}.")
        if not callable(self.score):
            raise TypeError(f"`score` must be a function such as `js.crps`, not {self.score!r}.")

    def init(self, shape: tuple[int, ...] = ()) -> AdaptationState:
        """The state that corrects nothing. It broadcasts, so `shape` is needed only for a scan."""
        zeros = jnp.full((*shape, len(_PACES)), 0.0)
        return AdaptationState(zeros, zeros, jnp.zeros(shape, jnp.int32))

    def correct(self, state: AdaptationState, forecast: ForecastLike) -> Warped:
        """Today's forecast, corrected."""
        return _correct(state.offsets, _as_continuous(forecast))

    def update(
        self, state: AdaptationState, forecast: ForecastLike, y: ArrayLike
    ) -> AdaptationState:
        """The state after today's uncorrected `forecast` and its outcome. NaN changes nothing."""
        return _update(self, state, *as_cases(_as_continuous(forecast), y))

    def _step(
        self, state: AdaptationState, given: tuple[Forecast, Array, Array, Array]
    ) -> AdaptationState:
        base, median, spread, y = given
        missing = jnp.isnan(y)
        y = jnp.where(missing, Link(*base._support()).from_line(median), y)

        def total(offsets: Array) -> tuple[Array, Array]:
            losses = self.score(Warped(base, offsets, median, spread), y)
            if jnp.shape(losses) != y.shape:
                raise ValueError(
                    f"`score` must score each case, but it has shape {jnp.shape(losses)}."
                )
            return jnp.sum(losses), losses

        gradient, losses = jax.grad(total, has_aux=True)(state.offsets)
        usable = ~missing & jnp.isfinite(losses) & jnp.isfinite(gradient**2).all(-1)
        gradient = jnp.where(by_row(usable, gradient), gradient, 0.0)
        count = state.cases + usable
        share = jnp.where(usable, 1 / jnp.clip(count, 1, _MEMORY), 0).astype(y.dtype)[..., None]
        mean_square = state.mean_square + share * (gradient**2 - state.mean_square)
        step = gradient * lax.rsqrt(jnp.where(mean_square > 0, mean_square, 1.0))
        # The shift moves in corrected spreads, so that a wrong scale does not slow it.
        step = step.at[..., 0].multiply(jnp.exp(state.offsets[..., 1]))
        paces, limits = (np.array(values, y.dtype) for values in (_PACES, _LIMITS))
        offsets = jnp.clip(state.offsets - self.rate * paces * step, -limits, limits)
        return AdaptationState(offsets, mean_square, count)


@jit_arrays
def _correct(offsets: Array, forecast: Forecast) -> Warped:
    offsets, forecast = common_precision((offsets, forecast))
    return Warped(forecast, offsets, *median_and_spread(forecast))


def _for_each_series(state: AdaptationState, shape: tuple[int, ...], y: Array) -> AdaptationState:
    offsets, mean_square = (
        jnp.broadcast_to(a, (*shape, len(_PACES))).astype(y.dtype) for a in state[:2]
    )
    return AdaptationState(offsets, mean_square, jnp.broadcast_to(state.cases, shape))


@jit_arrays
def _update(
    adaptation: Adaptation, state: AdaptationState, forecast: Forecast, y: Array
) -> AdaptationState:
    state, forecast, y = common_precision((state, forecast, y))
    shape = jnp.broadcast_shapes(state.cases.shape, forecast.batch_shape, y.shape)
    given = forecast, *median_and_spread(forecast), jnp.broadcast_to(y, shape)
    return adaptation._step(_for_each_series(state, shape, y), given)


@jit_arrays
def _adapt(adaptation: Adaptation, forecast: Forecast, y: Array, axis: int) -> Warped:
    shape = jnp.broadcast_shapes(forecast.batch_shape, y.shape)
    median, spread = median_and_spread(forecast)
    given = forecast.broadcast_to(shape), *(jnp.broadcast_to(a, shape) for a in (median, spread, y))

    def day(
        state: AdaptationState, given: tuple[Forecast, Array, Array, Array]
    ) -> tuple[AdaptationState, Array]:
        return adaptation._step(state, given), state.offsets

    start = _for_each_series(adaptation.init(), shape[:axis] + shape[axis + 1 :], y)
    offsets = lax.scan(day, start, jax.tree.map(lambda a: jnp.moveaxis(a, axis, 0), given))[1]
    return Warped(forecast, jnp.moveaxis(offsets, 0, axis), median, spread)


def adapt(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    rate: float = RATE,
    score: Score = log_score,
    axis: int = -1,
) -> Warped:
    """Correct each forecast's location, spread, skew and tails, from the outcomes before it.

    This is the recalibration of Diebold, Gunther and Tay (1998), made sequential. After each
    outcome, four offsets take one gradient step on its score. Each gradient is divided by its
    running root mean square, so the rate suits any score in any units. The correction pulls the
    PIT values towards uniformity, which makes the p-values of tests of it conservative.

    Args:
        forecast: Continuous forecasts, in the order of time. They are best made out of sample.
        y: Their outcomes. Nothing is learnt from a missing one (NaN), which still gets a forecast.
        rate: The size of a step. A fault takes about 1 / `rate` cases to mend, and forecasts
            that had none lose about `rate` in log score.
        score: Any `(forecast, y) -> array` that scores each case by itself.
        axis: The axis of time. Each series on the other axes has a correction of its own.

    Returns:
        Forecasts on which every score works. That of case t depends on `y[:t]` alone.

    Examples:
        >>> y = js.Normal(1, 2).sample(seed=0, sample_shape=4000)
        >>> last = js.calibration.adapt(js.Normal(0, 1), y)[-1]
        >>> print(f"{last.mean():.0f} {last.stddev():.0f}")
        1 2
    """
    forecast, y = as_cases(_as_continuous(forecast), y)
    shape = jnp.broadcast_shapes(forecast.batch_shape, y.shape)
    rank = len(shape)
    if not -rank <= axis < rank:
        raise ValueError(
            f"`axis` is {axis}, but the cases have {rank} axes. For one day at a time, use "
            "`calibration.Adaptation`."
        )
    if axis == -1 and shape[-1] < min(shape[0], _MEMORY):
        warn(
            f"The cases have shape {shape}, and the short last axis is taken for time. For a panel "
            f"of (days, series), pass `axis=0`; if the last axis is time, pass `axis={rank - 1}`."
        )
    return _adapt(Adaptation(rate, score), forecast, y, axis % rank)
