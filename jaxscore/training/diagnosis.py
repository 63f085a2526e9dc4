"""Recognising fits that are degenerate, whether or not they converged."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import PyTree, is_readable, on_host
from jaxscore._core.missing import by_row
from jaxscore._core.warnings import FitWarning, warn
from jaxscore.distributions.derived.mixture import Mixture, MultivariateMixture
from jaxscore.distributions.derived.warped import Warped
from jaxscore.distributions.empirical.scaled import ScaledEnsemble
from jaxscore.distributions.families.location_scale import Symmetric
from jaxscore.distributions.families.poisson import Poisson
from jaxscore.distributions.families.skew_t import SkewT
from jaxscore.models.base import Model
from jaxscore.models.score_driven import ScoreDriven
from jaxscore.models.volatility.aparch import APARCHProcess
from jaxscore.models.volatility.egarch import EGARCHProcess
from jaxscore.models.volatility.model import process_of
from jaxscore.training.objective import Task, predict
from jaxscore.training.status import FitStatus, first_that_holds

# A spike is taken to reach this many scales to each side, and to need this many equal outcomes.
_REACH, _FEWEST_TIES = 5, 5
# How far a filter's scale may stray from that of its training data, as a factor.
_WIDEST_RATIO = 1e3


def _has_scale(forecast: Any) -> bool:
    return isinstance(forecast, Symmetric | SkewT | ScaledEnsemble) and hasattr(forecast, "scale")


def _higher(a: tuple[Array, ...], b: tuple[Array, ...]) -> tuple[Array, ...]:
    return tuple(lax.select(a[0] > b[0], *pair) for pair in zip(a, b, strict=True))


def _sharpest(forecast: Any, y: Array) -> tuple[Array, ...] | None:
    """Of each series, the outcome with the highest density, and the scale of that peak."""
    is_mixture = isinstance(forecast, Mixture)
    peaks = forecast.components if is_mixture else forecast
    if not _has_scale(peaks) or forecast.batch_shape not in ((), y.shape):
        return None
    outcome, weight = (y[..., None], forecast.weights) if is_mixture else (y, 1.0)
    # A Cauchy's density is near enough to rank them.
    height = weight / peaks.scale / (1 + ((outcome - peaks.loc) / peaks.scale) ** 2)
    columns = tuple(jnp.broadcast_arrays(jnp.where(height > 0, height, 0), outcome, peaks.scale))
    zeros = tuple(np.zeros((), column.dtype) for column in columns)
    # One reduction of several arrays compiles far sooner than one for each.
    return lax.reduce(columns, zeros, _higher, (0, y.ndim) if is_mixture else (0,))[1:]


def _has_collapsed(forecast: Any, y: Array) -> Array | bool:
    """Whether the sharpest forecast is a spike on a repeated value, which rewards any narrowing.

    It is if the repeats outnumber the other outcomes within its reach, and most lie beyond.
    """
    if isinstance(forecast, MultivariateMixture):
        forecast = forecast.marginals()
    if (found := _sharpest(forecast, y)) is None:
        return False
    distance, reach = jnp.abs(y - found[0]), _REACH * found[1]
    groups = distance == 0, (distance > 0) & (distance <= reach), distance > reach
    ties, within, beyond = lax.reduce(
        tuple(group.astype(np.int32) for group in groups),
        (np.int32(0),) * 3,
        lambda a, b: tuple(map(lax.add, a, b)),
        (0,),
    )
    return jnp.any((ties >= _FEWEST_TIES) & (ties > within) & (beyond >= within))


def _scales(model: Model, stats: PyTree, forecast: Any) -> tuple[Array, Array] | None:
    """For a filter that feeds on its own errors: its forecasts' scale, and that of training."""
    if isinstance(process_of(model), EGARCHProcess) and _has_scale(forecast):
        return forecast.scale, stats["scale"]
    if isinstance(trainee := model._trainee, ScoreDriven):
        usual = trainee._forecast(stats["usual"])
        if isinstance(forecast, Poisson):
            return on_host(forecast.rate) ** 0.5, on_host(stats["usual"]["rate"]) ** 0.5
        if hasattr(forecast, "scale") and hasattr(usual, "scale"):
            return forecast.scale, usual.scale
    return None


def runs_away(model: Model, stats: PyTree, forecast: Any) -> Any:
    """Which forecasts of an EGARCH or score-driven filter have lost all touch with the data."""
    scales = _scales(model, stats, forecast.base if isinstance(forecast, Warped) else forecast)
    if scales is None:
        return np.False_
    scale, usual = on_host(scales)
    usual = by_row(usual, scale)
    return (scale < usual / _WIDEST_RATIO) | (scale > usual * _WIDEST_RATIO)


def warn_if_runs_away(model: Model, stats: PyTree, forecast: Any) -> None:
    """A filter that was stable on its training days may still fail on later ones."""
    lost = runs_away(model, stats, forecast)
    if is_readable(lost) and lost.any():
        remedy = (
            "a family with heavier tails, `driver=js.crps`, or `scaling='inverse'` with another "
            "`link`"
            if isinstance(model._trainee, ScoreDriven)
            else "more days, `o=0`, or GARCH"
        )
        warn(
            f"The filter has run away: in {lost.sum()} of {lost.size} forecasts the volatility is "
            f"over {_WIDEST_RATIO:.0f} times smaller or larger than in training. Check the units "
            f"of the series, and refit with {remedy}.",
            FitWarning,
        )


def diagnose(task: Task, params: PyTree, status: Array) -> Array:
    """The optimiser's `status`, unless `params` are degenerate, which says more."""
    model, data = task.objective.model, task.training
    forecast = predict(model, params, task.stats, data)
    faults = {FitStatus.COLLAPSED: _has_collapsed(forecast, data.target)}
    process = process_of(model)
    if isinstance(process, EGARCHProcess):
        faults[FitStatus.UNSTABLE] = process.is_unstable(model.coefficients(params, task.stats))
    if isinstance(process, APARCHProcess) and "delta" not in task.fixed:
        coefficients = model.coefficients(params, task.stats)
        faults[FitStatus.TINY_POWER] = process.has_tiny_power(coefficients)
    return first_that_holds(faults, status)
