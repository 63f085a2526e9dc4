"""The model confidence set."""

import math
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore._core.options import check_choice, check_count, check_probability
from jaxscore._xla import isolated, jit_arrays
from jaxscore.calibration.sample import as_sample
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
) -> ConfidenceSet:
    """Find a set of models that holds the best ones with probability 1 - `alpha`.

    The worst model is dropped for as long as a stationary bootstrap rejects that all remaining
    models have the same mean score, from Hansen, Lunde and Nason (2011).

    Args:
        scores: The scores, of shape `(..., models, cases)`, in time order.
        key: The random key of the bootstrap.
        alpha: The size of the tests.
        method: "range" tests the largest t statistic of any pair of models, and "max" the
            largest of any model against the average.
        replications: The number of bootstrap samples.
        block_length: The mean length of the resampled blocks: 1 for independent cases, and by
            default the square root of the number of cases.
        skip_missing: Leave out cases where any model's score is NaN. Otherwise they, like
            infinite scores, make every p-value NaN and exclude no model.

    Returns:
        Which models are `included`, and the `pvalue` of each.

    Examples:
        >>> noise = jax.random.normal(jax.random.key(0), (3, 200))
        >>> scores = noise + jnp.array([[0], [0], [1]])
        >>> print(js.compare.model_confidence_set(scores, key=jax.random.key(1)).included)
        [ True  True False]
    """
    scores = common_precision(as_float(scores, "scores"))
    if scores.ndim < 2 or scores.shape[-2] < 1 or scores.shape[-1] < 2:
        raise ValueError(
            f"`scores` has shape {scores.shape}; give (..., models, cases), with two or more cases."
        )
    check_probability("alpha", alpha)
    check_choice("method", method, ("range", "max"))
    check_count("replications", replications)
    cases = scores.shape[-1]
    block_length = math.sqrt(cases) if block_length is None else block_length
    if not 1 <= block_length <= cases:
        raise ValueError(f"`block_length` must be from 1 to {cases}, but it is {block_length}.")
    pvalue = _pvalues(scores, key, method, replications, block_length, skip_missing)
    return ConfidenceSet(~(pvalue <= alpha), pvalue)


def _times_drawn(key: Array, cases: int, block_length: float) -> Array:
    """How often each case comes up in one sample of the stationary bootstrap."""
    breaks, starts = jax.random.split(key)
    time = jnp.arange(cases)
    began = lax.cummax(time * jax.random.bernoulli(breaks, 1 / block_length, (cases,)))
    drawn = jax.random.randint(starts, (cases,), 0, cases)[began] + time - began
    return jnp.bincount(drawn % cases, length=cases)


def _eliminate(mean: Array, errors: Array, method: str) -> Array:
    """Each model's p-value, from the mean scores and their errors by replication and model."""

    def contrasts(means: Array, kept: Array) -> Array:
        gaps = jnp.where(kept[:, None] & kept, means[..., None] - means[..., None, :], 0.0)
        return gaps if method == "range" else jnp.sum(gaps, -1, keepdims=True)

    def drop_worst(_: int, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        kept, pvalues, highest = state
        noise = contrasts(errors, kept)
        variance = jnp.mean(noise**2, 0)
        excess = jnp.where(kept, studentize(contrasts(mean, kept), variance).max(-1), -jnp.inf)
        as_large = studentize(noise, variance).max((1, 2)) >= excess.max()
        highest = jnp.maximum(highest, jnp.mean(as_large, dtype=mean.dtype))
        worst = jnp.argmax(excess)
        return kept.at[worst].set(False), pvalues.at[worst].set(highest), highest

    start = jnp.ones(mean.shape, bool), jnp.ones_like(mean), jnp.zeros((), mean.dtype)
    return lax.fori_loop(1, mean.size, drop_worst, start)[1]


@jit_arrays
def _pvalues(
    scores: Array,
    key: Array,
    method: str,
    replications: int,
    block_length: float,
    skip_missing: bool,
) -> Array:
    # Only gaps matter, and taking them first keeps large scores from cancelling.
    gaps = as_sample(scores - scores[..., :1, :], scores.max(-2, keepdims=True), skip_missing)
    # Fused with a later subtraction, a mean would differ from its equal by a rounding error.
    mean, deviations = isolated(centre, gaps.values, gaps.present)

    def resampled_error(key: Array) -> Array:
        return gaps.mean(deviations * _times_drawn(key, scores.shape[-1], block_length))

    errors = jnp.moveaxis(lax.map(resampled_error, jax.random.split(key, replications)), 0, -2)
    eliminate = jnp.vectorize(_eliminate, excluded={2}, signature="(m),(r,m)->(m)")
    known = jnp.all(jnp.isfinite(mean) & (gaps.size > 1), -1, keepdims=True)
    return jnp.where(known, eliminate(mean, errors, method), jnp.nan)
