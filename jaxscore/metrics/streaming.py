"""Evaluating a forecaster batch by batch."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore._core.axes import Axis, Shape, case_axes, pooled_shape
from jaxscore._core.options import accepted_by, check_count, check_probability
from jaxscore._core.weights import as_weights
from jaxscore._xla import jit_arrays
from jaxscore.distributions.adapters.conversion import ForecastLike, as_forecast
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import check_cases
from jaxscore.distributions.empirical.points import as_point
from jaxscore.metrics.sums import Sum, add, add_over, is_sum, rounded, total, zero
from jaxscore.metrics.tallies import Tallies, cases_first
from jaxscore.scores.summaries import counted_cases, outcome_rank

#: A pytree of sums, whose first axes are those of the results.
State: TypeAlias = dict[str, Any]

_RESULTS = (
    *("count", "effective_size", "coverage", "pit_histogram"),
    *("anderson_darling", "anderson_darling_pvalue"),
)


class Metrics:
    """Mean scores and calibration over any number of batches, in a state of fixed size.

    The state is a pytree of compensated sums, so neither the order of the batches nor float32
    costs digits, and `jax.lax.psum` merges it across devices. Every method works under `jit`.

    Cases count as in `js.mean_score`: those whose `y` is NaN or whose weight is zero are skipped,
    and an invalid forecast of any other makes the results of its series NaN. A² comes from a
    sketch of the PIT values, and is within 1% of `js.calibration.anderson_darling` unless a great
    many of them lie on a fine lattice.

    Args:
        scores: The scores to average, by name. Each is a function of `(forecast, y)` that gives
            one number a case.
        alpha: The probability outside the central interval whose coverage is counted, or several.
        bins: The number of bins of the PIT histogram. For an ensemble of M members, M + 1 bins
            make it the rank histogram.
        calibration: False keeps the scores alone, for points, vectors, categories or a large map.

    Examples:
        >>> metrics = js.Metrics({"crps": js.crps}, bins=2)
        >>> state = metrics.init()
        >>> for y in ([-2, 0.5], [1, jnp.nan]):
        ...     state = metrics.update(state, js.Normal(0, 1), y)
        >>> results = metrics.compute(state)
        >>> print(f"{results['crps']:.4f} {results['coverage']:.4f}", results["pit_histogram"])
        0.7955 0.6667 [1. 2.]
    """

    def __init__(
        self,
        scores: Mapping[str, Callable[..., Array]],
        *,
        alpha: float | Sequence[float] = 0.1,
        bins: int = 20,
        calibration: bool = True,
    ) -> None:
        if not isinstance(scores, Mapping) or not all(map(callable, scores.values())):
            raise TypeError(
                f'`scores` must map names to functions, as in {{"crps": js.crps}}, not {scores!r}.'
            )
        if taken := [name for name in scores if name in _RESULTS]:
            raise ValueError(
                f"The results already have {taken[0]!r}: give that score another name."
            )
        if not (scores or calibration):
            raise ValueError("With no `scores` and `calibration=False`, there is nothing to count.")
        check_count("bins", bins, least=2)
        for probability in np.ravel(alpha):
            check_probability("alpha", probability)
        self._scores = dict(scores)
        self._tallies = Tallies(np.asarray(alpha).tolist(), bins) if calibration else None

    def init(self, shape: int | Sequence[int] = ()) -> State:
        """A state that has seen no cases.

        Args:
            shape: The shape of each result, such as the number of horizons. By default all the
                cases are pooled.
        """
        sizes = np.atleast_1d(shape).tolist()
        for size in sizes:
            check_count("shape", size, least=0)
        return jax.tree.map(jnp.array, self._empty(tuple(sizes)))

    def update(
        self,
        state: State,
        forecast: ForecastLike,
        y: ArrayLike,
        *,
        weights: ArrayLike | None = None,
        axis: Axis = None,
        key: Array | None = None,
        **options: Any,
    ) -> State:
        """The state after one more batch, which may have any size.

        Args:
            state: The state so far.
            forecast: The forecasts.
            y: The observations.
            weights: A non-negative weight for each case, or a mask, on one scale in all batches.
            axis: The axes of the cases to pool. By default they are the first ones, so that the
                last ones have the `shape` given to `init`.
            key: The PIT at a point mass is drawn at random, from a seed that the batch's own
                numbers give, so a key is needed only if whole batches may be identical. It also
                goes to any score that takes one.
            **options: Passed to the scores that take them, such as a `region` for each case.
        """
        kept, observed = self._check(state), as_float(y, "y")
        scores = self._score(forecast, y, key, options)
        read = None if self._tallies is None else self._tallies.read(forecast)
        cases = _case_shape(scores, forecast if read is None else read, observed)
        axes = _pooled_axes(axis, cases, kept)
        weights = as_weights(weights, cases, axes, y)
        counted = counted_cases(observed, weights, cases, outcome_rank(forecast, observed, cases))
        return _update(state, scores, self._tallies, read, observed, counted, weights, axes, key)

    def merge(self, *states: State, axis: int | tuple[int, ...] = ()) -> State:
        """The state of all the cases that the `states` have seen.

        Args:
            *states: States of this `Metrics`, of one shape.
            axis: Axes of the states to merge as well: a first axis on which devices or processes
                have stacked theirs, or that of the horizons, for the overall results.
        """
        if not states:
            raise TypeError("`merge` needs at least one state.")
        if len(shapes := {self._check(state) for state in states}) > 1:
            raise ValueError(f"The states must have one shape, but they have {sorted(shapes)}.")
        return _merge(functools.reduce(_add, states), case_axes(axis, shapes.pop()))

    def compute(self, state: State) -> dict[str, Array]:
        """The results so far, which are NaN for a series in which no case has counted.

        Returns:
            Each score's weighted mean, under its name; the `"count"` of cases; and their
            `"effective_size"`, (Σ w)² / Σ w². With calibration there are also `"coverage"`, with
            the axes of `alpha` last; `"pit_histogram"`, whose counts add up to the effective size;
            and `"anderson_darling"` and `"anderson_darling_pvalue"`, for independent cases.
        """
        self._check(state)
        results = _compute(state, self._tallies)
        return {name: results[name] for name in (*self._scores, *_RESULTS) if name in results}

    def _empty(self, shape: Shape) -> State:
        nothing = zero(shape)
        state: State = dict.fromkeys(("count", "weight", "squared_weight"), nothing)
        state["scores"] = dict.fromkeys(self._scores, nothing)
        return state if self._tallies is None else state | self._tallies.empty(shape)

    def _check(self, state: State) -> Shape:
        """The shape of the results, if `state` is of this `Metrics`."""
        if isinstance(state, dict) and is_sum(state.get("count")):
            shape = state["count"].value.shape
            if jax.tree.map(np.shape, state) == jax.tree.map(np.shape, self._empty(shape)):
                return shape
        raise ValueError(
            "`state` is not a state of this Metrics. Begin with its `init()`, and keep what "
            "`update` returns."
        )

    def _score(
        self, forecast: ForecastLike, y: ArrayLike, key: Array | None, options: dict[str, Any]
    ) -> dict[str, Array]:
        offered = options if key is None else options | {"key": key}
        taken = {name: accepted_by(score, offered) for name, score in self._scores.items()}
        if unused := set(options).difference(*taken.values()):
            raise TypeError(f"None of the scores takes the option `{min(unused)}`.")
        return {
            name: as_float(score(forecast, y, **taken[name]), f"the result of {name}")
            for name, score in self._scores.items()
        }


def _case_shape(scores: dict[str, Array], forecast: ForecastLike, y: Array) -> Shape:
    shapes = {name: values.shape for name, values in scores.items()}
    # Only a score can tell which axes of a plain array are the cases'.
    if as_point(forecast) is None:
        forecast = as_forecast(forecast)
        outcomes = y.shape[: y.ndim - len(forecast.event_shape)]
        check_cases(forecast.batch_shape, outcomes)
        shapes["the cases"] = jnp.broadcast_shapes(forecast.batch_shape, outcomes)
    if len(set(shapes.values())) > 1:
        listed = ", ".join(f"{shape} for {name}" for name, shape in shapes.items())
        raise ValueError(f"Each score must give one number a case, but the shapes are {listed}.")
    return next(iter(shapes.values()))


def _pooled_axes(axis: Axis, cases: Shape, kept: Shape) -> tuple[int, ...]:
    axes = tuple(range(len(cases) - len(kept))) if axis is None else case_axes(axis, cases)
    if (left := pooled_shape(cases, axes)[:-1]) != kept:
        raise ValueError(
            f"The state keeps results of shape {kept}, but pooling axes {axes} of cases of shape "
            f"{cases} leaves {left}. Give `init` that shape, or give `update` the `axis` to pool."
        )
    return axes


@jit_arrays
def _update(
    state: State,
    scores: dict[str, Array],
    tallies: Tallies | None,
    forecast: Forecast | None,
    y: Array,
    counted: Array,
    weights: Array | None,
    axes: tuple[int, ...],
    key: Array | None,
) -> State:
    # Metrics may be logged from inside a loss, but are never trained on.
    scores, forecast, y, weights = lax.stop_gradient((scores, forecast, y, weights))
    dtype = state["count"].value.dtype
    given = counted.astype(dtype) if weights is None else weights.astype(dtype)
    weights = jnp.where((given >= 0) & (given < jnp.inf), jnp.where(counted, given, 0), jnp.nan)

    def add_up(terms: Array) -> Sum:
        return total(cases_first(jnp.where(weights != 0, terms, 0), axes))

    batch: State = {
        "count": add_up(counted.astype(dtype)),
        "weight": add_up(weights),
        "squared_weight": add_up(weights**2),
        "scores": {name: add_up(weights * each.astype(dtype)) for name, each in scores.items()},
    }
    if tallies is not None and forecast is not None:
        batch |= tallies.add_up(forecast, y, weights, axes, key)
    return _add(state, batch)


@jit_arrays
def _add(a: State, b: State) -> State:
    return jax.tree.map(add, a, b, is_leaf=is_sum)


@jit_arrays
def _merge(state: State, axes: tuple[int, ...]) -> State:
    return jax.tree.map(lambda terms: add_over(terms, axes), state, is_leaf=is_sum)


@jit_arrays
def _compute(state: State, tallies: Tallies | None) -> dict[str, Array]:
    sums = rounded(state)
    weight, squares = sums["weight"], sums["squared_weight"]
    # The squares of weights beyond 1e19, or below 1e-19, leave the range of float32.
    size = jnp.where((squares > 0) & (squares < jnp.inf), weight * (weight / squares), jnp.nan)
    results = {name: value / weight for name, value in sums["scores"].items()}
    results |= {"count": sums["count"], "effective_size": size}
    return results if tallies is None else results | tallies.judge(sums, weight, size)
