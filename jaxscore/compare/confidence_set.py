"""The model confidence set."""

import math
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore._core.axes import Axis, Shape, check_in_order, pooled, pooled_shape
from jaxscore._core.options import check_choice, check_count, check_probability
from jaxscore._core.padding import draws_ignore_length
from jaxscore._core.warnings import warn
from jaxscore._core.weights import as_weights
from jaxscore._xla import isolated, jit_arrays
from jaxscore.calibration.sample import Sample, as_sample, missing_if_any
from jaxscore.compare.inputs import by_labels, padded_scores
from jaxscore.compare.pairwise import studentize
from jaxscore.numerics.samples.centring import centre


class ConfidenceSet(NamedTuple):
    """The models that cannot be told from the best, with the models on the last axis."""

    #: Whether each model is in the set.
    included: Array
    #: The smallest `alpha` at which each model is left out.
    pvalue: Array


def model_confidence_set(
    scores: ArrayLike,
    *,
    key: Array,
    alpha: float = 0.05,
    method: Literal["range", "max"] = "range",
    replications: int = 1000,
    block_length: float | None = None,
    skip_missing: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
) -> ConfidenceSet:
    """Find a set of models that holds the best ones with probability 1 - `alpha`.

    The worst model is dropped for as long as a stationary bootstrap rejects that all remaining
    models have the same mean score, from Hansen, Lunde and Nason (2011).

    Args:
        scores: The scores, of shape `(..., models, cases)`, in time order. A DataFrame with dates
            down its index has one model a column.
        key: The random key of the bootstrap.
        alpha: The size of the tests.
        method: "range" tests the largest t statistic of any pair of models, and "max" the
            largest of any model against the average.
        replications: The number of bootstrap samples.
        block_length: The mean length of the resampled blocks: 1 for independent cases, and by
            default the square root of the number of cases.
        skip_missing: Leave out cases where any model's score is NaN. Otherwise they, like
            infinite scores, make every p-value NaN and exclude no model.
        weights: A non-negative weight for each case, the same for all models, with which it is
            resampled. Only their ratios matter.
        axis: The axis of time; the models are on the last of the others. Several axes pool
            independent cases, and need `block_length=1`.

    Returns:
        Which models are `included`, and the `pvalue` of each.

    Examples:
        >>> noise = jax.random.normal(jax.random.key(0), (3, 200))
        >>> scores = noise + jnp.array([[0], [0], [1]])
        >>> print(js.compare.model_confidence_set(scores, key=jax.random.key(1)).included)
        [ True  True False]
    """
    (given,), weights = by_labels([scores], weights, axis)
    scores = common_precision(as_float(given, "scores"))
    shape = scores.shape
    if (
        len(shape) < 2
        or len(sizes := pooled_shape(shape, axis)) < 2
        or sizes[-2] < 1
        or sizes[-1] < 2
    ):
        raise ValueError(
            f"`scores` has shape {shape} and `axis` is {axis}; give (..., models, cases), with two "
            "or more cases along `axis` and the models on another axis."
        )
    if block_length != 1:
        check_in_order("Unless `block_length` is 1, model_confidence_set", shape, axis)
    if (weights := as_weights(weights, shape, axis, given)) is not None:
        weights = _shared_by_models(weights, shape, axis)
    scores = pooled(scores, axis)
    check_probability("alpha", alpha)
    check_choice("method", method, ("range", "max"))
    check_count("replications", replications)
    cases = scores.shape[-1]
    block_length = math.sqrt(cases) if block_length is None else block_length
    if not 1 <= block_length <= cases:
        raise ValueError(f"`block_length` must be from 1 to {cases}, but it is {block_length}.")
    if scores.shape[-2] > cases:
        warn(
            f"`scores` has shape {shape}, which is read as {scores.shape[-2]} models of "
            f"{cases} cases. If each column is a model, pass `scores.T`, or `axis=0`."
        )
    if draws_ignore_length(key):
        scores, weights, excused = padded_scores(scores, weights=weights, skip_missing=skip_missing)
    else:
        excused = jnp.full(cases, skip_missing)
    blocks = _Blocks(np.asarray(cases), np.asarray(1 / block_length))
    return _confidence_set(scores, weights, excused, key, blocks, alpha, method, replications)


