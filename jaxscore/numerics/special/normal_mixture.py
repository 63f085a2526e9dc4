"""The CRPS of a mixture of normals, arranged so that its gradient reuses the value's work.

With d(j, k) = E|X_j - X_k| for two components, the CRPS is

    Σ_k w_k E|X_k - y| - Σ_k w_k² scale_k / √π - Σ_(j < k) w_j w_k d(j, k).

A few long kernels over single components are faster than many short ones over arrays of pairs.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.modes import custom_jvp
from jaxscore._xla import by_blocks, exceeds, fused, isolated, may_be_sharded
from jaxscore.numerics.elementary import safe_sqrt
from jaxscore.numerics.special.folded_normal import folded_mean, folded_mean_and_derivatives

T = TypeVar("T")

# Beyond this many components, a loop keeps the code short and the memory linear.
_MOST_UNROLLED = 8
# Beyond this many, writing out the derivatives of every pair takes too long to compile.
_MOST_BY_PAIRS = 6
_BLOCK_ENTRIES = 2**16
_HALF_SELF_DISTANCE = 1 / math.sqrt(math.pi)


class _Component(NamedTuple):
    """One component, or all of them on the last axis."""

    weight: Array
    loc: Array
    scale: Array


class _Derivatives(NamedTuple):
    """The CRPS's derivatives in a component. The last two are divided by its weight."""

    weight: Array
    loc: Array
    scale: Array


def mixture_crps(logits: Array, loc: Array, scale: Array, y: Array) -> Array:
    """E|X - y| - E|X - X'| / 2, with the components on the last axis."""
    logits, loc, scale, _ = jnp.broadcast_arrays(logits, loc, scale, y[..., None])
    return _crps(logits, loc, scale, jnp.broadcast_to(y, loc.shape[:-1]))


@fused
def _columns(logits: Array, loc: Array, scale: Array) -> list[_Component]:
    """The components one by one, with the softmax written out so that it fuses."""
    each, locs, scales = (jnp.unstack(array, axis=-1) for array in (logits, loc, scale))
    top = lax.stop_gradient(reduce(jnp.maximum, each))
    sizes = [jnp.exp(logit - top) for logit in each]
    unit = 1 / sum(sizes)
    return [*map(_Component, [size * unit for size in sizes], locs, scales)]


def _over_partners(add: Callable[[T, _Component], T], start: T, components: _Component) -> T:
    """Fold `add` over the components. To itself, a partner has no weight."""
    size = components.weight.shape[-1]

    @partial(jax.checkpoint, prevent_cse=False)  # For second derivatives in linear memory.
    def step(total: T, column: Sequence[Array]) -> T:
        position, weight, loc, scale = column
        weight = jnp.where(jnp.arange(size) == position, 0.0, weight)
        return add(total, _Component(weight, loc, scale))

    columns = [jnp.arange(size), *(jnp.moveaxis(array, -1, 0)[..., None] for array in components)]
    if size <= _MOST_UNROLLED:
        return reduce(step, zip(*columns, strict=True), start)
    return lax.scan(lambda total, column: (step(total, column), None), start, columns)[0]


def _total(terms: Array) -> Array:
    """The sum over the components. A few are added one by one, which fuses."""
    few = terms.shape[-1] <= _MOST_UNROLLED
    return reduce(jnp.add, jnp.unstack(terms, axis=-1)) if few else jnp.sum(terms, -1)


def _own_term(own: _Component, y: Array) -> Array:
    return folded_mean(own.loc - y, own.scale) - own.weight * own.scale * _HALF_SELF_DISTANCE


def _distance(first: _Component, second: _Component) -> Array:
    return folded_mean(first.loc - second.loc, jnp.sqrt(first.scale**2 + second.scale**2))


@custom_jvp
@jax.jit
@fused
def _crps(logits: Array, loc: Array, scale: Array, y: Array) -> Array:
    if logits.shape[-1] <= _MOST_UNROLLED:
        columns = _columns(logits, loc, scale)
        value = sum(own.weight * _own_term(own, y) for own in columns)
        for first, second in itertools.combinations(columns, 2):
            value -= first.weight * second.weight * _distance(first, second)
        return jnp.asarray(value)

    def add(total: Array, partner: _Component) -> Array:
        return total - partner.weight * _distance(own, partner) / 2

    own = _Component(jax.nn.softmax(logits), loc, scale)
    return jnp.sum(own.weight * _over_partners(add, _own_term(own, y[..., None]), own), -1)


