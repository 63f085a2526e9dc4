"""Distances within a sample of vectors and from it, in memory linear in its size.

Distances come from differences of members. Expanding them into a matrix product would be
little faster on a CPU, and would lose half the digits of the distance between close members.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.modes import custom_jvp
from jaxscore._xla import in_blocks, may_be_sharded
from jaxscore.numerics.elementary import zero_if_nan
from jaxscore.numerics.samples import listed_pairs, looped_pairs
from jaxscore.numerics.samples.listed_pairs import Profile, written_out
from jaxscore.numerics.samples.looped_pairs import MOST_UNROLLED

# The most members, and variables, for which a list of the pairs is short enough.
_MOST_LISTED = 64
# None is a power of two, at which a block's rows would compete for the same lines of the cache.
_CASES_A_BLOCK = 12, 24, 72
# This many numbers, and the copies made of them, stay in cache.
_IN_CACHE = 2**15


@custom_jvp
def squared_distances(members: Array, point: Array) -> Array:
    """‖members[i] - point‖², where NaN in a member counts as zero."""
    if members.shape[-1] > MOST_UNROLLED:
        return jnp.sum((zero_if_nan(members) - point[..., None, :]) ** 2, -1)
    gaps = (zero_if_nan(members[..., k]) - point[..., None, k] for k in range(members.shape[-1]))
    return written_out(gap**2 for gap in gaps)


@squared_distances.defjvp
def _squared_distances_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (members, point), (dmembers, dpoint) = primals, tangents
    gaps = zero_if_nan(members) - point[..., None, :]
    moves = jnp.where(jnp.isnan(members), 0.0, dmembers) - dpoint[..., None, :]
    return jnp.sum(gaps**2, -1), 2 * jnp.sum(gaps * moves, -1)


def _is_listed(members: Array) -> bool:
    return max(members.shape[1:]) <= _MOST_LISTED and not may_be_sharded()


def _rows_for_derivatives(size: int, variables: int) -> int:
    if size > _MOST_LISTED:
        return 1  # So many members fill the vector lanes by themselves.
    return min(_CASES_A_BLOCK, key=lambda rows: abs(rows * size * variables - _IN_CACHE))


@partial(custom_jvp, nondiff_argnums=(0,))
def _by_case(profile: Profile, members: Array, shares: Array) -> Array:
    if _is_listed(members):
        by_list = partial(listed_pairs.value, profile)
        return in_blocks(by_list, members, shares, rows=_CASES_A_BLOCK[-1])
    by_ring, (_, size, variables) = partial(looped_pairs.value, profile), members.shape
    if may_be_sharded():
        # A ring interleaves its cases, which would gather them; so each gets its own.
        return jax.vmap(by_ring)(members[:, None], shares[:, None])[:, 0]
    return in_blocks(by_ring, members, shares, rows=max(1, _IN_CACHE // (size * variables)))


@_by_case.defjvp
def _by_case_jvp(
    profile: Profile, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (members, shares), (dmembers, dshares) = primals, tangents
    derivatives = listed_pairs.derivatives if _is_listed(members) else looped_pairs.derivatives
    rows = _rows_for_derivatives(*members.shape[1:])
    by_member, by_share = in_blocks(partial(derivatives, profile), members, shares, rows=rows)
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
