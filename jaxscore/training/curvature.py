"""The curvature of a score that has a kink where the outcome meets a forecast quantile.

Differentiation misses all of it: averaged over outcomes, it is the jump in the score's derivative
times their density at the quantile. Powell's (1991) estimate spreads each kink over a window.
"""

from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.stats import norm

from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.empirical.single_quantile import SingleQuantile
from jaxscore.scores.rule import Score

# The share of the window across which the jump is measured. A smooth score has next to none.
_PROBE = 0.02


def _half_width(distances: Array, level: Array) -> Array:
    """That of the window which holds the share of the cases in Hall and Sheather's (1988) rule."""
    z, cases = norm.ppf(level), jnp.sum(~jnp.isnan(distances))
    share = 2 * (1.5 * 1.96**2 * norm.pdf(z) ** 2 / (2 * z**2 + 1) / cases) ** (1 / 3)
    return jnp.nanquantile(distances, jnp.minimum(share, 1)).astype(distances.dtype)


def _smoothed(score: Score, forecast: ForecastLike, y: Array, **options: Any) -> Array:
    value = score(forecast, y, **options)
    level = (getattr(score, "keywords", {}) | options).get("level")
    if isinstance(forecast, SingleQuantile):
        level = forecast.levels[..., 0]
    if level is None or isinstance(forecast, tuple) or jnp.shape(value) != y.shape:
        return value
    quantile = jnp.broadcast_to(as_univariate(forecast).quantile(level), y.shape)
    kink, frozen = lax.stop_gradient((quantile, forecast))
    width = _half_width(jnp.abs(y - kink), jnp.mean(jnp.asarray(level)))
    probe = _PROBE * width
    below, at, above = (score(frozen, kink + side * probe, **options) for side in (-1, 0, 1))
    jump = (below - 2 * at + above) / probe
    curvature = jnp.where(jnp.abs(y - kink) < width, jump / (2 * width), 0)
    return value + curvature * (quantile - kink) ** 2 / 2


def with_curvature(score: Score) -> Score:
    """`score` with the same values and gradients, and a Hessian that allows for its kink.

    The kink is sought at the score's `level`, or at that of a forecast of one quantile.
    """
    return partial(_smoothed, score)
