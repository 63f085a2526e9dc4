"""Distances within a sample of vectors and from it, in memory linear in its size.

Distances come from differences of members. Expanding them into a matrix product would be
little faster on a CPU, and would lose half the digits of the distance between close members.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore.numerics.elementary import zero_if_nan
from jaxscore.numerics.fusion import isolated, may_be_sharded, take_rows
from jaxscore.numerics.row_blocks import in_blocks

T = TypeVar("T")

#: An elementwise function of the squared Euclidean distance that is zero at zero.
Profile: TypeAlias = Callable[[Array], Array]

# This many numbers, and the copies made of them, stay in cache.
_BLOCK = 2**15
# XLA runs a sum that is written out as one vector loop, several times faster than a reduction.
_MOST_UNROLLED = 128
# Not a power of two, at which the rows of a block would compete for the same lines of the cache.
_LISTED_CASES = 72


@jax.custom_jvp
def squared_distances(members: Array, point: Array) -> Array:
    """‖members[i] - point‖², where NaN in a member counts as zero."""
    if not 0 < members.shape[-1] <= _MOST_UNROLLED:
        return jnp.sum((zero_if_nan(members) - point[..., None, :]) ** 2, -1)
    gaps = (zero_if_nan(members[..., k]) - point[..., None, k] for k in range(members.shape[-1]))
    return jnp.asarray(sum(gap**2 for gap in gaps))


@squared_distances.defjvp
def _squared_distances_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (members, point), (dmembers, dpoint) = primals, tangents
    gaps = zero_if_nan(members) - point[..., None, :]
    moves = jnp.where(jnp.isnan(members), 0.0, dmembers) - dpoint[..., None, :]
    return jnp.sum(gaps**2, -1), 2 * jnp.sum(gaps * moves, -1)


class _Ring:
    """A block of cases, laid out so that pairing each member with a later one is one slice.

    The last axis runs through the cases within each member, and through the members twice.
    """

    def __init__(self, members: Array, shares: Array) -> None:
        self.cases, self.size, self.variables = members.shape
        self.members = jnp.tile(zero_if_nan(members).T.reshape(self.variables, -1), 2)
        self.shares = jnp.tile(shares.T.reshape(-1), 2)
        self.length = shares.size

    def shares_at(self, turn: Array | int) -> Array:
        return lax.dynamic_slice_in_dim(self.shares, turn * self.cases, self.length)

    def gaps(self, turn: Array, first: int, variables: int) -> Array:
        """Each member less the one `turn` places on, in a run of variables."""
        start = jnp.asarray(first, turn.dtype), turn * self.cases
        later = lax.dynamic_slice(
            self.members, start, (variables, self.length), allow_negative_indices=False
        )
        return self.members[first : first + variables, : self.length] - later

    def squared_distances(self, turn: Array) -> Array:
        if self.variables > _MOST_UNROLLED:
            return jnp.sum(self.gaps(turn, 0, self.variables) ** 2, 0)
        return jnp.asarray(sum(self.gaps(turn, k, 1) ** 2 for k in range(self.variables)))[0]

    def by_case(self, flat: Array) -> Array:
        return flat.reshape(*flat.shape[:-1], self.size, self.cases).T


@partial(jax.jit, static_argnums=0)
def _value_by_list(profile: Profile, members: Array, shares: Array) -> Array:
    """`_value` from a list of all the pairs, for small samples."""
    variables, shares = isolated(lambda: (members.T, shares.T))
    first, second = np.triu_indices(len(shares), 1)

    def terms() -> Array:
        squares = sum((take_rows(v, first) - take_rows(v, second)) ** 2 for v in variables)
        share = take_rows(shares, first) * take_rows(shares, second)
        return jnp.where(share == 0, 0.0, share * profile(jnp.asarray(squares)))

    return jnp.sum(isolated(terms), 0)


@partial(jax.jit, static_argnums=0)
def _value(profile: Profile, members: Array, shares: Array) -> Array:
    ring = _Ring(members, shares)
    turns = jnp.arange(1, ring.size // 2 + 1)

    def add(total: Array, turn: Array) -> tuple[Array, None]:
        # Half a circle meets every pair once, except that opposite members meet twice.
        count = jnp.where(2 * turn == ring.size, 0.5, 1.0)
        return total + count * ring.shares_at(turn) * profile(ring.squared_distances(turn)), None

    total, _ = lax.scan(add, jnp.zeros_like(members, shape=ring.length), turns)
    return jnp.sum(shares * ring.by_case(total), -1)


@partial(jax.jit, static_argnums=0)
def _slopes(profile: Profile, members: Array, shares: Array) -> tuple[Array, Array]:
    """The derivatives of `_value` in the members and in their shares."""
    ring = _Ring(members, shares)

    def add(totals: tuple[Array, Array], turn: Array) -> tuple[tuple[Array, Array], None]:
        share = ring.shares_at(turn)
        gaps = ring.gaps(turn, 0, ring.variables)
        distance, pull = jax.jvp(profile, (jnp.sum(gaps**2, 0),), (share,))
        return (totals[0] + pull * gaps, totals[1] + share * distance), None

    zeros = jnp.zeros_like(members, shape=(ring.variables, ring.length))
    (by_member, by_share), _ = lax.scan(add, (zeros, zeros[0]), jnp.arange(1, ring.size))
    return 2 * shares[..., None] * ring.by_case(by_member), ring.by_case(by_share)


def _over_cases(kernel: Callable[[Array, Array], T], members: Array, shares: Array) -> T:
    if may_be_sharded():
        # A ring interleaves its cases, which would gather them; so each gets its own.
        rings = jax.vmap(kernel)(members[:, None], shares[:, None])
        return jax.tree.map(lambda result: result[:, 0], rings)
    rows = max(1, _BLOCK // (members.shape[1] * members.shape[2]))
    return in_blocks(kernel, members, shares, rows=rows)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _by_case(profile: Profile, members: Array, shares: Array) -> Array:
    if max(members.shape[1:]) <= _MOST_UNROLLED // 2 and not may_be_sharded():
        return in_blocks(partial(_value_by_list, profile), members, shares, rows=_LISTED_CASES)
    return _over_cases(partial(_value, profile), members, shares)


@_by_case.defjvp
def _by_case_jvp(
    profile: Profile, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (members, shares), (dmembers, dshares) = primals, tangents
    by_member, by_share = _over_cases(partial(_slopes, profile), members, shares)
    change = jnp.sum(by_member * dmembers, (1, 2)) + jnp.sum(by_share * dshares, 1)
    # The sum is homogeneous of degree two in the shares.
    return jnp.sum(by_share * shares, 1) / 2, change


def half_mean_distance(profile: Profile, members: Array, shares: Array) -> Array:
    """The sum of shares[i] shares[j] profile(‖members[i] - members[j]‖²) over i < j.

    A member without a share may hold NaN, and no NaN spoils a derivative.
    """
    own = members.shape[-2:]
    batch = jnp.broadcast_shapes(members.shape[:-2], shares.shape[:-1])
    members = jnp.broadcast_to(members, (*batch, *own)).reshape(-1, *own)
    shares = jnp.broadcast_to(shares, (*batch, own[0])).reshape(-1, own[0])
    return _by_case(profile, members, shares).reshape(batch)
