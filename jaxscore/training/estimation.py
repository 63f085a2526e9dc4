"""Optimum score estimation from a sample of identically distributed observations."""

import warnings
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, common_precision, is_readable
from jaxscore._core.warnings import FitWarning, warn
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.models.unconditional import Unconditional
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.checks import check_finite, check_shapes
from jaxscore.training.fitting import fit
from jaxscore.training.status import FitStatus


class _NoEstimate(FitWarning, RuntimeWarning):
    """Programs may catch it as either kind."""


def estimate(
    family: str | Callable[..., ForecastLike], y: ArrayLike, score: Score = log_score
) -> Forecast:
    """The member of a family that scores best on a sample.

    θ = argmin Σ S(P(θ), y[i]), from Gneiting and Raftery (2004), section 8.1. The log score
    gives maximum likelihood; the CRPS resists outliers. For standard errors, use
    `fit(Unconditional(family), y, score=score)`, of which this is the forecast.

    Args:
        family: Such as `js.Normal` or `js.Gamma`; see `Unconditional` for more.
        y: The sample.
        score: Any `(forecast, y) -> array`.

    Returns:
        The estimated distribution. If no minimum was found there is a `FitWarning`, which here is
        also a `RuntimeWarning`.

    Examples:
        >>> print(f"{js.estimate(js.Normal, [-2, -1, 0, 1, 1000], js.crps).loc:.1f}")
        0.5
    """
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        found = fit(Unconditional(family), y, score=score)
    if is_readable(found.status) and int(found.status) != FitStatus.CONVERGED:
        message = "The estimate did not converge: the score may have no minimum inside this family."
        is_collapsed = int(found.status) == FitStatus.COLLAPSED
        warn(message + is_collapsed * " It has collapsed onto a repeated value.", _NoEstimate)
    return found.forecast()


def estimate_interval(y: ArrayLike, *, alpha: float) -> tuple[Array, Array]:
    """The central interval with the lowest mean interval score on a sample.

    Its ends are the sample's quantiles at alpha / 2 and 1 - alpha / 2. Given draws from a
    posterior, it is the best interval estimate under the loss of Gneiting and Raftery (2004),
    section 8.2. For intervals that depend on inputs, use `fit` with `interval_score`.

    Args:
        y: The sample, on the first axis; each column gets its own interval.
        alpha: The share of outcomes that should fall outside.

    Returns:
        The lower and the upper end.

    Examples:
        >>> print(*js.estimate_interval(jnp.arange(1, 10), alpha=0.5))
        3.0 7.0
    """
    if not 0 < alpha < 1:
        raise ValueError(f"`alpha` must lie between 0 and 1, but it is {alpha}.")
    y = common_precision(as_float(y, "y"))
    check_shapes(y, None)
    if is_readable(y):
        check_finite(np.asarray(y), "y")
    sample = Ensemble(jnp.moveaxis(y, 0, -1))
    return sample.quantile(alpha / 2), sample.quantile(1 - alpha / 2)
