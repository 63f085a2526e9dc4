"""Reading the scores that are compared: their axes, weights and labels."""

from typing import Any, NamedTuple, Self

import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore._core.axes import Axis, Shape, case_axes, paired_shape, pooled, pooled_shape
from jaxscore._core.labels import is_dated_frame, series_labels
from jaxscore._core.warnings import warn
from jaxscore._core.weights import as_weights
from jaxscore.calibration.sample import padded_series


def by_labels(scores: list[Any], weights: Any, axis: Axis) -> tuple[list[Any], Any]:
    """Under the default `axis`, turn tables with dates down their index, and their weights."""
    if axis != -1 or not any(map(is_dated_frame, scores)):
        return scores, weights
    if np.ndim(weights) == 2:
        weights = weights.T if hasattr(weights, "T") else np.transpose(weights)
    return [each.T if is_dated_frame(each) else each for each in scores], weights


def check_same_dates(first: Any, second: Any) -> None:
    """Warn if two pandas objects, which are matched by position, have different dates."""
    dates = [
        labels
        for each in (first, second)
        for labels in getattr(each, "axes", ())
        if hasattr(labels, "year")
    ]
    if len(dates) == 2 and not dates[0].equals(dates[1]):
        warn(
            "The scores that are compared have different dates, or the same in another order, but "
            "are matched by position. Align them first, as with `a.align(b, axis=0)`."
        )


def padded_scores(*scores: Array, weights: Array | None, skip_missing: bool) -> tuple[Any, ...]:
    """`padded_series`, with the weights after the scores."""
    if weights is None:
        *padded, excused = padded_series(*scores, skip_missing=skip_missing)
        return *padded, None, excused
    *padded, longer, excused = padded_series(*scores, weights, skip_missing=skip_missing)
    # Weights that could be padded have been checked, so their only NaN are the padding.
    return *padded, longer if longer is weights else np.nan_to_num(longer), excused


class Pair(NamedTuple):
    """Two forecasters' scores, whose series broadcast to `shape` and are named by `labels`."""

    scores: tuple[Array, Array]
    weights: Array | None
    shape: Shape
    axis: tuple[int, ...]
    labels: Any

    @classmethod
    def of(
        cls, scores_a: ArrayLike, scores_b: ArrayLike, weights: ArrayLike | None, axis: Axis
    ) -> Self:
        """Check what a user passed."""
        given, weights = by_labels([scores_a, scores_b], weights, axis)
        a, b = as_float(given[0], "scores_a"), as_float(given[1], "scores_b")
        shape = paired_shape(a.shape, b.shape, axis)
        if not shape or pooled_shape(shape, axis)[-1] < 2:
            raise ValueError(
                f"`scores_a` has shape {a.shape} and `scores_b` has shape {b.shape}. Give the "
                f"scores of the same two or more cases along `axis={axis}`, not their means."
            )
        check_same_dates(*given)
        axes = case_axes(axis, shape)
        names = [series_labels(each, axes) for each in given]
        labels = names[0] if a.shape == shape else names[1]
        if len(shape) == 1 and None not in names:
            labels = [f"{names[0][0]} against {names[1][0]}"]
        weights = as_weights(weights, shape, axes, given[0])
        return cls(common_precision((a, b)), weights, shape, axes, labels)

    def padded(self, skip_missing: bool) -> tuple[Any, Any, Any, Any]:
        """The pooled scores and weights in their size class, and which cases may be missing."""
        a, b = (pooled(lax.broadcast_to_rank(x, len(self.shape)), self.axis) for x in self.scores)
        weights = None if self.weights is None else pooled(self.weights, self.axis, self.shape)
        return padded_scores(a, b, weights=weights, skip_missing=skip_missing)
