"""The model confidence set."""

from functools import partial
from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike
from jaxscore._core.axes import Axis
from jaxscore._core.options import check_choice, check_probability
from jaxscore._xla import jit_arrays
from jaxscore.compare.bootstrap import Bootstrap, read_scores
from jaxscore.compare.by_model import ByModel, labelled
from jaxscore.compare.pairwise import studentize
from jaxscore.numerics.samples.centring import centre


class _ConfidenceSet(NamedTuple):
    included: Array
    pvalue: Array


class ConfidenceSet(_ConfidenceSet, ByModel):
    """The models that cannot be told from the best, with the models on the last axis.

    Attributes:
        included: Whether each model is in the set.
        pvalue: The smallest `alpha` at which each model is left out.
    """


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
    check_probability("alpha", alpha)
    check_choice("method", method, ("range", "max"))
    bootstrap, labels = read_scores(
        "model_confidence_set",
        scores,
        key=key,
        replications=replications,
        block_length=block_length,
        skip_missing=skip_missing,
        weights=weights,
        axis=axis,
    )
    return labelled(_confidence_set(bootstrap, alpha, method, replications), labels)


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
    bootstrap: Bootstrap, alpha: float, method: str, replications: int
) -> ConfidenceSet:
    gaps, mean, deviations = bootstrap.gaps()

    def resampled_error(indices: Array) -> Array:
        # Counting the draws once spares each model a gather.
        times = jnp.bincount(indices, bootstrap.is_case().astype(int), length=indices.size)
        times = lax.broadcast_to_rank(times.astype(mean.dtype), deviations.ndim)
        return jnp.sum(deviations * times, -1) / gaps.size

    @partial(jnp.vectorize, signature="(m),(r,m)->(m)")
    def pvalues(mean: Array, errors: Array) -> Array:
        order, tests = _ELIMINATIONS[method](mean, errors)
        return jnp.ones_like(mean).at[order[:-1]].set(lax.cummax(tests)[:-1])

    errors = bootstrap.replicate(resampled_error, replications)
    known = jnp.all(jnp.isfinite(mean) & (gaps.size > 1), -1, keepdims=True)
    pvalue = jnp.where(known, pvalues(mean, errors), jnp.nan)
    return ConfidenceSet(~(pvalue <= alpha), pvalue)
