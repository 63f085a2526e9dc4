"""The functions of `listed_pairs` for any number of vectors, in memory linear in that number."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._xla import fused, isolated
from jaxscore.numerics.elementary import zero_if_nan
from jaxscore.numerics.samples.listed_pairs import Profile, with_derivative, written_out

_Two: TypeAlias = tuple[Array, Array]

#: Writing out a sum over more variables takes too long to compile.
MOST_UNROLLED = 128
# A turn of the derivatives' loop reads and writes all its totals, so it adds many partners to them.
_MOST_PARTNERS = 16


def _squares(gaps: Callable[[int, int], Array], variables: int) -> Array:
    """The squared distances, from the `gaps` in so many variables from a first one."""
    if variables > MOST_UNROLLED:
        return jnp.sum(gaps(0, variables) ** 2, 0)
    return written_out(gaps(k, 1) ** 2 for k in range(variables))[0]


@partial(jax.jit, static_argnums=0)
def value(profile: Profile, members: Array, shares: Array) -> Array:
    """Each turn pairs every member with the one so many places on, round a ring."""
    cases, size, variables = members.shape
    # Running through the cases within each member, and the members twice, makes a turn one slice.
    ring = jnp.tile(zero_if_nan(members).T.reshape(variables, -1), 2)
    ring_of_shares, length = jnp.tile(shares.T.reshape(-1), 2), shares.size

    def add(total: Array, turn: Array) -> tuple[Array, None]:
        def gaps(first: int, count: int) -> Array:
            start = jnp.asarray(first, turn.dtype), turn * cases
            later = lax.dynamic_slice(ring, start, (count, length), allow_negative_indices=False)
            return ring[first : first + count, :length] - later

        share = lax.dynamic_slice_in_dim(ring_of_shares, turn * cases, length)
        # Half a circle meets every pair once, except that opposite members meet twice.
        count = jnp.where(2 * turn == size, 0.5, 1.0)
        return total + count * share * profile(_squares(gaps, variables)), None

    zeros = jnp.zeros_like(members[..., 0] * shares, shape=length)
    total, _ = lax.scan(add, zeros, jnp.arange(1, size // 2 + 1))
    return jnp.sum(shares * total.reshape(size, cases).T, -1)


@partial(jax.jit, static_argnums=0)
def derivatives(profile: Profile, members: Array, shares: Array) -> tuple[Array, Array]:
    """Each turn pairs every member with the same few partners."""
    cases, size, _ = members.shape
    variables, rows = isolated(lambda: (zero_if_nan(members.T), shares.T))
    turns = -(-size // _MOST_PARTNERS)
    spare = -size % turns  # Copies of the last member, with no share, fill the last turn.
    partners = jnp.pad(variables, [(0, 0), (0, spare), (0, 0)], "edge")
    partners = partners.reshape(len(variables), turns, (size + spare) // turns, 1, cases)
    their_shares = jnp.pad(rows, [(0, spare), (0, 0)]).reshape(partners.shape[1:])

    def add(totals: _Two, turn: _Two) -> tuple[_Two, None]:
        (by_member, by_share), (others, their_shares) = totals, turn

        def gaps(first: int, count: int) -> Array:
            return variables[first : first + count, None] - others[first : first + count]

        distances, pulls = fused(lambda: with_derivative(profile, _squares(gaps, len(variables))))()
        for j, share in enumerate(their_shares):
            by_member += share * pulls[j] * (variables - others[:, j])
            by_share += share * distances[j]
        return (by_member, by_share), None

    # Under `shard_map`, a total must vary between devices if either input does.
    zeros = jnp.zeros_like(variables * rows), jnp.zeros_like(variables[0] * rows)
    (by_member, by_share), _ = lax.scan(add, zeros, (partners.swapaxes(0, 1), their_shares))
    return shares[..., None] * by_member.T, by_share.T
