"""Scores of the probabilities of an event, or of several categories."""

from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore.distributions.adapters.conversion import ForecastLike, as_forecast
from jaxscore.distributions.empirical.points import as_point
from jaxscore.distributions.multivariate.categorical import (
    Bernoulli,
    Categorical,
    OneHotCategorical,
)
from jaxscore.numerics.elementary import weighted
from jaxscore.numerics.special.partial_beta import partial_beta
from jaxscore.scores.rule import check_option, scoring_rule_for

Categories: TypeAlias = Categorical | OneHotCategorical


def _as_categories(forecast: ForecastLike) -> Categories:
    """Read a forecast of categories; a plain array is the probability of an event."""
    point = as_point(forecast)
    read = as_forecast(forecast) if point is None else Bernoulli.from_probability(point)
    if not isinstance(read, Categories):
        raise TypeError(
            f"{read.name} is not a forecast of categories. Pass a distrax Bernoulli, Categorical "
            "or OneHotCategorical, or probabilities such as `forecast.survival_function(r)`."
        )
    return read


def _as_ordered_categories(forecast: ForecastLike) -> Categories:
    """Read a forecast of categories; a plain array has their probabilities on its last axis."""
    point = as_point(forecast)
    if point is None or not point.ndim:
        return _as_categories(forecast)
    return Categorical.from_probs(point)


@scoring_rule_for(_as_categories)
def brier_score(forecast: Categories, y: Array) -> Array:
    r"""Score probabilities by their squared error.

    $$S = (p - y)^2 \quad \text{or} \quad S = \sum_k (p_k - \mathbf{1}\{y = k\})^2$$

    The first is for an event. The second is for categories, and for two of them is twice as much.
    The score is from Brier (1950), and is strictly proper.

    Args:
        forecast: The probability of an event, or a distrax `Bernoulli`, `Categorical` or
            `OneHotCategorical`.
        y: 0 or 1 for an event, or else the category. A share between 0 and 1 is scored as that
            mixture of the two outcomes, and any other value gives NaN.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(js.brier_score([0.25, 0.25], [0, 1]))
        [0.0625 0.5625]
    """
    forecast, outcome, valid = forecast._with_indicators(y)
    value = jnp.sum((forecast.probs - outcome) ** 2 + outcome * (1 - outcome), -1)
    return jnp.where(valid, value / 2 if forecast._is_event else value, jnp.nan)


@scoring_rule_for(_as_ordered_categories)
def ranked_probability_score(forecast: Categories, y: Array) -> Array:
    r"""Score ordered categories, so that a near miss costs less than a far one.

    $$S = \sum_k (P(X \le k) - \mathbf{1}\{y \le k\})^2$$

    It is the CRPS of the category's number, from Epstein (1969), and is strictly proper.

    Args:
        forecast: Probabilities that sum to one on the last axis, or a distrax `Bernoulli`,
            `Categorical` or `OneHotCategorical`.
        y: The category, counted from 0. Any other value gives NaN.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(js.ranked_probability_score([0.25, 0.25, 0.5], 2))
        0.3125
    """
    forecast, outcome, valid = forecast._with_indicators(y)
    passed = jnp.cumsum(outcome, -1)[..., :-1]
    errors = jnp.cumsum(forecast.probs, -1)[..., :-1] - passed
    return jnp.where(valid, jnp.sum(errors**2 + passed * (1 - passed), -1), jnp.nan)


@scoring_rule_for(_as_categories)
def savage_score(forecast: Categories, y: Array, *, convex: Callable[[Array], Array]) -> Array:
    r"""Score probabilities by the tangent of any convex function G.

    $$S = -G(p) - \nabla G(p) \cdot (y - p)$$

    For categories, `y` is one-hot. Savage (1971) shows that every proper score has this form. It is
    strictly proper if G is strictly convex.

    Args:
        forecast: As for `brier_score`.
        y: As for `brier_score`.
        convex: G, in JAX, for one case: a function of the event's probability, or of the vector
            of the categories' probabilities. The negative entropy gives the log score.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(js.savage_score(0.25, 1, convex=lambda p: p**2 - p))
        0.5625
    """
    forecast, outcome, valid = forecast._with_indicators(y)
    tangent = jax.value_and_grad(lambda p: convex(p[1] if forecast._is_event else p))
    value, gradient = jnp.vectorize(tangent, signature="(k)->(),(k)")(forecast.probs)
    error = outcome - forecast.probs
    # Where G' is infinite at a certainty, being right is free and being wrong is not.
    singular = ~jnp.isfinite(gradient) & ((forecast.probs == 0) | (forecast.probs == 1))
    rise = jnp.where(singular & (error != 0), -jnp.inf, error * jnp.where(singular, 0.0, gradient))
    return jnp.where(valid, -value - jnp.sum(rise, -1), jnp.nan)


@scoring_rule_for(_as_categories)
def beta_score(forecast: Categories, y: Array, *, alpha: ArrayLike, beta: ArrayLike) -> Array:
    r"""Score the probability of an event by the losses of decision makers with different costs.

    $$
    S = y \int_p^1 (1 - c)\, w(c)\, dc + (1 - y) \int_0^p c\, w(c)\, dc,
    \quad w(c) = c^{\alpha - 1} (1 - c)^{\beta - 1}
    $$

    Here w is Schervish's weight on the cost-loss ratio c. The score is from Buja, Stuetzle and Shen
    (2005), and is strictly proper. Both exponents at 1 give half the Brier score, both at 0 the log
    score, and both at -1/2 twice the boosting loss.

    Args:
        forecast: The probability of an event, or a distrax `Bernoulli`.
        y: As for `brier_score`.
        alpha: Above -1. Raising it moves the weight to high probabilities.
        beta: Above -1. Raising it moves the weight to low probabilities.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.beta_score(0.5, 1, alpha=0, beta=0):.4f}")
        0.6931
    """
    if not isinstance(forecast, Bernoulli):
        raise TypeError("beta_score needs the probability of one event, or a distrax Bernoulli.")
    for name, exponent in {"alpha": alpha, "beta": beta}.items():
        if isinstance(exponent, int | float) and not exponent > -1:
            raise ValueError(f"`{name}` must be above -1, but it is {exponent}.")
        check_option(name, as_float(exponent, name).shape, forecast, y)
    _, outcome, valid = forecast._with_indicators(y)
    pair = jnp.broadcast_arrays(as_float(alpha, "alpha"), as_float(beta, "beta"))
    exponents = jnp.stack(pair, -1).astype(y.dtype)
    # The two integrals mirror each other, so the last axis holds one an outcome.
    log_odds = forecast.log_probs[..., ::-1] - forecast.log_probs
    losses = partial_beta(exponents + 1, exponents[..., ::-1], log_odds)
    value = jnp.sum(weighted(outcome, losses), -1)
    return jnp.where(valid & jnp.all(exponents > -1, -1), value, jnp.nan)
