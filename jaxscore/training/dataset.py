"""The cases of a fit, with everything that follows their rows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import Packed, PyTree, is_readable, namespace, take_rows
from jaxscore._core.missing import blank_rows, by_row, complete_rows, fill_forward
from jaxscore._core.padding import pad

# float32 counts no further.
_MOST_REPEATS = 2**24


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Dataset:
    """Every split, minibatch, resample and window is taken from one of these.

    Compiled shapes cannot vary, so a case is usually left out by a mask rather than removed.

    Attributes:
        y: The outcomes. A series runs through them all, whether or not they count.
        x: The inputs.
        weights: Each case's weight, if they differ.
        case_args: The score's keyword arguments that have one entry a case.
        counted: Which cases may count, if some are known not to.
        shared_args: The score's other keyword arguments.
        ordered: Whether a case's forecast may depend on the cases before it.
        has_gaps: Whether anything that a case needs may be missing.
        x_may_be_missing: Whether the model forecasts each row by itself, from whatever it has.
    """

    y: Array
    x: PyTree
    weights: Array | None
    case_args: dict[str, Any]
    counted: Array | None
    shared_args: Packed
    ordered: bool = field(metadata={"static": True})
    has_gaps: bool = field(metadata={"static": True})
    x_may_be_missing: bool = field(metadata={"static": True})

    @property
    def rows(self) -> int:
        """How many cases there are, counted or not."""
        return len(self.y)

    @property
    def score_args(self) -> dict[str, Any]:
        """All the keyword arguments of the score."""
        return self.shared_args.unpack() | self.case_args

    @property
    def target(self) -> Array:
        """`y` as scores and `init` see it: missing where a case does not count."""
        return self.y if self.counted is None else blank_rows(self.y, self.counted)

    @property
    def observed(self) -> Array:
        """Which cases count, in whole or in part."""
        target = self.target
        return ~namespace(target).isnan(target).all(tuple(range(1, target.ndim)))

    @property
    def observed_weights(self) -> Array:
        """Each case's weight as given, and zero if it does not count."""
        return jnp.where(self.observed, 1 if self.weights is None else self.weights, 0)

    @property
    def weights_are_counts(self) -> Array:
        """Whole weights say how often each case occurred; others, how much it matters."""
        return jnp.all(self.observed_weights % 1 == 0)

    @property
    def frequencies(self) -> Array:
        """How many cases each row is worth: relative weights sum to Kish's effective size."""
        weights = self.observed_weights
        if self.weights is None:
            return weights
        relative = weights / jnp.max(weights)  # So that no square overflows.
        relative *= jnp.sum(relative) / jnp.sum(relative**2)
        return jnp.where(self.weights_are_counts, weights, relative)

    @property
    def size(self) -> Array:
        """How many cases the rows are worth in all."""
        return jnp.sum(self.frequencies)

    def _by_case(self) -> dict[str, PyTree]:
        return {name: getattr(self, name) for name in ("y", "x", "weights", "case_args", "counted")}

    def map(self, function: Callable[..., Any], *others: Self) -> Self:
        """Apply `function` to each array that has a row a case."""
        parts = (data._by_case() for data in (self, *others))
        return replace(self, **jax.tree.map(function, *parts))

    def take(self, rows: Any) -> Self:
        """Some of the cases."""
        return self.map(lambda array: array[rows])

    def window(self, start: Array, length: int) -> Self:
        """`length` consecutive cases."""
        return self.map(lambda array: lax.dynamic_slice_in_dim(array, start, length))

    def only(self, chosen: Any) -> Self:
        """The same rows, of which only those `chosen` may count."""
        counted = chosen if self.counted is None else self.counted & chosen
        return replace(self, counted=counted)

    def padded(self, rows: int, *, as_gaps: bool = False) -> Self:
        """With copies of the last case, or else gaps, up to `rows` rows. They do not count."""
        extra = rows - self.rows
        data = self.map(partial(pad, count=extra)).only(np.arange(rows) < self.rows)
        return replace(data, y=pad(self.y, extra, fill=np.nan), has_gaps=True) if as_gaps else data

    def followed_by(self, later: Self) -> Self:
        """These cases and then the `later` ones, of which only the later count."""
        weights = None if later.weights is None else jnp.ones(self.rows, later.weights.dtype)
        first = replace(self, weights=weights, has_gaps=self.has_gaps or later.has_gaps)
        first, later = (
            first.only(jnp.zeros(self.rows, bool)),
            later.only(jnp.ones(later.rows, bool)),
        )
        return first.map(lambda *arrays: jnp.concatenate(arrays), later)

    def compact(self) -> Self:
        """Without the rows that do not count, so that random draws are as if they never were."""
        if self.ordered or self.counted is None or not is_readable(self):
            return self
        kept = self.take(np.flatnonzero(self.observed))
        is_even = kept.weights is None or np.all(kept.weights == 1)
        return replace(kept, weights=None) if is_even else kept

    def made_safe(self) -> Self:
        """With usable inputs in the rows that do not count, whose NaN would reach the gradient."""
        inputs = self.x, self.case_args
        if self.counted is None or (self.ordered and not self.has_gaps):
            return self
        if self.ordered and not self.x_may_be_missing:
            y = blank_rows(self.y, complete_rows(self.x, self.rows))
            x, case_args = fill_forward(inputs)
            return replace(self, y=y, x=x, case_args=case_args)
        x, case_args = jax.tree.map(
            lambda array, usable: jnp.where(by_row(self.observed, array), array, usable),
            inputs,
            take_rows(inputs, jnp.argmax(self.observed)),
        )
        return replace(self, x=x, case_args=case_args)

    def _draw(self, key: Array, count: int) -> Array:
        """Rows at random, each as often as its weight says."""
        weights = self.observed_weights
        total = jnp.sum(weights)
        # A fixed type makes float32 and float64 runs draw the same cases.
        repeats = jax.random.randint(key, (count,), 0, total.astype(jnp.int32), jnp.int32)
        if self.weights is None:
            return jnp.flatnonzero(self.observed, size=self.rows)[repeats]
        ends = jnp.cumsum(weights)
        anywhere = ends[-1] * jax.random.uniform(key, (count,), jnp.float32)
        is_countable = self.weights_are_counts & (total < _MOST_REPEATS)
        return jnp.searchsorted(ends, jnp.where(is_countable, repeats, anywhere), side="right")

    def minibatch(self, key: Array, size: int) -> Self:
        """Cases drawn with replacement; or, if they are ordered, a run of them."""
        if not self.ordered:
            return replace(self.take(self._draw(key, size)), weights=None)
        case_key, offset_key = jax.random.split(key)
        start = self._draw(case_key, 1)[0] - jax.random.randint(offset_key, (), 0, size, jnp.int32)
        end = self.rows - jnp.argmax(self.observed[::-1])
        return self.window(jnp.maximum(jnp.minimum(start, end - size), 0), size)

    def resample(self, key: Array) -> Self:
        """A bootstrap sample. Counts are drawn afresh, as the repeated rows would be."""
        rows = jax.random.randint(key, (self.rows,), 0, self.rows)
        if self.weights is None:
            return self.take(rows)
        counts = jax.random.multinomial(key, self.size, self.frequencies / self.size)
        recounted = replace(self, weights=counts.astype(self.weights.dtype)).only(counts > 0)
        return recounted.map(partial(jnp.where, self.weights_are_counts), self.take(rows))
