"""The logarithm of a weighted average, from logits and logarithms, as a mixture needs it."""

from collections.abc import Sequence
from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.modes import custom_jvp
from jaxscore._xla import fused
from jaxscore.numerics.elementary import log_sum_exp, log_times, quick_log

# So few terms are written out, which puts both sums in one kernel.
_MOST_UNROLLED = 8


def log_average(logits: Array, log_values: Array) -> Array:
    """log Σ softmax(logits) exp(log_values) over the last axis."""
    if logits.shape[-1] > _MOST_UNROLLED:
        return log_sum_exp(log_times(jax.nn.log_softmax(logits), log_values))
    shape = jnp.broadcast_shapes(logits.shape[-1:], log_values.shape)
    return _unrolled(logits, jnp.broadcast_to(log_values, shape))


def _scaled_exps(terms: Sequence[Array]) -> tuple[Array, list[Array]]:
    """The largest term, or zero if it is not finite, and the exponential of each less that."""
    peak = lax.stop_gradient(reduce(jnp.maximum, terms))
    peak = jnp.where(jnp.isfinite(peak), peak, 0.0)
    return peak, [jnp.exp(term - peak) for term in terms]


def _with_terms(logits: Array, log_values: Array) -> tuple[Array, list[Array], list[Array]]:
    """The result, and the weights and the weighted values, each up to a factor."""
    each, values = jnp.unstack(logits, axis=-1), jnp.unstack(log_values, axis=-1)
    top, weights = _scaled_exps(each)
    peak, terms = _scaled_exps([*map(log_times, [logit - top for logit in each], values)])
    ratio = reduce(jnp.add, terms) / reduce(jnp.add, weights)
    log_ratio = jnp.where(ratio == 0, -jnp.inf, quick_log(jnp.where(ratio == 0, 1.0, ratio)))
    return log_ratio + peak, weights, terms


@custom_jvp
@fused
def _unrolled(logits: Array, log_values: Array) -> Array:
    return _with_terms(logits, log_values)[0]


def _shares(parts: Sequence[Array]) -> list[Array]:
    """Each part's share of their sum, or zero where that is not positive and finite."""
    total = reduce(jnp.add, parts)
    regular = (total > 0) & (total < jnp.inf)
    unit = 1 / jnp.where(regular, total, 1.0)
    return [jnp.where(regular, part, 0.0) * unit for part in parts]


@fused
def _with_derivatives(logits: Array, log_values: Array) -> tuple[Array, Array, Array]:
    value, weights, terms = _with_terms(logits, log_values)
    after = _shares(terms)
    counts = reduce(jnp.add, after) > 0
    gains = [jnp.where(counts, a - b, 0.0) for a, b in zip(after, _shares(weights), strict=True)]
    return value, jnp.stack(gains, -1), jnp.stack(after, -1)


@_unrolled.defjvp
def _unrolled_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    value, by_logits, by_values = _with_derivatives(*primals)
    return value, jnp.sum(by_logits * tangents[0] + by_values * tangents[1], -1)
