"""Looking past the end of a series: the next day, and simulated paths."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import PyTree, take_rows
from jaxscore._core.missing import complete_rows, fill_forward
from jaxscore.distributions.adapters.conversion import as_forecast
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.multivariate.ensemble import MultivariateEnsemble
from jaxscore.models.series import SeriesModel

Simulated: TypeAlias = Ensemble | MultivariateEnsemble


class Simulation(NamedTuple):
    """How to simulate one outcome, `horizon` days on: the last day's, or the sum of them all."""

    horizon: int
    paths: int
    bootstrap: bool
    cumulative: bool


class _Pool(NamedTuple):
    """The residuals of the `observed` days, in their order and ahead of any filler."""

    residuals: Array
    observed: Array

    def draw(self, key: Array, shape: tuple[int, ...], day: Array | int) -> Array:
        """Resample those before `day`; NaN if there are none."""
        count = jnp.sum(self.observed, where=jnp.arange(len(self.observed)) < day)
        return jnp.where(count > 0, self.residuals, jnp.nan)[
            jax.random.randint(key, shape, 0, count)
        ]


@dataclass(frozen=True)
class FilteredState:
    """A model that has seen a series, and what is known of the days to come."""

    model: SeriesModel
    coefficients: PyTree
    state: PyTree
    horizon: int
    future_x: PyTree
    y: Array
    past_x: PyTree
    past_states: PyTree
    #: Which series of a panel this is.
    series: Array | None = None

    @classmethod
    def after(
        cls, model: SeriesModel, params: PyTree, stats: PyTree, y: Array, x: Any, horizon: int
    ) -> Self:
        """Filter `y`. Regressors run `horizon` days beyond it."""
        coefficients, stats, y, x = model._prepare(params, stats, y, x, horizon)
        past_x, future_x = take_rows(x, slice(len(y))), take_rows(x, slice(len(y), None))
        state, past_states = model._filter(coefficients, stats, y, past_x)
        return cls(model, coefficients, state, horizon, future_x, y, past_x, past_states)

    def next_day(self) -> Batched:
        """The distribution of the first unseen day."""
        x = take_rows(self.future_x, 0)
        return as_forecast(self.model.predict(self.coefficients, self.state, x))

    def _pool(self, key: Array) -> _Pool:
        model, days = self.model, len(self.y)
        if not days:
            raise ValueError("`bootstrap` resamples the residuals of `y`, which is empty.")
        x, observed = fill_forward(self.past_x), complete_rows((self.y, self.past_x), days)
        keys = jax.random.split(jax.random.fold_in(key, 1), days)
        residual = partial(model._residual, self.coefficients)
        residuals = jax.vmap(residual)(self.past_states, self.y, x, keys)
        return _Pool(residuals[jnp.flatnonzero(observed, size=days)], observed)

    def _own_key(self, key: Array) -> Array:
        return key if self.series is None else jax.random.fold_in(key, self.series)

    def _innovations(self, key: Array, shape: tuple[int, ...]) -> Array:
        first = self.next_day()
        if first.event_shape and not self.model._is_joint:
            return jax.random.split(key, shape)  # A vector has no quantile function.
        like = jnp.zeros(shape + first.batch_shape + first.event_shape, self.y.dtype)
        return self.model._innovations(self.coefficients, key, like)

    def _follow(self, innovations: Array, key: Array) -> Array:
        model, coefficients = self.model, self.coefficients

        def day(state: PyTree, given: tuple[PyTree, Array, Array]) -> tuple[PyTree, Array]:
            x, innovation, key = given
            y = model._outcome(coefficients, state, innovation, x)
            x = model._revealed(coefficients, state, y, x, key)
            return model.step(coefficients, state, y, x), y

        def path(innovations: Array, keys: Array) -> Array:
            return lax.scan(day, self.state, (self.future_x, innovations, keys))[1]

        keys = jax.random.split(jax.random.fold_in(key, 2), innovations.shape[:2])
        return jax.vmap(path, 1, -1)(innovations, keys)

    def paths(self, key: Array, count: int, bootstrap: bool) -> Array:
        """Simulated futures, with the days on the first axis and `count` members on the last."""
        key, shape = self._own_key(key), (self.horizon, count)
        if bootstrap:
            return self._follow(self._pool(key).draw(key, shape, len(self.y)), key)
        return self._follow(self._innovations(key, shape), key)

    def ensemble(self, key: Array, count: int, bootstrap: bool) -> Simulated:
        """The `paths` as a forecast of each day."""
        return _as_ensemble(self.paths(key, count, bootstrap), self.next_day())

    def outcomes(
        self, key: Array, days: Array, numbers: Array, simulation: Simulation
    ) -> Simulated:
        """Simulate from the eve of each of the past `days`, with only what was known by then.

        The `numbers` seed each one's draws. One is simulated at a time, which bounds the memory.
        """
        horizon, count, bootstrap, cumulative = simulation
        pool_key, key = jax.random.split(self._own_key(key))
        pool = self._pool(pool_key) if bootstrap else None

        def on_eve_of(day: Array) -> FilteredState:
            # Later rows of the regressors may tell of the very days that are to be forecast.
            x = take_rows(self.past_x, jnp.full(horizon, day))
            return replace(self, state=take_rows(self.past_states, day), future_x=x)

        def outcome(given: tuple[Array, Array]) -> Array:
            day, own_key, shape = given[0], jax.random.fold_in(key, given[1]), (horizon, count)
            eve = on_eve_of(day)
            draws = pool.draw(own_key, shape, day) if pool else eve._innovations(own_key, shape)
            paths = eve._follow(draws, own_key)
            return jnp.sum(paths, 0) if cumulative else paths[-1]

        return _as_ensemble(lax.map(outcome, (days, numbers)), on_eve_of(days[0]).next_day())


def _as_ensemble(members: Array, one_day: Batched) -> Simulated:
    return MultivariateEnsemble(members.mT) if one_day.event_shape else Ensemble(members)


def look_ahead(
    view: Callable[..., Any],
    model: SeriesModel,
    params: PyTree,
    stats: PyTree,
    y: Array,
    x: Any,
    horizon: int,
    *options: Any,
) -> Any:
    """`view(filtered_state, *options)`, for a series or for each one of a panel."""

    def of_series(y: Array, series: Array | None) -> Any:
        filtered = FilteredState.after(model, params, stats, y, x, horizon)
        return view(replace(filtered, series=series), *options)

    if not (model._takes_panels and y.ndim == 2):
        return of_series(y, None)
    after_days = int(view in (FilteredState.ensemble, FilteredState.outcomes))
    return jax.vmap(of_series, (1, 0), after_days)(y, jnp.arange(y.shape[1]))
