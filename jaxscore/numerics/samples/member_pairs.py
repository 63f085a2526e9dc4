"""Sums over all pairs of a small sample's members, which a CPU makes sooner than it ranks them."""

from collections.abc import Callable
from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.modes import custom_jvp
from jaxscore._xla import isolated

#: With more members, sorting them is sooner.
MOST_PAIRED = 64
# Pairing this many members at once is enough work to share between cores.
_MEMBERS_A_BLOCK = 2**16


def rows_to_pair(members: Array) -> int:
    """How many rows of members make a block that is paired fast."""
    return _MEMBERS_A_BLOCK // members.shape[-1]


def _over_partners(term: Callable[..., Array], *arrays: Array) -> Array:
    """The sum of `term` over the last axis's entries, written out so that it is one kernel."""
    return reduce(jnp.add, map(term, *(jnp.split(a, a.shape[-1], -1) for a in arrays)))


def _pulls(members: Array, shares: Array) -> Array:
    """For each member, the shares of those below it, less the shares of those above."""
    positions = jnp.arange(members.shape[-1], dtype=members.dtype)

    def signed(other: Array, share: Array, position: Array) -> Array:
        # XLA may compute a member twice, and round it differently, so it must not meet itself.
        share = jnp.where(positions == position, 0.0, share)
        return jnp.where(members > other, share, jnp.where(members < other, -share, 0.0))

    return _over_partners(signed, members, shares, positions)


def _distances(members: Array, shares: Array) -> Array:
    """For each member, the sum of its distances from the others times their shares."""
    return _over_partners(lambda other, share: share * jnp.abs(members - other), members, shares)


def count_below_less_above(members: Array) -> Array:
    """For each member, how many lie below it, less how many above."""
    return _pulls(members, jnp.ones(members.shape[-1], members.dtype))


@custom_jvp
@jax.jit
def weighted_pair_sum(members: Array, shares: Array) -> Array:
    """The sum of shares[i] shares[j] |members[i] - members[j]| over i < j.

    Tied members do not pull on each other.
    """
    return jnp.sum(shares * isolated(_distances, members, shares), -1) / 2


@weighted_pair_sum.defjvp
@jax.jit
def _weighted_pair_sum_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (_, shares), (dmembers, dshares) = primals, tangents
    pulls, distances = isolated(_pulls, *primals), isolated(_distances, *primals)
    change = jnp.sum(shares * pulls * dmembers + distances * dshares, -1)
    return jnp.sum(shares * distances, -1) / 2, change
