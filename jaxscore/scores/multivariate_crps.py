"""The CRPS of a vector, against a measure on the thresholds."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.adapters.conversion import ForecastLike, as_forecast
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.multivariate.base import no_exact_form
from jaxscore.distributions.multivariate.ensemble import MultivariateEnsemble
from jaxscore.distributions.multivariate.vectors import (
    as_vector_forecast,
    as_vectors,
)
from jaxscore.distributions.pointwise import left_of
from jaxscore.scores.rule import scoring_rule_for


def multivariate_crps(forecast: ForecastLike, y: ArrayLike, *, measure: ForecastLike) -> Array:
    r"""Score the joint CDF, by its Brier score averaged over vectors of thresholds.

    $$S = \int (F(z) - \mathbf{1}\{y \le z\})^2\, dW(z)$$

    It is from Gneiting and Raftery (2007), and is evaluated exactly. It is strictly proper if W has
    a positive density everywhere.

    Args:
        forecast: An ensemble, or an array of points.
        y: The observations, with the variables on the last axis.
        measure: The distribution W of the thresholds. Either a univariate one, or a batch of one
            a variable, from which each threshold is drawn independently; or a
            `MultivariateEnsemble` of weighted points, which leaves the score without a gradient.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> forecast = js.MultivariateEnsemble([[0, 0], [3, 4]])
        >>> print(f"{js.multivariate_crps(forecast, [0, 4], measure=js.Normal(0, 1)):.4f}")
        0.0625
    """
    return _multivariate_crps(forecast, y, as_forecast(measure))


@scoring_rule_for(as_vector_forecast)
def _multivariate_crps(forecast: Batched, y: Array, measure: Batched) -> Array:
    ensemble, y = as_vectors(forecast, y)
    if not isinstance(ensemble, MultivariateEnsemble):
        raise no_exact_form(forecast)
    shapes = measure.batch_shape, measure.event_shape
    if isinstance(measure, Forecast) and shapes[0] in ((), (1,), y.shape[-1:]):
        value = _against_product(ensemble, y, measure)
    elif isinstance(measure, MultivariateEnsemble) and shapes == ((), y.shape[-1:]):
        value = _against_points(ensemble, y, measure)
    else:
        raise ValueError(
            f"`measure` is a {measure.name} of batch shape {shapes[0]} and event shape "
            f"{shapes[1]}. Give one univariate distribution, one for each of the {y.shape[-1]} "
            "variables, or one MultivariateEnsemble of them."
        )
    return jnp.where(ensemble._is_valid() & measure._is_valid().all(), value, jnp.nan)


def _product(x: Array) -> Array:
    """`x.prod(-1)`, whose gradient JAX cannot export for an unknown number of cases."""
    while half := x.shape[-1] // 2:
        x = jnp.concatenate([x[..., :half] * x[..., half : 2 * half], x[..., 2 * half :]], -1)
    return x[..., 0]


def _against_product(ensemble: MultivariateEnsemble, y: Array, measure: Forecast) -> Array:
    """A kernel score, whose distance is the measure of the thresholds that part two points."""
    members, y = (measure.survival_function(left_of(measure, x)) for x in (ensemble._filled(), y))
    shares = ensemble._probabilities()

    @partial(jax.checkpoint, prevent_cse=False)  # So that `fused` sees its sums.
    def mean_distance(point: Array) -> Array:
        point = point[..., None, :]
        above_both = _product(jnp.minimum(members, point))
        return jnp.sum(shares * (_product(members) + _product(point) - 2 * above_both), -1)

    spread = jnp.moveaxis(lax.map(mean_distance, jnp.moveaxis(members, -2, 0)), 0, -1)
    return mean_distance(y) - ensemble._pair_correction() * jnp.sum(shares * spread, -1) / 2


def _against_points(
    ensemble: MultivariateEnsemble, y: Array, measure: MultivariateEnsemble
) -> Array:
    def brier(threshold: Array) -> Array:
        cdf = jnp.sum(ensemble._probabilities() * jnp.all(ensemble.members <= threshold, -1), -1)
        noise = (ensemble._pair_correction() - 1) * cdf * (1 - cdf)
        return (cdf - jnp.all(y <= threshold, -1)) ** 2 - noise

    scores = jnp.moveaxis(lax.map(brier, measure._filled()), 0, -1)
    return jnp.sum(measure._probabilities() * scores, -1)
