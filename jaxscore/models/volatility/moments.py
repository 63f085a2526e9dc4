"""The exact mean and variance of the days after a series."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxscore.models.ahead import FilteredState
from jaxscore.models.volatility.historical import HistoricalSimulation
from jaxscore.models.volatility.model import VolatilityModel


class Moments(NamedTuple):
    """Forecasts for 1, 2, ... days ahead."""

    mean: Array
    variance: Array  #: Of the series, which an ARMA mean makes larger than that of the shock.
    shock_variance: Array


def _shock_variances(model: VolatilityModel, filtered: FilteredState) -> Array:
    c, process = filtered.coefficients, model.process
    intercepts = jnp.full(filtered.horizon, process.intercept(c, filtered.future_x.variance))
    if filtered.horizon == 1:
        return process.volatility(c, intercepts + filtered.state.process[0]) ** 2
    downside_share = model.innovation.downside_share(c)

    def day(state: Array, intercept: Array) -> tuple[Array, Array]:
        level = intercept + state[0]
        impact = process.expected_impact(c, level, downside_share)
        return process.step(c, state, level, impact), level

    return lax.scan(day, filtered.state.process, intercepts)[1]


def _of_next_day(filtered: FilteredState) -> Moments:
    if filtered.horizon > 1:
        raise ValueError(
            "Empirical shocks have no formula for the moments beyond one day ahead; take the "
            "`mean()` and `variance()` of `forecast_paths`."
        )
    forecast = filtered.next_day()[None]
    return Moments(forecast.mean(), forecast.variance(), forecast.variance())


def moments(filtered: FilteredState) -> Moments:
    """The mean and variance of each coming day."""
    model, c = filtered.model, filtered.coefficients
    if not isinstance(model, VolatilityModel):
        raise TypeError(
            f"{type(model).__name__} has no formula for its moments ahead: take the `mean()` and "
            "`variance()` of `forecast_paths`."
        )
    if isinstance(model, HistoricalSimulation):
        return _of_next_day(filtered)
    if model.in_mean and filtered.horizon > 1:
        raise ValueError(
            "With volatility in the mean there is no formula for the moments beyond one day "
            "ahead: take the `mean()` and `variance()` of `forecast_paths`."
        )

    def day(state: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        return model.mean._step(c, state, *given), state[0] + sum(given)

    variances = _shock_variances(model, filtered)
    start, calm = filtered.state.mean, jnp.zeros_like(variances)
    baselines = calm + model._baseline(c, filtered.future_x.mean, jnp.sqrt(variances))
    impulse_response = lax.scan(day, jnp.zeros_like(start), (calm.at[0].set(1), calm))[1]
    return Moments(
        mean=lax.scan(day, start, (calm, baselines))[1],
        variance=jnp.convolve(impulse_response**2, variances, precision="highest")[: len(calm)],
        shock_variance=variances,
    )
