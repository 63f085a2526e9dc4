"""Reading forecasts as forecasts of vectors, for the kernel scores."""

from typing import TypeAlias

from jax import Array

from jaxscore.distributions.adapters.conversion import ForecastLike, as_forecast
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.empirical.points import as_point
from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.multivariate.ensemble import MultivariateEnsemble
from jaxscore.distributions.multivariate.normal import MultivariateNormal

Vectors: TypeAlias = MultivariateEnsemble | MultivariateNormal


def as_vector_forecast(forecast: ForecastLike) -> Batched:
    """Like `as_forecast`, but the last axis of a plain array holds the variables of one point."""
    point = as_point(forecast)
    if point is None or not point.ndim:
        return as_forecast(forecast)
    return MultivariateEnsemble(point[..., None, :])


def as_vectors(forecast: Batched, y: Array) -> tuple[Vectors, Array]:
    """Read a number as a vector of one variable."""
    if isinstance(forecast, Vectors):
        return forecast, y
    if isinstance(forecast, Normal):
        vectors = MultivariateNormal.independent(forecast.loc[..., None], forecast.scale[..., None])
        return vectors, y[..., None]
    if isinstance(forecast, Ensemble):
        options = {name: getattr(forecast, name) for name in ("weights", *forecast._settings)}
        return MultivariateEnsemble(forecast.members[..., None], **options), y[..., None]
    raise no_exact_form(forecast)


def no_exact_form(forecast: Batched) -> TypeError:
    """The error for a forecast that a score can take only as a sample."""
    kind, axis = ("MultivariateEnsemble", -2) if forecast.event_shape else ("Ensemble", -1)
    return TypeError(
        f"This score has no exact form for {forecast.name}. Estimate it from `draws = "
        f"forecast.sample(seed=key, sample_shape=100)`, as "
        f"`js.{kind}(jnp.moveaxis(draws, 0, {axis}), fair=1)`."
    )
