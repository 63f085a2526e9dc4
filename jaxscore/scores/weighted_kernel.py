"""Ways to point an ensemble's kernel score at the outcomes of interest."""

from collections.abc import Callable
from typing import Any, TypeAlias

import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.empirical.members import Members
from jaxscore.distributions.multivariate.base import no_exact_form
from jaxscore.distributions.multivariate.vectors import (
    as_vector_forecast,
)
from jaxscore.numerics.elementary import weighted
from jaxscore.regions.base import Region
from jaxscore.scores.kernel import check_like_outcomes
from jaxscore.scores.rule import ScoringRule, scoring_rule_for

#: A region for each variable, or a JAX function of one outcome.
Focus: TypeAlias = Region | Callable[[Array], ArrayLike]
KernelScore: TypeAlias = Callable[..., Array]


def threshold_weighted(score: KernelScore, chain: Focus) -> ScoringRule[...]:
    r"""Make a score that sees the members and the observation through a chaining function.

    $$S_v(F, y) = S(v(F), v(y))$$

    It is from Allen, Ginsbourger and Ziegel (2023). It is proper if `score` is, and of the CRPS it
    makes the threshold-weighted CRPS.

    Args:
        score: A score of ensembles, such as `energy_score`.
        chain: The function v of one outcome. Or a region, whose weight is integrated in each
            variable: `Above(r)` gives v(x) = max(x, r).

    Returns:
        A score of ensembles, which passes its options on to `score`.

    Examples:
        >>> score = js.threshold_weighted(js.energy_score, js.Above(3))
        >>> print(score(js.MultivariateEnsemble([[0, 0], [3, 4]]), [0, 4]))
        0.25
    """
    return _bind(_threshold_weighted, score, chain)


def outcome_weighted(score: KernelScore, weight: Focus) -> ScoringRule[...]:
    r"""Make a score of the ensemble given that the outcome is of interest.

    $$S_w(F, y) = w(y)\, S(F_w, y)$$

    The second forecast weights each member by w, as in Holzmann and Klar (2017). The score is blind
    to the chance of the region. If `y` has weight and no member has, it is NaN.

    Args:
        score: A score of ensembles, such as `energy_score`.
        weight: The non-negative function w of one outcome. Or a region, whose weights are
            multiplied over the variables: `Above(r)` asks that all of them reach r.

    Returns:
        A score of ensembles, which passes its options on to `score`.

    Examples:
        >>> score = js.outcome_weighted(js.energy_score, lambda x: x.sum() > 1)
        >>> print(score(js.MultivariateEnsemble([[0, 0], [3, 4]]), [0, 4]))
        3.0
    """
    return _bind(_outcome_weighted, score, weight)


def rescaled(score: KernelScore, weight: Focus, *, origin: ArrayLike = 0.0) -> ScoringRule[...]:
    r"""Make the vertically rescaled form of a kernel score, whose distance is ρ.

    $$S = E[\rho(X, y) w(X) w(y)] - \frac{1}{2} E[\rho(X, X') w(X) w(X')]$$

    $$+ (E[\rho(X, o) w(X)] - \rho(y, o) w(y)) (E[w(X)] - w(y))$$

    Here o is the `origin`. The score is from Allen, Ginsbourger and Ziegel (2023). It is proper,
    and defined even if no member has weight.

    Args:
        score: `crps`, `energy_score`, `variogram_score` or `gaussian_kernel_score`.
        weight: As for `outcome_weighted`.
        origin: The point o, which stands for every outcome without weight. For the Gaussian
            kernel score it may be infinite, which just multiplies the kernel by w(x) w(y).

    Returns:
        A score of ensembles, which passes its options on to `score`.

    Examples:
        >>> score = js.rescaled(js.crps, js.Above(1))
        >>> print(f"{score(js.Ensemble([0, 1, 4]), 2):.4f}")
        0.7778
    """
    return _bind(_rescaled, score, weight, as_float(origin, "origin"))


def _bind(form: Callable[..., Array], score: KernelScore, *settings: Any) -> ScoringRule[...]:
    if not callable(score) or not (isinstance(settings[0], Region) or callable(settings[0])):
        raise TypeError("Give a score, and then a region or a function of one outcome.")

    def bound(forecast: ForecastLike, y: ArrayLike, **options: Any) -> Array:
        return form(forecast, y, score, *settings, **options)

    bound.__name__ = f"{form.__name__[1:]}_{getattr(score, '__name__', 'score')}"
    return bound


def _as_ensemble(forecast: ForecastLike) -> Members:
    forecast = as_vector_forecast(forecast)
    if not isinstance(forecast, Members):
        raise no_exact_form(forecast)
    return forecast


def _member_axis(ensemble: Members) -> int:
    return -ensemble._own_axes["members"]


def _points(ensemble: Members, y: Array) -> Array:
    """The members on a first axis, so that each lines up with `y`."""
    members, axis = ensemble._filled(), _member_axis(ensemble)
    return jnp.moveaxis(jnp.expand_dims(members, range(y.ndim + 1 - members.ndim)), axis, 0)


