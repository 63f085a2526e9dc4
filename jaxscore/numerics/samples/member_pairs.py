"""Sums over all pairs of a small sample's members, which a CPU makes sooner than it ranks them."""

from collections.abc import Callable
from functools import partial, reduce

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


def _signed(size: Array, members: Array, other: Array) -> Array:
    return jnp.where(members > other, size, jnp.where(members < other, -size, 0.0))


def count_below_less_above(members: Array) -> Array:
    """For each member, how many lie below it, less how many above."""
    return _over_partners(partial(_signed, jnp.ones((), members.dtype), members), members)


def _weighted_sums(term: Callable[[Array, Array, Array], Array], *sample: Array) -> Array:
    """For each member, the sum of `term(share, member, other)` over the others and their shares."""

    def sums(members: Array, shares: Array) -> Array:
        return _over_partners(lambda other, share: term(share, members, other), members, shares)

    return isolated(sums, *sample)


def _distance(share: Array, members: Array, other: Array) -> Array:
    return share * jnp.abs(members - other)


@custom_jvp
@jax.jit
def weighted_pair_sum(members: Array, shares: Array) -> Array:
    """The sum of shares[i] shares[j] |members[i] - members[j]| over i < j.

    Tied members do not pull on each other.
    """
    return jnp.sum(shares * _weighted_sums(_distance, members, shares), -1) / 2


@weighted_pair_sum.defjvp
@jax.jit
def _weighted_pair_sum_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (_, shares), (dmembers, dshares) = primals, tangents
    pulls, distances = (_weighted_sums(term, *primals) for term in (_signed, _distance))
    change = jnp.sum(shares * pulls * dmembers + distances * dshares, -1)
    return jnp.sum(shares * distances, -1) / 2, change
