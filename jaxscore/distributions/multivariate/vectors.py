"""Reading forecasts as forecasts of vectors, for the kernel scores."""

from jax import Array

from jaxscore.distributions.adapters.conversion import ForecastLike, as_forecast
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.empirical.points import as_point
from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.multivariate.base import Multivariate, no_exact_form
from jaxscore.distributions.multivariate.ensemble import MultivariateEnsemble
from jaxscore.distributions.multivariate.normal import MultivariateNormal


def as_vector_forecast(forecast: ForecastLike) -> Batched:
    """Like `as_forecast`, but the last axis of a plain array holds the variables of one point."""
    point = as_point(forecast)
    if point is None or not point.ndim:
        return as_forecast(forecast)
    return MultivariateEnsemble(point[..., None, :])


def as_vectors(forecast: Batched, y: Array) -> tuple[Multivariate, Array]:
    """Read a number as a vector of one variable."""
    if isinstance(forecast, Multivariate):
        return forecast, y
    if isinstance(forecast, Normal):
        vectors = MultivariateNormal.independent(forecast.loc[..., None], forecast.scale[..., None])
        return vectors, y[..., None]
    if isinstance(forecast, Ensemble):
        return forecast._recast(MultivariateEnsemble, forecast.members[..., None]), y[..., None]
    raise no_exact_form(forecast)