def _each(function: Callable[[Array], ArrayLike], ensemble: Members, x: Array, out: str) -> Array:
    """Apply a function of one outcome, whose result for a vector has the signature `out`."""
    signature = f"(d)->{out}" if ensemble.event_shape else None
    return jnp.vectorize(lambda point: jnp.asarray(function(point), x.dtype), signature=signature)(
        x
    )


def _chained(chain: Focus, ensemble: Members, x: Array) -> Array:
    if not isinstance(chain, Region):
        return _each(chain, ensemble, x, "(k)")
    intervals = chain._intervals()
    if intervals is None:
        value = chain._integral(jnp.zeros_like(x), x)
    else:
        value = jnp.asarray(sum(jnp.clip(x, low, high) for low, high in intervals))
    return jnp.where(chain._is_valid(), value, jnp.nan)


def _weights(weight: Focus, ensemble: Members, y: Array) -> tuple[Array, Array]:
    """The weights of the members, on the last axis, and of `y`."""

    def at(x: Array) -> Array:
        if isinstance(weight, Region):
            return weight.weight(x).prod(-1) if ensemble.event_shape else weight.weight(x)
        value = _each(weight, ensemble, x, "()")
        return jnp.where(value < 0, jnp.nan, value)

    if isinstance(weight, Region):
        check_like_outcomes("weight", weight.batch_shape, ensemble, y)
    by_member = jnp.moveaxis(at(_points(ensemble, y)), 0, -1)
    return jnp.where(ensemble._missing(), 0.0, by_member), at(y)


def _tilted(ensemble: Members, by_member: Array) -> tuple[Array, Array]:
    """The mean weight, and the shares in the region; these are arbitrary if the mean is zero."""
    shares = ensemble._probabilities() * by_member
    mass = jnp.where(ensemble._is_valid(), jnp.sum(shares, -1), jnp.nan)
    # Far from a smooth region, the square of the mass in a derivative would underflow.
    scale = lax.stop_gradient(mass)[..., None]
    return mass, jnp.where(scale > 0, shares / jnp.where(scale > 0, scale, 1.0), 1.0)


@scoring_rule_for(_as_ensemble)
def _threshold_weighted(
    ensemble: Members, y: Array, score: KernelScore, chain: Focus, /, **options: Any
) -> Array:
    if isinstance(chain, Region):
        check_like_outcomes("chain", chain.batch_shape, ensemble, y)
    axis = _member_axis(ensemble)
    members = jnp.moveaxis(_chained(chain, ensemble, _points(ensemble, y)), 0, axis)
    missing = jnp.expand_dims(ensemble._missing(), range(axis + 1, 0))
    chained = ensemble._rebuilt(jnp.where(missing, jnp.nan, members), ensemble.weights)
    y = _chained(chain, ensemble, y)
    return score(chained, y, **options)


@scoring_rule_for(_as_ensemble)
def _outcome_weighted(
    ensemble: Members, y: Array, score: KernelScore, weight: Focus, /, **options: Any
) -> Array:
    by_member, at_y = _weights(weight, ensemble, y)
    mass, shares = _tilted(ensemble, by_member)
    value = weighted(at_y, score(ensemble._rebuilt(ensemble.members, shares), y, **options))
    return jnp.where((mass > 0) | ((mass == 0) & (at_y == 0)), value, jnp.nan)


@scoring_rule_for(_as_ensemble)
def _rescaled(
    ensemble: Members, y: Array, score: KernelScore, weight: Focus, origin: Array, /, **options: Any
) -> Array:
    """The terms in E ρ(X, X') regroup into scores of the tilted ensemble, so `score` suffices."""
    check_like_outcomes("origin", origin.shape, ensemble, y)
    cases = jnp.broadcast_shapes((*ensemble.batch_shape, *ensemble.event_shape), y.shape)
    origin = jnp.broadcast_to(origin, jnp.broadcast_shapes(origin.shape, cases))
    # At a distance of 1/2 from everything, not 1, the origin leaves the Gaussian kernel as it is.
    offset = jnp.isinf(origin).any(range(-len(ensemble.event_shape), 0)).astype(y.dtype) / 2

    def from_origin(points: Array) -> Array:
        points = jnp.broadcast_to(points, jnp.broadcast_shapes(points.shape, cases))
        lone = type(ensemble)(jnp.expand_dims(points, _member_axis(ensemble)))
        return score(lone, origin, **options) - offset

    by_member, at_y = _weights(weight, ensemble, y)
    mass, shares = _tilted(ensemble, by_member)
    tilted = type(ensemble)(ensemble._filled(), weights=shares)
    to_y, to_origin = score(tilted, y, **options), score(tilted, origin, **options) - offset
    value = mass * at_y * to_y + (mass * to_origin - at_y * from_origin(y)) * (mass - at_y)
    if not ensemble._may_be_fair:
        return value
    # Half the mean rescaled distance between members, of which `fair` counts a little more.
    own = jnp.moveaxis(from_origin(_points(ensemble, origin)), 0, -1)
    spread = jnp.sum(ensemble._probabilities() * by_member**2 * own, -1) - mass**2 * to_origin
    return value - (ensemble._pair_correction() - 1) * spread