def _shared_by_models(weights: Array, shape: Shape, axis: Axis) -> Array:
    """The pooled weights, which must not favour a model."""
    if pooled_shape(weights.shape, axis)[-2] != 1:
        raise ValueError(
            f"`weights` of shape {weights.shape} may differ between the models of `scores`, of "
            f"shape {shape}. Give one weight a case."
        )
    return pooled(weights, axis, shape)[..., :1, :]


class _Blocks(NamedTuple):
    """The stationary bootstrap of so many `cases`, which begins a new block at this `rate`."""

    cases: Any
    rate: Any

    def times_drawn(self, key: Array, length: int) -> Array:
        """How often each case comes up in one sample, followed by zeros up to `length`."""
        breaks, starts = jax.random.split(key)
        time = jnp.arange(length)
        began = lax.cummax(jnp.where(jax.random.bernoulli(breaks, self.rate, (length,)), time, 0))
        drawn = jax.random.randint(starts, (length,), 0, self.cases)[began] + time - began
        return jnp.bincount(drawn % self.cases, (time < self.cases).astype(int), length=length)


def _eliminate_by_range(mean: Array, errors: Array) -> tuple[Array, Array]:
    """The models in the order in which they are dropped, and the p-value of each one's test.

    A pair's variance does not depend on which others remain. So the order needs no bootstrap, and
    each pair's errors are looked at once, when the first of the two goes.
    """
    variances = lax.map(lambda own: jnp.mean((own[:, None] - errors) ** 2, 0), errors.T)
    excesses = studentize(mean[:, None] - mean[None], variances)

    def drop_worst(kept: Array, _: None) -> tuple[Array, tuple[Array, ...]]:
        excess = jnp.where(kept, jnp.max(excesses, 1, where=kept, initial=0.0), -jnp.inf)
        worst = jnp.argmax(excess)
        noise = studentize(jnp.abs(errors[:, worst, None] - errors), variances[worst, None])
        largest = jnp.max(noise, 1, where=kept, initial=0.0)
        return kept.at[worst].set(False), (worst, excess[worst], largest)

    order, excess, noise = lax.scan(drop_worst, jnp.ones(mean.shape, bool), length=mean.size)[1]
    return order, jnp.mean(lax.cummax(noise, reverse=True) >= excess[:, None], 1, mean.dtype)


def _eliminate_by_max(mean: Array, errors: Array) -> tuple[Array, Array]:
    """The same, when each model is tested against the average of those that remain."""

    def drop_worst(kept: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        gap, noise = centre(mean, kept)[1], centre(errors, kept)[1]
        variance = jnp.mean(noise**2, 0)
        excess = jnp.where(kept, studentize(gap, variance), -jnp.inf)
        as_large = studentize(noise, variance[None]).max(1) >= excess.max()
        worst = jnp.argmax(excess)
        return kept.at[worst].set(False), (worst, jnp.mean(as_large, dtype=mean.dtype))

    return lax.scan(drop_worst, jnp.ones(mean.shape, bool), length=mean.size)[1]


_ELIMINATIONS = {"range": _eliminate_by_range, "max": _eliminate_by_max}


@jit_arrays
def _confidence_set(
    scores: Array,
    weights: Array | None,
    skip_missing: Array,
    key: Array,
    blocks: _Blocks,
    alpha: float,
    method: str,
    replications: int,
) -> ConfidenceSet:
    # Only gaps matter, and taking them first keeps large scores from cancelling.
    missing = missing_if_any(scores)[..., None, :]
    gaps = as_sample(scores - scores[..., :1, :], missing, skip_missing, weights)
    # Fused with a later subtraction, a mean would differ from its equal by a rounding error.
    mean, deviations = isolated(Sample.centred, gaps)

    def resampled_error(key: Array) -> Array:
        times = blocks.times_drawn(key, scores.shape[-1]).astype(scores.dtype)
        return jnp.sum(deviations * lax.broadcast_to_rank(times, scores.ndim), -1) / gaps.size

    @partial(jnp.vectorize, signature="(m),(r,m)->(m)")
    def pvalues(mean: Array, errors: Array) -> Array:
        order, tests = _ELIMINATIONS[method](mean, errors)
        return jnp.ones_like(mean).at[order[:-1]].set(lax.cummax(tests)[:-1])

    errors = jnp.moveaxis(lax.map(resampled_error, jax.random.split(key, replications)), 0, -2)
    known = jnp.all(jnp.isfinite(mean) & (gaps.size > 1), -1, keepdims=True)
    pvalue = jnp.where(known, pvalues(mean, errors), jnp.nan)
    return ConfidenceSet(~(pvalue <= alpha), pvalue)
