"""The CRPS of an equally weighted sample, in memory linear in its size.

It is a weighted sum of the members' distances from `y`. A member's weight grows with the number of
others that lie beyond it, and is never negative, so nothing cancels.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.modes import custom_jvp
from jaxscore._xla import by_blocks, by_platform, isolated
from jaxscore.numerics.elementary import zero_if_nan
from jaxscore.numerics.samples.bitonic import bitonic_sum
from jaxscore.numerics.samples.member_pairs import MOST_PAIRED, count_below_less_above
from jaxscore.numerics.samples.ranking import below_less_above
from jaxscore.numerics.samples.sorting import sort, suits_bitonic
from jaxscore.numerics.samples.sorting_networks import order_statistics

# A sorting network's compile time grows faster than its length; past 64 it outweighs the gain.
# JAX 0.12 limits a kernel's operands, and breaks a network longer than 54 into a hundred kernels.
_LONGEST_NETWORK = 54 if jax.__version_info__ >= (0, 12) else 64


class _Weights(NamedTuple):
    """The weight of an outermost member's distance, and of each pair's in the spread."""

    outermost: float
    pair: float

    @classmethod
    def of(cls, members: Array, fair: float) -> "_Weights":
        size = members.shape[-1]
        if size == 1:
            return cls(1.0, 0.0)
        # A weight of zero would make an infinite member's term NaN.
        outermost = max((1 - fair) / size**2, float(jnp.finfo(members.dtype).tiny))
        return cls(outermost, (1 + fair / (size - 1)) / size**2)

    def within(self, others: Any) -> Any:
        """The weight of a member that has so many `others` beyond it."""
        return self.outermost + 2 * self.pair * others

    def term(self, error: Array, below: Any, above: Any) -> Array:
        """A member's part of the score, from how many others lie below and above it."""
        return error * jnp.where(error > 0, self.within(above), -self.within(below))


def _by_network(weights: _Weights, members: Array, y: Array) -> Array:
    size = members.shape[-1]

    def total(members: Array) -> Array:
        ordered = order_statistics([members[..., i] for i in range(size)])
        terms = (weights.term(x - y, rank, size - 1 - rank) for rank, x in enumerate(ordered))
        return reduce(jnp.add, terms)

    return isolated(total, members)


def _by_sort(weights: _Weights, members: Array, y: Array) -> Array:
    by_rank = weights.within(jnp.arange(members.shape[-1], dtype=members.dtype))
    errors = sort(members) - y[..., None]
    # With `term`'s select, XLA would store all the terms before summing them.
    return jnp.sum(jnp.maximum(errors * by_rank[::-1], errors * -by_rank), -1)


def _by_blocks(weights: _Weights, members: Array, y: Array) -> Array:
    def of_block(members: Array, y: Array) -> Array:
        if suits_bitonic(members):  # Its padding is as far from `y` as no member at all.
            return bitonic_sum(weights.term, members - y[:, None])
        return _by_sort(weights, members, y)

    cases = members.shape[:-1]
    if jnp.broadcast_shapes(cases, y.shape) != cases:  # Cases that share members share their sort.
        return _by_sort(weights, members, y)
    return by_blocks(of_block, members, jnp.broadcast_to(y, cases))


@partial(custom_jvp, nondiff_argnums=(2,))
@partial(jax.jit, static_argnums=2)
def sample_crps(members: Array, y: Array, fair: float) -> Array:
    """E|X - y| - E|X - X'| / 2, where `fair` is the chance that X' is drawn without replacement.

    Tied members share their derivative equally. A NaN member gives NaN and no derivative.
    """
    weights = _Weights.of(members, fair)
    on_cpu = _by_blocks if members.shape[-1] > _LONGEST_NETWORK else _by_network
    return by_platform(members, y, cpu=partial(on_cpu, weights), default=partial(_by_sort, weights))


@sample_crps.defjvp
def _sample_crps_jvp(
    fair: float, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (members, y), (dmembers, dy) = lax.stop_gradient(primals), tangents
    size, side = members.shape[-1], jnp.sign(members - y[..., None])
    weights, is_long = _Weights.of(members, fair), size > MOST_PAIRED
    ranks = below_less_above(members) if is_long else count_below_less_above(members)
    derivatives = weights.outermost * side + weights.pair * ((size - 1) * side - ranks)
    if is_long:
        # The score is linear between ties, so its derivatives give its value with no second sort.
        value = jnp.sum(zero_if_nan(derivatives) * (primals[0] - primals[1][..., None]), -1)
    else:
        value = sample_crps(*primals, fair)
    derivatives = jnp.where(jnp.isnan(value)[..., None], 0.0, derivatives)
    return value, jnp.sum(derivatives * (dmembers - dy[..., None]), -1)
