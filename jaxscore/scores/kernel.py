"""Kernel scores, which need only distances between outcomes and so suit ensembles of vectors."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, is_traced
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.multivariate.base import Multivariate
from jaxscore.distributions.multivariate.vectors import as_vector_forecast, as_vectors
from jaxscore.numerics.special.distances import Distance, GaussianDistance, PowerDistance
from jaxscore.scores.rule import check_option, scoring_rule_for


@scoring_rule_for(as_vector_forecast)
def energy_score(forecast: Batched, y: Array, *, power: float = 1.0) -> Array:
    r"""Score a forecast of a vector; in one dimension and at power 1, this is the CRPS.

    $$S = E \|X - y\|^\beta - \frac{1}{2} E \|X - X'\|^\beta$$

    Here β is the `power`. The score is from Gneiting and Raftery (2007), and is strictly proper.

    Args:
        forecast: An ensemble, a normal, a multivariate normal or t, a mixture of either,
            or an array of points. A t scores infinity unless its `df` is above `power`.
        y: The observations, with the variables on the last axis.
        power: A number strictly between 0 and 2.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(js.energy_score(js.MultivariateEnsemble([[0, 0], [3, 4]]), [0, 4]))
        2.25
    """
    if is_traced(power) or not 0 < power < 2:
        raise ValueError(f"`power` must be a Python number strictly between 0 and 2, not {power}.")
    return _kernel_score(*as_vectors(forecast, y), PowerDistance(float(power)))


@scoring_rule_for(as_vector_forecast)
def gaussian_kernel_score(forecast: Batched, y: Array, *, bandwidth: ArrayLike = 1.0) -> Array:
    r"""Score a forecast with a bounded distance, so that no outlier can dominate.

    $$
    S = \frac{1}{2} - E\, k(X, y) + \frac{1}{2} E\, k(X, X'),
    \quad k(x, y) = e^{-\|(x - y) / h\|^2 / 2}
    $$

    Here h is the `bandwidth`. The score is half the squared maximum mean discrepancy from the
    observation, and is strictly proper. See Allen, Ginsbourger and Ziegel (2023).

    Args:
        forecast: An ensemble, a normal, a multivariate normal or a mixture of those, or an array
            of points.
        y: The observations, with the variables of a multivariate forecast on the last axis.
        bandwidth: A positive length, or an array of them that broadcasts to `y`.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.gaussian_kernel_score(js.Normal(0, 1), 0):.4f}")
        0.0816
    """
    if isinstance(bandwidth, int | float) and not bandwidth > 0:
        raise ValueError(f"`bandwidth` must be positive, but it is {bandwidth}.")
    unit = as_float(bandwidth, "bandwidth").astype(y.dtype)
    check_like_outcomes("bandwidth", unit.shape, forecast, y)
    unit = jnp.atleast_1d(unit) if forecast.event_shape else unit[..., None]
    vectors, y = as_vectors(forecast, y)
    # Centre before dividing: close members far from zero would cancel.
    origin = jnp.nan_to_num(lax.stop_gradient(vectors)._origin())
    infinite = jnp.isinf(y)
    y = jnp.where(infinite, y, (jnp.where(infinite, 0.0, y) - origin) / unit)
    value = _kernel_score(vectors._standardized(origin, unit), y, GaussianDistance())
    return jnp.where(jnp.all(unit > 0, -1), value, jnp.nan)


@scoring_rule_for(as_vector_forecast)
def variogram_score(
    forecast: Batched, y: Array, *, power: float = 0.5, pair_weights: ArrayLike | None = None
) -> Array:
    r"""Score the gaps between variables, to show wrong correlations that the energy score hides.

    $$S = \sum_{i, j} w_{ij} (|y_i - y_j|^\beta - E|X_i - X_j|^\beta)^2$$

    Here β is the `power`. The score is from Scheuerer and Hamill (2015). It is proper but not
    strictly: a bias shared by all variables goes unseen.

    Args:
        forecast: A multivariate ensemble, normal, t or mixture, or an array of points.
        y: The observations, with the variables on the last axis.
        power: A number above 0 and up to 2.
        pair_weights: The non-negative matrix w, which is all ones by default.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(js.variogram_score(js.MultivariateEnsemble([[0, 0], [3, 4]]), [0, 4]))
        4.5
    """
    if is_traced(power) or not 0 < power <= 2:
        raise ValueError(f"`power` must be a Python number above 0 and up to 2, not {power}.")
    if not forecast.event_shape:
        raise TypeError(f"variogram_score needs several variables, and {forecast.name} has one.")
    vectors, y = as_vectors(forecast, y)
    weights = None if pair_weights is None else _pair_weights(pair_weights, vectors, y)
    return vectors._over_pairs(partial(_variogram_score, PowerDistance(float(power))), y, weights)


def _variogram_score(
    distance: PowerDistance, forecast: Multivariate, y: Array, weights: Array | None
) -> Array:
    size, infinite = y.shape[-1], jnp.isinf(y)
    y = jnp.where(infinite, 0.0, y)

    @partial(jax.checkpoint, prevent_cse=False)  # So that `fused` sees its sums.
    def add(total: Array, turn: Array) -> tuple[Array, None]:
        expected, noise = forecast._variogram(distance, turn)
        terms = (distance.of_number(y - jnp.roll(y, turn, -1)) - expected) ** 2 - noise
        if weights is not None:
            terms *= jnp.diagonal(jnp.roll(weights, turn, -1), axis1=-2, axis2=-1)
        # Half a circle meets every pair once, except that opposite variables meet twice.
        return total + jnp.where(2 * turn == size, 1, 2) * jnp.sum(terms, -1), None

    zeros = jnp.zeros_like(forecast.mean() + y)[..., 0]
    total, _ = lax.scan(add, zeros, jnp.arange(1, size // 2 + 1))
    return jnp.where(forecast._is_valid(), jnp.where(infinite.any(-1), jnp.inf, total), jnp.nan)


def check_like_outcomes(name: str, shape: tuple[int, ...], forecast: Batched, y: Array) -> None:
    """Refuse an option that should broadcast to the outcomes, variables included."""
    if forecast.event_shape and shape:
        if shape[-1] not in (1, y.shape[-1]):
            raise ValueError(
                f"`{name}` has shape {shape}, but its last axis must hold one value or one for "
                f"each of the {y.shape[-1]} variables."
            )
        shape = shape[:-1]
    check_option(name, shape, forecast, y)


def _pair_weights(weights: ArrayLike, forecast: Batched, y: Array) -> Array:
    """The symmetric part of the weights, with NaN for a negative one."""
    weights = as_float(weights, "pair_weights").astype(y.dtype)
    if weights.shape[-2:] != 2 * y.shape[-1:]:
        raise ValueError(
            f"`pair_weights` has shape {weights.shape}; give a row and a column for each of the "
            f"{y.shape[-1]} variables."
        )
    check_option("pair_weights", weights.shape[:-2], forecast, y)
    weights = jnp.where(weights >= 0, weights, jnp.nan)
    return (weights + weights.mT) / 2


def _kernel_score(forecast: Multivariate, y: Array, distance: Distance) -> Array:
    infinite = jnp.isinf(y)
    error = forecast._mean_distance(distance, jnp.where(infinite, 0.0, y))
    error = jnp.where(infinite.any(-1), distance.at_infinity, error)
    return jnp.where(forecast._is_valid(), error - forecast._half_mean_distance(distance), jnp.nan)
