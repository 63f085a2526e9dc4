"""Looking past the end of a series: the next day, and simulated paths."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import PyTree, take_rows
from jaxscore._core.missing import complete_rows, fill_forward
from jaxscore.distributions.adapters.conversion import as_forecast
from jaxscore.distributions.batched import Batched
from jaxscore.models.series import SeriesModel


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

    def _resampled_residuals(self, key: Array, shape: tuple[int, ...]) -> Array:
        model, days = self.model, len(self.y)
        if not days:
            raise ValueError("`bootstrap` resamples the residuals of `y`, which is empty.")
        x, observed = fill_forward(self.past_x), complete_rows((self.y, self.past_x), days)
        keys = jax.random.split(jax.random.fold_in(key, 1), days)
        residual = partial(model._residual, self.coefficients)
        residuals = jax.vmap(residual)(self.past_states, self.y, x, keys)
        picks = jax.random.randint(key, shape, 0, jnp.sum(observed))
        return residuals[jnp.flatnonzero(observed, size=days)[picks]]

    def paths(self, key: Array, count: int, bootstrap: bool) -> Array:
        """Simulated futures, with the days on the first axis and `count` members on the last."""
        model, coefficients, shape = self.model, self.coefficients, (self.horizon, count)
        key = key if self.series is None else jax.random.fold_in(key, self.series)
        if bootstrap:
            innovations = self._resampled_residuals(key, shape)
        else:
            like = jnp.zeros(shape + self.next_day().batch_shape, self.y.dtype)
            innovations = model._innovations(coefficients, key, like)

        def day(state: PyTree, given: tuple[PyTree, Array]) -> tuple[PyTree, Array]:
            x, innovation = given
            y = model._outcome(coefficients, state, innovation, x)
            return model.step(coefficients, state, y, x), y

        def path(innovations: Array) -> Array:
            return lax.scan(day, self.state, (self.future_x, innovations))[1]

        return jax.vmap(path, 1, -1)(innovations)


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
    after_days = int(view is FilteredState.paths)
    return jax.vmap(of_series, (1, 0), after_days)(y, jnp.arange(y.shape[1]))
