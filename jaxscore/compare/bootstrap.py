"""The stationary bootstrap of several models' scores, which the tests of many models share."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, common_precision, namespace, on_host
from jaxscore._core.axes import Axis, Shape, case_axes, check_in_order, pooled, pooled_shape
from jaxscore._core.labels import series_labels
from jaxscore._core.options import check_count
from jaxscore._core.padding import can_pad, draws_ignore_length
from jaxscore._core.warnings import warn
from jaxscore._core.weights import as_weights
from jaxscore._xla import isolated
from jaxscore.calibration.sample import Sample, as_sample, missing_if_any
from jaxscore.compare.inputs import by_labels, check_same_dates, padded_scores

T = TypeVar("T")


class Bootstrap(NamedTuple):
    """Scores of shape (..., models, length), and Politis and Romano's (1994) resampling of them.

    Only the first `cases` are data, and the rest are padding. A new block begins at this `rate`.
    """

    scores: Array
    weights: Array | None
    skip_missing: Array
    key: Array
    cases: Any
    rate: Any

    def gaps(self) -> tuple[Sample, Array, Array]:
        """Each model's scores less the first's, their mean, and their weighted deviations."""
        # Only gaps matter, and taking them first keeps large scores from cancelling.
        missing = missing_if_any(self.scores)[..., None, :]
        gaps = self.scores - self.scores[..., :1, :]
        sample = as_sample(gaps, missing, self.skip_missing, self.weights)
        # Fused with a later subtraction, a mean would differ from its equal by a rounding error.
        return sample, *isolated(Sample.centred, cast(Any, sample))

    def is_case(self) -> Array:
        """Which entries of the last axis are not padding."""
        return jnp.arange(self.scores.shape[-1]) < self.cases

    def replicate(self, statistic: Callable[[Array], T], replications: int) -> T:
        """`statistic` of the indices of each resample, with the replications before the models."""
        length = self.scores.shape[-1]

        def once(key: Array) -> T:
            breaks, starts = jax.random.split(key)
            time = jnp.arange(length)
            is_break = jax.random.bernoulli(breaks, self.rate, (length,))
            began = lax.cummax(jnp.where(is_break, time, 0))
            drawn = jax.random.randint(starts, (length,), 0, self.cases)[began] + time - began
            return statistic(drawn % self.cases)

        results = lax.map(once, jax.random.split(self.key, replications))
        return jax.tree.map(lambda each: jnp.moveaxis(each, 0, -2), results)

    def variance_of_sum(self) -> Callable[[Array], Array]:
        """A function that gives the variance, over all resamples, of the sum of centred terms.

        It is Σ κ(|s - t|) x[s] x[t], with κ(i) = (1 - i/n) ρⁱ + (i/n) ρⁿ⁻ⁱ and ρ = 1 - `rate`. A
        Fourier transform makes that one weighted sum of the periodogram.
        """
        size, dtype = 2 * self.scores.shape[-1], self.scores.dtype
        n, rho = jnp.asarray(self.cases, dtype), 1 - jnp.asarray(self.rate, dtype)
        index = jnp.arange(size, dtype=dtype)
        lag = jnp.minimum(jnp.minimum(index, size - index), n)
        kernel = jnp.where(lag < n, (1 - lag / n) * rho**lag + lag / n * rho ** (n - lag), 0.0)
        # Every frequency but the first and the last stands for its mirror image too.
        spectrum = jnp.fft.rfft(kernel).real.at[1:-1].multiply(2) / size

        def variance(terms: Array) -> Array:
            transform = jnp.fft.rfft(terms, size)
            periodogram = transform.real**2 + transform.imag**2
            return jnp.maximum(jnp.dot(periodogram, spectrum, precision="highest"), 0.0)

        return variance


def read_scores(
    name: str,
    scores: ArrayLike,
    benchmark: ArrayLike | None = None,
    *,
    key: Array,
    replications: int,
    block_length: float | None,
    skip_missing: bool,
    weights: ArrayLike | None,
    axis: Axis,
) -> tuple[Bootstrap, Any]:
    """Check what a user gave the test `name`, and find the models' labels.

    A `benchmark` becomes the first model.
    """
    (given, benchmark), weights = by_labels([scores, benchmark], weights, axis)
    values = common_precision(as_float(given, "scores"))
    shape = values.shape
    sizes = pooled_shape(shape, axis) if len(shape) > 1 else ()
    if len(sizes) < 2 or sizes[-2] < 1 or sizes[-1] < 2:
        raise ValueError(
            f"`scores` has shape {shape} and `axis` is {axis}; give (..., models, cases), with two "
            "or more cases along `axis` and the models on another axis."
        )
    axes, (models, cases) = case_axes(axis, shape), sizes[-2:]
    if block_length != 1:
        check_in_order(f"Unless `block_length` is 1, {name}", shape, axis)
    if (weights := as_weights(weights, shape, axis, given)) is not None:
        weights = _shared_by_models(weights, shape, axis)
    if benchmark is None:
        values = pooled(values, axis)
    else:
        values = _after_benchmark(as_float(benchmark, "benchmark"), values, axes)
        check_same_dates(benchmark, given)
    check_count("replications", replications)
    block_length = math.sqrt(cases) if block_length is None else block_length
    if not 1 <= block_length <= cases:
        raise ValueError(f"`block_length` must be from 1 to {cases}, but it is {block_length}.")
    # A benchmark of the right length shows which way round the table is.
    if models > cases and benchmark is None:
        warn(
            f"`scores` has shape {shape}, which is read as {models} models of {cases} cases. If "
            "each column is a model, pass `scores.T`, or `axis=0`."
        )
    if draws_ignore_length(key):
        padded = padded_scores(values, weights=weights, skip_missing=skip_missing)
    else:
        padded = values, weights, jnp.full(cases, skip_missing)
    values, weights, excused = padded
    blocks = np.asarray(cases), np.asarray(1 / block_length)
    return Bootstrap(values, weights, excused, key, *blocks), series_labels(given, axes)


def _shared_by_models(weights: Array, shape: Shape, axis: Axis) -> Array:
    """The pooled weights, which must not favour a model."""
    if pooled_shape(weights.shape, axis)[-2] != 1:
        raise ValueError(
            f"`weights` of shape {weights.shape} may differ between the models of `scores`, of "
            f"shape {shape}. Give one weight a case."
        )
    return pooled(weights, axis, shape)[..., :1, :]


def _after_benchmark(benchmark: Array, scores: Array, axes: tuple[int, ...]) -> Array:
    """The pooled scores, with the benchmark's as the first model's."""
    shape = scores.shape
    at = max(set(range(len(shape))) - set(axes))
    before, after = shape[:at], shape[at + 1 :]
    if benchmark.shape not in ((*before, *after), (*before, 1, *after)):
        raise ValueError(
            f"`benchmark` has shape {benchmark.shape}, but `scores` of shape {shape} has its "
            f"models on axis {at}, so that one model's have shape {(*before, *after)}. If each "
            "column is a model, pass `axis=0`."
        )
    pair = common_precision((benchmark, scores))
    benchmark, scores = pair = on_host(pair) if can_pad(pair) else pair
    joined = namespace(pair).concatenate([benchmark.reshape(*before, 1, *after), scores], at)
    return pooled(joined, axes)