def _own_derivatives(own: _Component, y: Array) -> _Derivatives:
    error, by_loc, by_scale = folded_mean_and_derivatives(own.loc - y, own.scale)
    share = own.weight * _HALF_SELF_DISTANCE
    return _Derivatives(error - 2 * share * own.scale, by_loc, by_scale - share)


def _with_pair(
    first: _Component, second: _Component, of_first: _Derivatives, of_second: _Derivatives
) -> tuple[_Derivatives, _Derivatives]:
    """The derivatives of two components, with the term for their pair added."""
    gap, spread = first.loc - second.loc, safe_sqrt(first.scale**2 + second.scale**2)
    distance, by_gap, by_spread = folded_mean_and_derivatives(gap, spread)
    # Two masses at one point must not both be told to move the same way.
    by_gap = jnp.where((gap == 0) & (spread == 0), 0.0, by_gap)
    per_scale = by_spread / jnp.where(spread > 0, spread, 1.0)

    def less(derivatives: _Derivatives, weight: Array, by_loc: Array, scale: Array) -> _Derivatives:
        terms = distance, by_loc, per_scale * scale
        return _Derivatives(
            *(
                derivative - weight * term
                for derivative, term in zip(derivatives, terms, strict=True)
            )
        )

    return (
        less(of_first, second.weight, by_gap, first.scale),
        less(of_second, first.weight, -by_gap, second.scale),
    )


@fused
def _derivatives_by_pairs(columns: Sequence[_Component], y: Array) -> list[_Derivatives]:
    derivatives: list[_Derivatives] = []
    for k, own in enumerate(columns):
        derivatives.append(_own_derivatives(own, y))
        for j in range(k):
            derivatives[j], derivatives[k] = _with_pair(
                columns[j], own, derivatives[j], derivatives[k]
            )
    return derivatives


@fused
def _derivatives_by_partners(own: _Component, y: Array) -> _Derivatives:
    def add(derivatives: _Derivatives, partner: _Component) -> _Derivatives:
        return _with_pair(own, partner, derivatives, derivatives)[0]

    return _over_partners(add, _own_derivatives(own, y[..., None]), own)


def _value_and_derivatives(logits: Array, loc: Array, scale: Array, y: Array) -> tuple[Array, ...]:
    """The CRPS, and its derivatives in the scales, locations and logits.

    In that order, XLA finds room for each derivative in the gradient that will replace it.
    """
    if logits.shape[-1] <= _MOST_BY_PAIRS:
        columns = _columns(logits, loc, scale)
        weights = jnp.stack([own.weight for own in columns], -1)
        derivatives = jax.tree.map(
            lambda *each: jnp.stack(each, -1), *_derivatives_by_pairs(columns, y)
        )
    else:
        weights = jax.nn.softmax(logits)
        derivatives = _derivatives_by_partners(_Component(weights, loc, scale), y)
    by_logits = weights * (derivatives.weight - _total(weights * derivatives.weight)[..., None])
    by_loc, by_scale = weights * derivatives.loc, weights * derivatives.scale
    # The CRPS is homogeneous of degree one in the scales and the locations about `y`.
    value = _total(by_loc * (loc - y[..., None]) + by_scale * scale)
    return value, by_scale, by_loc, by_logits


@jax.jit
def _blockwise(*arrays: Array) -> tuple[Array, ...]:
    """`_value_and_derivatives` in equal blocks of cases, whose temporaries need no fresh memory."""
    logits, *_, y = arrays
    blocks = logits.size // _BLOCK_ENTRIES
    if not exceeds(blocks, 1) or may_be_sharded():
        return _value_and_derivatives(*arrays)
    # A kernel that did its own slicing would not be vectorised.
    return by_blocks(partial(isolated, _value_and_derivatives), *arrays, rows=-(-y.size // blocks))


@_crps.defjvp
def _crps_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    value, by_scale, by_loc, by_logits = _blockwise(*primals)
    dlogits, dloc, dscale, dy = tangents
    change = by_logits * dlogits + by_loc * (dloc - dy[..., None]) + by_scale * dscale
    return value, jnp.sum(change, -1)
