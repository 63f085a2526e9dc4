"""Looking past the end of a series: the next day, moments, and simulated paths."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import PyTree, common_precision
from jaxscore.distributions.base import Forecast
from jaxscore.models.base import Coefficients
from jaxscore.models.volatility.model import VolatilityModel
from jaxscore.models.volatility.regressors import as_regressors, check_regressors


class Moments(NamedTuple):
    """Forecasts for 1, 2, ... days ahead."""

    mean: Array
    variance: Array  #: Of the series, which an ARMA mean makes larger than that of the shock.
    shock_variance: Array


@dataclass(frozen=True)
class FilteredState:
    """A model that has seen a series, and what is known of the days to come."""

    model: VolatilityModel
    coefficients: Coefficients
    mean_state: Array
    state: Array
    baselines: Array
    intercepts: Array
    past_innovations: Array

    @classmethod
    def after(
        cls, model: VolatilityModel, params: PyTree, stats: PyTree, y: Array, x: Any, horizon: int
    ) -> Self:
        """Filter `y`. Regressors run `horizon` days beyond it."""
        days = len(y) + horizon
        params, stats, y, x = common_precision((params, stats, y, as_regressors(x, days)))
        c = model.coefficients(params, stats)
        check_regressors(x, c)
        baselines = jnp.full(days, model.mean.baseline(c, x.mean), y.dtype)
        intercepts = jnp.full(days, model.process.intercept(c, x.variance))

        def day(state: Array, deviation: Array) -> tuple[Array, Array]:
            shock = deviation - state[0]
            return model.mean.step(c, state, shock), shock

        mean_state, shocks = lax.scan(day, model.mean.start(y.dtype), y - baselines[: len(y)])
        state, levels = model.process.run(c, model.start(c, stats), intercepts[: len(y)], shocks)
        innovations = shocks / model.process.volatility(c, levels)
        return cls(
            model, c, mean_state, state, baselines[len(y) :], intercepts[len(y) :], innovations
        )

    def next_day(self) -> Forecast:
        """The distribution of the first unseen day."""
        c, level = self.coefficients, self.intercepts[0] + self.state[0]
        mean, std = self.baselines[0] + self.mean_state[0], self.model.process.volatility(c, level)
        return self.model.innovation.distribution(c, mean, std)

    def _shock_variances(self) -> Array:
        c, process = self.coefficients, self.model.process
        if len(self.intercepts) == 1:
            return process.volatility(c, self.intercepts + self.state[0]) ** 2
        downside_share = self.model.innovation.downside_share(c)

        def day(state: Array, intercept: Array) -> tuple[Array, Array]:
            level = intercept + state[0]
            impact = process.expected_impact(c, level, downside_share)
            return process.step(c, state, level, impact), level

        return lax.scan(day, self.state, self.intercepts)[1]

    def _mean_path(self, state: Array, shocks: Array) -> Array:
        def day(state: Array, shock: Array) -> tuple[Array, Array]:
            return self.model.mean.step(self.coefficients, state, shock), state[0] + shock

        return lax.scan(day, state, shocks)[1]

    def moments(self) -> Moments:
        """The mean and variance of each coming day."""
        variances, calm = self._shock_variances(), jnp.zeros_like(self.baselines)
        response = self._mean_path(jnp.zeros_like(self.mean_state), calm.at[0].set(1))
        return Moments(
            mean=self.baselines + self._mean_path(self.mean_state, calm),
            variance=jnp.convolve(response**2, variances, precision="highest")[: len(calm)],
            shock_variance=variances,
        )

    def paths(self, key: Array, count: int, bootstrap: bool) -> Array:
        """Simulated futures, of shape (days, count)."""
        c, process, shape = self.coefficients, self.model.process, (len(self.baselines), count)
        if bootstrap:
            innovations = jax.random.choice(key, self.past_innovations, shape)
        else:
            one = jnp.ones((), self.state.dtype)
            standard = self.model.innovation.distribution(c, 0 * one, one)
            innovations = standard.sample(seed=key, sample_shape=shape)

        def day(state: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
            level = given[0] + state[0]
            shock = process.volatility(c, level) * given[1]
            return process.step(c, state, level, process.impact(c, shock, level)), shock

        def path(innovations: Array) -> Array:
            shocks = lax.scan(day, self.state, (self.intercepts, innovations))[1]
            return self.baselines + self._mean_path(self.mean_state, shocks)

        return jax.vmap(path, 1, 1)(innovations)
