"""Scores of quantiles and of central intervals."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, is_readable, is_traced
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.empirical.points import as_point
from jaxscore.distributions.empirical.quantiles import Quantiles, check_levels
from jaxscore.numerics.elementary import pinball
from jaxscore.scores.rule import check_option, scoring_rule_for


def _as_probability(value: ArrayLike, name: str, like: Array) -> Array:
    """Refuse plain numbers outside (0, 1); in an array they become NaN."""
    if not is_traced(value) and not all(
        0 < number < 1 for number in np.ravel(jax.tree.leaves(value))
    ):
        raise ValueError(f"`{name}` must lie strictly between 0 and 1, but it is {value!r}.")
    value = as_float(value, name).astype(like.dtype)
    return jnp.where((value > 0) & (value < 1), value, jnp.nan)


def _check_levels(
    forecast: Forecast, level: Any = (), levels: Any = (), alpha: Any = (), **_: Any
) -> None:
    if isinstance(forecast, Quantiles) and is_readable((level, levels, alpha)):
        check_levels(forecast, level)
        check_levels(forecast, np.reshape(levels, (-1, *[1] * len(forecast.batch_shape))))
        check_levels(forecast, [np.divide(alpha, 2), 1 - np.divide(alpha, 2)])


_rule = scoring_rule_for(as_univariate, _check_levels)


@_rule
def quantile_score(
    forecast: Forecast,
    y: Array,
    *,
    level: ArrayLike,
    transform: Callable[[Array], Array] | None = None,
) -> Array:
    r"""Score one quantile with the pinball loss.

    $$S = (\mathbf{1}\{y < q\} - \tau) (g(q) - g(y))$$

    Here τ is the `level` and g the transform. The score is from Gneiting and Raftery (2007), and is
    proper. Without a transform, twice its integral over the levels is the CRPS.

    Args:
        forecast: Any univariate forecast. A plain array is read as the quantile q itself.
        y: The observations.
        level: Between 0 and 1: one number, or one a case.
        transform: An increasing, elementwise function g, such as `jnp.log`.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.quantile_score(js.Normal(0, 1), 0, level=0.975):.4f}")
        0.0490
    """
    level = _as_probability(level, "level", y)
    check_option("level", level.shape, forecast, y)
    quantile = forecast.quantile(level)
    error = quantile - y if transform is None else transform(quantile) - transform(y)
    return pinball(error, level)


class _Heads(Ensemble):
    """A network's quantile heads, each of which answers for its own level even if they cross."""

    def _total_pinball(self, y: Array, levels: Array, factors: Array) -> Array:
        if self.size != levels.size:
            raise ValueError(
                f"The array of quantiles has shape {self.members.shape} and there are "
                f"{levels.size} `levels`; give one quantile a level, on the last axis."
            )
        return jnp.sum(factors * pinball(self.members - y[..., None], levels), -1)


def _as_heads(forecast: ForecastLike) -> Forecast:
    values = as_point(forecast)
    return as_univariate(forecast) if values is None else _Heads(jnp.atleast_1d(values))


@scoring_rule_for(_as_heads, _check_levels)
def mean_quantile_score(forecast: Forecast, y: Array, *, levels: ArrayLike) -> Array:
    r"""Score several quantiles with the mean of their pinball losses: the loss for quantile heads.

    $$S = \frac{1}{K} \sum_{k=1}^K (\mathbf{1}\{y < q_k\} - \tau_k) (q_k - y)$$

    Here τ are the `levels`. The loss is from Koenker and Bassett (1978). It is proper, and least at
    the true quantiles. Twice it nears the CRPS as evenly spaced levels are added.

    Args:
        forecast: Any univariate forecast, or a plain array with one quantile a level on its last
            axis. The array is scored as it is, whereas `Quantiles` sorts values that cross.
        y: The observations.
        levels: A list of numbers between 0 and 1.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.mean_quantile_score([2, 5], 6, levels=[0.1, 0.9]):.2f}")
        0.65
    """
    levels = jnp.atleast_1d(_as_probability(levels, "levels", y))
    if levels.ndim != 1 or not levels.size:
        raise ValueError(f"`levels` has shape {levels.shape}, but must be a flat, non-empty list.")
    return forecast._total_pinball(y, levels, jnp.full_like(levels, 1 / levels.size))


@_rule
def interval_score(forecast: Forecast, y: Array, *, alpha: ArrayLike) -> Array:
    r"""Score the central interval of probability 1 - alpha: its width, and any miss.

    $$S = (u - l) + \frac{2}{\alpha} (\max(l - y, 0) + \max(y - u, 0))$$

    Here l and u are the interval's ends. The score is from Winkler (1972), and is proper.

    Args:
        forecast: Any univariate forecast. Give the ends l and u themselves as `Quantiles`.
        y: The observations.
        alpha: The probability outside the interval: one number, or one a case.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.interval_score(js.Normal(0, 1), 0, alpha=0.05):.4f}")
        3.9199
    """
    alpha = _as_probability(alpha, "alpha", y)
    check_option("alpha", alpha.shape, forecast, y)
    return 2 / alpha * forecast._pinball(y, jnp.stack([alpha / 2, 1 - alpha / 2])).sum(0)


@_rule
def weighted_interval_score(
    forecast: Forecast,
    y: Array,
    *,
    alpha: ArrayLike,
    weights: ArrayLike | None = None,
    median_weight: float = 0.5,
) -> Array:
    r"""Score the median and K central intervals together.

    $$S = \frac{1}{K + 1/2} \left(w_0 |y - m| + \sum_{k=1}^K w_k\, \text{IS}_{\alpha_k}\right)$$

    Here m is the median and IS the `interval_score`. The score is from Bracher, Ray, Gneiting and
    Reich (2021), and is proper. With the default weights it is twice the mean quantile score, and
    nears the CRPS as evenly spaced intervals are added.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        alpha: The probability outside each interval, as a list.
        weights: One non-negative weight an interval; alpha / 2 by default.
        median_weight: w₀.

    Returns:
        One score a case; lower is better.

    Examples:
        >>> print(f"{js.weighted_interval_score(js.Normal(0, 1), 0, alpha=[0.2, 0.5]):.4f}")
        0.2374
    """
    alpha = jnp.atleast_1d(_as_probability(alpha, "alpha", y))
    weights = alpha / 2 if weights is None else jnp.atleast_1d(as_float(weights, "weights"))
    if alpha.ndim != 1 or weights.shape != alpha.shape:
        raise ValueError(
            f"`alpha` has shape {alpha.shape} and `weights` has shape {weights.shape}; give two "
            "flat lists with one entry an interval."
        )
    levels = jnp.concatenate([alpha / 2, 1 - alpha / 2, jnp.full(1, 0.5, y.dtype)])
    factors = 2 * jnp.append(jnp.tile(weights / alpha, 2), median_weight).astype(y.dtype)
    factors = jnp.where(factors >= 0, factors, jnp.nan)
    return forecast._total_pinball(y, levels, factors) / (alpha.size + 0.5)
