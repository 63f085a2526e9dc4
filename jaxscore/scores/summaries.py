"""Summaries of the scores of many cases."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore._core.axes import Axis, Shape, case_axes, check_series, paired_shape, pooled
from jaxscore._core.weights import as_weights, effective_weights, weighted_mean
from jaxscore._xla import jit_arrays
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.cases import as_cases
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.masking import with_stand_ins


class Decomposition(NamedTuple):
    """The mean CRPS, which equals reliability - resolution + uncertainty."""

    crps: Array
    #: What miscalibration costs; lower is better.
    reliability: Array
    #: What a calibrated form of the ensemble would gain over climatology; higher is better.
    resolution: Array
    #: The mean CRPS of climatology, the distribution of all the observations.
    uncertainty: Array


def mean_score(
    score: Callable[..., Array],
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    axis: Axis = None,
    **options: Any,
) -> Array:
    r"""The mean score of the observed cases, to use as a loss.

    $$\bar S = \frac{\sum_i w_i S(F_i, y_i)}{\sum_i w_i}$$

    The sums are over the cases whose `y` is not NaN and whose weight is not zero. The others give
    no gradient, and may hold NaN. Unlike `jnp.nanmean`, it does not pass over an invalid forecast
    of a case that counts, so a network that diverges has a NaN loss.

    Args:
        score: Any function of `(forecast, y)` that gives one loss a case.
        forecast: The forecasts.
        y: The observations. A vector with any entry missing is missing.
        weights: A non-negative weight for each case, or a mask. Only their ratios matter.
        axis: The axis or axes of the cases to average. By default it is all of them.
        **options: Passed to `score`.

    Returns:
        The mean score. Where no case counts it is NaN, and its gradient is zero.

    Examples:
        >>> print(js.mean_score(js.crps, [1, 2, 3], [0, jnp.nan, 0], weights=[3, 5, 1]))
        1.5
    """
    if not callable(score):
        raise TypeError(f"`score` comes first, and must be a function, not {type(score).__name__}.")
    observed = as_float(y, "y")
    if isinstance(forecast, list) or hasattr(forecast, "to_numpy"):
        forecast = as_float(forecast, "forecast")
    # Only the score can tell which axes of an array are the cases'.
    shape = jax.eval_shape(lambda: score(forecast, observed, **options)).shape
    axes, weights = case_axes(axis, shape), as_weights(weights, shape, axis, y)
    own = outcome_rank(forecast, observed, shape)
    counted = counted_cases(observed, weights, shape, own)
    scores = score(*with_stand_ins(forecast, observed, counted, own), **options)
    return _mean(scores, counted, weights, axes)


def trimmed_mean(
    scores: ArrayLike,
    *,
    trim: float | tuple[float, float] = 0.02,
    skip_missing: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
) -> Array:
    """Average scores without the most extreme ones, as `scipy.stats.trim_mean` does.

    It shows whether a few cases decide a ranking. It is not proper: it forgives overconfidence.

    Args:
        scores: The scores.
        trim: The share to drop at each end, or a pair for the lowest and the highest. The
            numbers of cases are rounded down.
        skip_missing: Leave out NaN scores first. Otherwise they make the result NaN.
        weights: A non-negative weight for each case. `trim` is then a share of the weight,
            rounded down in cases of the effective size, and a score at the cut counts in part.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        The mean of the remaining scores.

    Examples:
        >>> print(js.trimmed_mean([1, 2, 3, 4, jnp.inf], trim=0.2))
        3.0
    """
    low, high = trim if isinstance(trim, tuple | list) else (trim, trim)
    if not (low >= 0 and high >= 0 and low + high < 1):
        raise ValueError(f"`trim` must be at least 0 and leave some cases, but it is {trim}.")
    values = as_float(scores, "scores")
    check_series("trimmed_mean", values.shape, axis, scores)
    weights = as_weights(weights, values.shape, axis, scores)
    return _trimmed_mean(values, float(low), float(high), skip_missing, weights, axis)


def skill_score(
    scores: ArrayLike,
    reference: ArrayLike,
    *,
    perfect: ArrayLike = 0.0,
    skip_missing: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
) -> Array:
    r"""The share of a reference forecast's mean score that a forecast removes.

    $$
    \text{skill} = 1 - \frac{\text{mean}(\text{scores}) -
    \text{perfect}}{\text{mean}(\text{reference}) - \text{perfect}}
    $$

    1 is perfect, 0 is no better than the reference, and higher is better. As a ratio it is proper
    only in large samples; see Gneiting and Raftery (2007).

    Args:
        scores: The forecast's scores.
        reference: The scores of the reference, such as climatology, on the same cases.
        perfect: The mean score of a perfect forecast. The log score of a density has none.
        skip_missing: Leave out cases where either score is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        The skill; NaN unless the reference scores worse than `perfect`.

    Examples:
        >>> print(js.skill_score([1, 2], [3, 3]))
        0.5
    """
    own, other = as_float(scores, "scores"), as_float(reference, "reference")
    shape = paired_shape(own.shape, other.shape, axis) if other.ndim else own.shape
    if shape is None:
        raise ValueError(
            f"`scores` has shape {own.shape} and `reference` has shape {other.shape}; "
            f"give the same cases along axis {axis}."
        )
    check_series("skill_score", shape, axis, scores)
    weights, perfect = as_weights(weights, shape, axis, scores), as_float(perfect, "perfect")
    return _skill_score(own, other, perfect, skip_missing, weights, axis)


def crps_decomposition(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    skip_missing: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
) -> Decomposition:
    r"""Split an ensemble's mean CRPS into reliability, resolution and uncertainty.

    $$\text{reliability} = \sum_{i=0}^M g_i \left(o_i - \frac{i}{M}\right)^2$$

    Here g is the mean width of the gap after the i-th of M sorted members, and o is the share of it
    that lies above the observation. The split is from Hersbach (2000).

    Args:
        forecast: An `Ensemble` with the default options.
        y: The observations.
        skip_missing: Leave out cases with a NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        The mean `crps` and its parts `reliability`, `resolution` and `uncertainty`.

    Examples:
        >>> parts = js.crps_decomposition(js.Ensemble([[0, 2], [3, 5]]), [1, 4])
        >>> print(*parts)
        0.5 0.0 0.25 0.75
    """
    ensemble, observed = as_cases(forecast, y)
    if (
        not isinstance(ensemble, Ensemble)
        or ensemble._may_be_fair
        or not ensemble._equally_weighted
    ):
        raise TypeError(
            "crps_decomposition needs members that count equally in every case: pass "
            "`js.Ensemble(members)` without `weights`, `fair` or `skip_missing`."
        )
    shape = jnp.broadcast_shapes(ensemble.batch_shape, observed.shape)
    check_series("crps_decomposition", shape, axis, y)
    weights = as_weights(weights, shape, axis, y)
    return _decompose(ensemble.members, observed, skip_missing, weights, axis)


def outcome_rank(forecast: ForecastLike, y: Array, shape: Shape) -> int:
    """How many last axes of `y` make up one outcome, given the `shape` of its scores."""
    rank = max(y.ndim - len(shape), 0)
    if getattr(forecast, "batch_shape", None) == shape:
        rank = max(rank, len(getattr(forecast, "event_shape", ())))
    sizes = zip(y.shape[: y.ndim - rank][::-1], shape[::-1], strict=False)
    if any(size not in (1, wanted) for size, wanted in sizes):
        raise ValueError(
            f"`score` returned shape {shape} for a `y` of shape {y.shape}. It must give one loss a "
            "case, and leave the mean to `mean_score`."
        )
    return rank


@jit_arrays
def counted_cases(y: Array, weights: Array | None, shape: Shape, own: int) -> Array:
    """Which cases of `shape` have some weight and all the last `own` axes of `y` observed."""
    known = jnp.broadcast_to(~jnp.isnan(y).any(tuple(range(-own, 0))), shape)
    return known if weights is None else known & (weights != 0)


@jit_arrays
def _mean(scores: Array, counted: Array, weights: Array | None, axis: Axis) -> Array:
    weights = None if weights is None else pooled(weights, axis, counted.shape)
    scores = common_precision(as_float(scores, "scores"))
    return weighted_mean(pooled(scores, axis), pooled(counted, axis), weights)


def _cases_that_count(
    missing: Array, skip_missing: bool, weights: Array | None, axis: Axis
) -> tuple[Array, Array | None]:
    """Which cases count, and their weights, both pooled."""
    present = pooled(~missing if skip_missing else jnp.ones_like(missing), axis)
    if weights is None:
        return present, None
    weights = pooled(weights, axis, missing.shape)
    return present & (weights != 0), weights


@jit_arrays
def _trimmed_mean(
    scores: Array, low: float, high: float, skip_missing: bool, weights: Array | None, axis: Axis
) -> Array:
    present, weights = _cases_that_count(jnp.isnan(scores), skip_missing, weights, axis)
    scores = pooled(common_precision(scores), axis)
    spoilt = jnp.any(present & jnp.isnan(scores), -1)

    def dropped(n: Array, share: float) -> Array:
        # The slack keeps 0.29 of 100 cases from rounding down to 28.
        return jnp.floor(n * share * (1 + 2 * jnp.finfo(n.dtype).eps))

    if weights is None:
        n = jnp.sum(present, -1, keepdims=True).astype(scores.dtype)
        rank = lax.broadcasted_iota(n.dtype, scores.shape, scores.ndim - 1)
        kept = (rank >= dropped(n, low)) & (rank < n - dropped(n, high))
        return jnp.where(spoilt, jnp.nan, jnp.mean(jnp.sort(scores), -1, where=kept))
    scores, weights = lax.sort_key_val(scores, effective_weights(weights, present, scores.dtype))
    n, kept = jnp.sum(weights, -1, keepdims=True), weights
    for share, reverse in ((low, False), (high, True)):
        beyond = lax.cumsum(weights, weights.ndim - 1, reverse) - weights
        kept -= jnp.clip(dropped(n, share) - beyond, 0, weights)
    mean = weighted_mean(scores, kept > 0, jnp.maximum(kept, 0))
    return jnp.where(spoilt, jnp.nan, mean)


@jit_arrays
def _skill_score(
    scores: Array,
    reference: Array,
    perfect: Array,
    skip_missing: bool,
    weights: Array | None,
    axis: Axis,
) -> Array:
    pair, perfect = common_precision((jnp.broadcast_arrays(scores, reference), perfect))
    missing = jnp.isnan(pair[0]) | jnp.isnan(pair[1])
    present, weights = _cases_that_count(missing, skip_missing, weights, axis)
    excess, room = (weighted_mean(pooled(each, axis), present, weights) - perfect for each in pair)
    return jnp.where(room > 0, 1 - excess / room, jnp.nan)


@jit_arrays
def _decompose(
    members: Array, y: Array, skip_missing: bool, weights: Array | None, axis: Axis
) -> Decomposition:
    shape = jnp.broadcast_shapes(members.shape[:-1], y.shape)
    members = lax.broadcast_to_rank(jnp.sort(members), len(shape) + 1)
    errors = members - jnp.broadcast_to(y, shape)[..., None]
    missing = jnp.isnan(jnp.broadcast_to(y, shape)) | jnp.isnan(members).any(-1)
    counted, weights = _cases_that_count(missing, skip_missing, weights, axis)
    present, y = counted & ~pooled(missing, axis), pooled(y, axis, shape)
    errors = jnp.where(present[..., None], pooled(errors, axis, shape), 0.0)
    if weights is not None:
        weights = effective_weights(weights, present, y.dtype)

    def mean(terms: Array) -> Array:
        if weights is None:
            return jnp.mean(terms.astype(y.dtype), -2, where=present[..., None])
        total = jnp.sum(terms.astype(y.dtype) * weights[..., None], -2)
        return total / jnp.sum(weights, -1, keepdims=True)

    def ratio(part: Array, whole: Array) -> Array:
        return part / jnp.where(whole > 0, whole, 1.0)

    width = mean(jnp.diff(errors))
    above = ratio(mean(jnp.diff(jnp.maximum(errors, 0))), width)
    forecast = jnp.arange(1, members.shape[-1], dtype=y.dtype) / members.shape[-1]
    forecast = lax.broadcast_to_rank(forecast, width.ndim)
    # Beyond the outer members the forecast probability is zero, and the width is the mean miss.
    misses = jnp.stack([errors[..., 0], -errors[..., -1]], -1)
    miss, missed = mean(jnp.maximum(misses, 0)), mean(misses > 0)
    reliability = jnp.sum(width * (above - forecast) ** 2, -1) + jnp.sum(miss * missed, -1)
    potential = jnp.sum(width * above * (1 - above), -1) + jnp.sum(miss * (1 - missed), -1)
    climatology = Ensemble(jnp.where(present, y, jnp.nan), weights=weights, skip_missing=True)
    uncertainty = climatology._half_mean_distance()
    parts = reliability + potential, reliability, uncertainty - potential, uncertainty
    known = present.any(-1) & (present == counted).all(-1)
    return Decomposition(*(jnp.where(known, part, jnp.nan) for part in parts))
