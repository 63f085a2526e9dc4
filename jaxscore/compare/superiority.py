"""Tests of whether any of many models beats a benchmark, and of which do."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike
from jaxscore._core.axes import Axis
from jaxscore._core.options import check_probability
from jaxscore._xla import jit_arrays
from jaxscore.calibration.result import Described, described
from jaxscore.calibration.sample import Sample
from jaxscore.compare import pairwise
from jaxscore.compare.bootstrap import Bootstrap, read_scores
from jaxscore.compare.by_model import ByModel, labelled


class _SuperiorAbility(NamedTuple):
    statistic: Array
    pvalue: Array
    lower: Array
    upper: Array


class SuperiorAbilityResult(_SuperiorAbility, Described):
    """Hansen's test, whose three p-values differ in how they treat the poor models.

    Attributes:
        statistic: The largest t statistic, which is positive if a model beat the benchmark.
        pvalue: The consistent p-value, for which models that are clearly worse stay worse.
        lower: Its lower bound, for which every model that scored worse stays worse.
        upper: Its upper bound, for which every model is as good as the benchmark.
    """


class _SuperiorModels(NamedTuple):
    superior: Array
    pvalue: Array


class SuperiorModels(_SuperiorModels, ByModel):
    """The models that beat a benchmark, with the models on the last axis.

    Attributes:
        superior: Whether each model is found to be better.
        pvalue: The smallest `alpha` at which it is, which allows for the number of models.
    """


def superior_predictive_ability(
    benchmark: ArrayLike,
    scores: ArrayLike,
    *,
    key: Array,
    studentize: bool = True,
    replications: int = 1000,
    block_length: float | None = None,
    skip_missing: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
) -> SuperiorAbilityResult:
    """Test that no model has a lower mean score than the benchmark, allowing for their number.

    T = max mean(d) / se(d) over the models, for d = benchmark - model, is referred to a stationary
    bootstrap, from Hansen (2005). A model whose t statistic is below -√(2 log log n) keeps its
    handicap in the bootstrap, so poor models cost no power. Each resample is divided by its own
    standard error, as in Götze and Künsch (1996).

    Args:
        benchmark: The benchmark's scores, of shape `(..., cases)`, in time order.
        scores: The models' scores, of shape `(..., models, cases)`. A DataFrame with dates down
            its index has one model a column.
        key: The random key of the bootstrap.
        studentize: Divide by the standard errors. Without that, `upper` is the p-value of White's
            (2000) reality check.
        replications: The number of bootstrap samples.
        block_length: The mean length of the resampled blocks: 1 for independent cases, and by
            default the square root of the number of cases.
        skip_missing: Leave out cases where any score is NaN. Otherwise they, like infinite
            scores, make the result NaN.
        weights: A non-negative weight for each case, the same for all models.
        axis: The axis of time in `scores`; the models are on the last of the others. Several axes
            pool independent cases, and need `block_length=1`.

    Returns:
        T and its `pvalue`, with that p-value's `lower` and `upper` bounds.

    Examples:
        >>> noise = jax.random.normal(jax.random.key(0), (3, 200))
        >>> scores, key = noise[1:] + jnp.array([[1], [-1]]), jax.random.key(1)
        >>> print(js.compare.superior_predictive_ability(noise[0], scores, key=key).pvalue < 0.01)
        True
    """
    bootstrap, _ = read_scores(
        "superior_predictive_ability",
        scores,
        benchmark,
        key=key,
        replications=replications,
        block_length=block_length,
        skip_missing=skip_missing,
        weights=weights,
        axis=axis,
    )
    result, counts = _superior_predictive_ability(bootstrap, bool(studentize), replications)
    return described(result, "Test of superior predictive ability", counts)


def step_m(
    benchmark: ArrayLike,
    scores: ArrayLike,
    *,
    key: Array,
    alpha: float = 0.05,
    studentize: bool = True,
    replications: int = 1000,
    block_length: float | None = None,
    skip_missing: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
) -> SuperiorModels:
    """Find the models that beat the benchmark, naming any wrongly with probability `alpha`.

    The best model is set aside for as long as `superior_predictive_ability` rejects on those that
    remain, from Romano and Wolf (2005) and Hsu, Hsu and Kuan (2010).

    Args:
        benchmark: The benchmark's scores, of shape `(..., cases)`, in time order.
        scores: The models' scores, of shape `(..., models, cases)`. A DataFrame with dates down
            its index has one model a column.
        key: The random key of the bootstrap.
        alpha: The chance of naming any model that is no better than the benchmark.
        studentize: Divide each mean gap by its standard error.
        replications: The number of bootstrap samples.
        block_length: The mean length of the resampled blocks: 1 for independent cases, and by
            default the square root of the number of cases.
        skip_missing: Leave out cases where any score is NaN. Otherwise they, like infinite
            scores, make every p-value NaN and name no model.
        weights: A non-negative weight for each case, the same for all models.
        axis: The axis of time in `scores`; the models are on the last of the others. Several axes
            pool independent cases, and need `block_length=1`.

    Returns:
        Which models are `superior`, and the `pvalue` of each.

    Examples:
        >>> noise = jax.random.normal(jax.random.key(0), (3, 200))
        >>> scores = noise[1:] + jnp.array([[1], [-1]])
        >>> print(js.compare.step_m(noise[0], scores, key=jax.random.key(1)).superior)
        [False  True]
    """
    check_probability("alpha", alpha)
    bootstrap, labels = read_scores(
        "step_m",
        scores,
        benchmark,
        key=key,
        replications=replications,
        block_length=block_length,
        skip_missing=skip_missing,
        weights=weights,
        axis=axis,
    )
    return labelled(_step_m(bootstrap, alpha, bool(studentize), replications), labels)


class _Gains(NamedTuple):
    """How far each model beats the benchmark, and the bootstrap's errors in that.

    Resamples are on the last but one axis. A statistic is divided by the root of its variance.
    """

    sample: Sample
    mean: Array
    is_poor: Array
    statistic: Array
    errors: Array
    variances: Array

    def under_null(self, handicapped: Array) -> Array:
        """The resampled statistics, if all models but the `handicapped` equal the benchmark."""
        handicap = jnp.where(handicapped, self.mean, 0.0)[..., None, :]
        return pairwise.studentize(self.errors + handicap, self.variances)

    def spoil(self, result: Array) -> Array:
        """`result`, which has a last axis of models, with NaN where nothing can be judged."""
        known = jnp.all(jnp.isfinite(self.mean) & (self.sample.size[..., 1:] > 1), -1)
        return jnp.where(known[..., None], result, jnp.nan)


def _gains(bootstrap: Bootstrap, studentize: bool, replications: int) -> _Gains:
    sample, mean, deviations = bootstrap.gaps()
    n, mean = sample.size[..., 1:], -mean[..., 1:]
    terms = -deviations[..., 1:, :] / n[..., None]
    variance_of_sum = bootstrap.variance_of_sum()
    variance = variance_of_sum(terms)
    is_case = lax.broadcast_to_rank(bootstrap.is_case(), terms.ndim)

    def resampled(indices: Array) -> tuple[Array, Array]:
        drawn = jnp.where(is_case, terms[..., indices], 0.0)
        error = jnp.sum(drawn, -1)
        if not studentize:
            return error, jnp.ones_like(error)
        average = error[..., None] / jnp.asarray(bootstrap.cases, error.dtype)
        own = variance_of_sum(jnp.where(is_case, drawn - average, 0.0))
        # A tail score differs on few days, and a resample that misses them all has no variance.
        return error, jnp.where(own > jnp.finfo(own.dtype).eps * variance, own, variance)

    t = pairwise.studentize(mean, variance)
    is_poor = t < -jnp.sqrt(2 * jnp.log(jnp.maximum(jnp.log(n), 1.0)))
    resamples = bootstrap.replicate(resampled, replications)
    return _Gains(sample, mean, is_poor, t if studentize else mean, *resamples)


@jit_arrays
def _superior_predictive_ability(
    bootstrap: Bootstrap, studentize: bool, replications: int
) -> tuple[SuperiorAbilityResult, dict[str, Array]]:
    gains = _gains(bootstrap, studentize, replications)
    best = jnp.max(gains.statistic, -1)
    pvalues = (
        jnp.mean(jnp.max(gains.under_null(handicapped), -1) >= best[..., None], -1, best.dtype)
        for handicapped in (gains.is_poor, gains.mean < 0, jnp.zeros_like(gains.is_poor))
    )
    result = jnp.unstack(gains.spoil(jnp.stack([best, *pvalues], -1)), axis=-1)
    counts = {name: count[..., 0] for name, count in gains.sample.counts().items()}
    return SuperiorAbilityResult(*result), counts


@jit_arrays
def _step_m(
    bootstrap: Bootstrap, alpha: float, studentize: bool, replications: int
) -> SuperiorModels:
    gains = _gains(bootstrap, studentize, replications)

    def step_down(statistic: Array, null: Array) -> Array:
        # From the worst model up, so that each meets the maximum over those that are no better.
        order = jnp.argsort(statistic)
        as_large = lax.cummax(null[:, order], 1) >= statistic[None, order]
        tests = jnp.mean(as_large, 0, statistic.dtype)
        return jnp.empty_like(tests).at[order].set(lax.cummax(tests, reverse=True))

    by_series = jnp.vectorize(step_down, signature="(m),(r,m)->(m)")
    pvalue = gains.spoil(by_series(gains.statistic, gains.under_null(gains.is_poor)))
    return SuperiorModels(pvalue <= alpha, pvalue)
