"""The CRPS of an equally weighted sample, in memory linear in its size."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore.numerics.fusion import isolated
from jaxscore.numerics.sorting import of_sorted, order_statistics, sort

# A sorting network's compile time grows faster than its length; past this it outweighs the gain.
_LONGEST_NETWORK = 64


def _by_network(members: Array, y: Array, pair_weight: float) -> Array:
    size = members.shape[-1]

    def term(rank: int, member: Array) -> Array:
        # Centre on y first: float32 members near 1e7 would cancel.
        error, pairs = member - y, pair_weight * (2 * rank + 1 - size)
        return error * jnp.where(error > 0, 1 / size - pairs, -1 / size - pairs)

    def total(members: Array) -> Array:
        terms = [term(rank, member) for rank, member in enumerate(order_statistics(members))]
        return sum(terms[1:], start=terms[0])

    return isolated(total, members)


def _by_sort(members: Array, y: Array, pair_weight: float) -> Array:
    size = members.shape[-1]
    below_less_above = jnp.arange(1 - size, size, 2).astype(members.dtype)

    def distances(ordered: Array) -> Array:
        return jnp.sum(below_less_above * (ordered - ordered[..., size // 2, None]), -1)

    errors = jnp.mean(jnp.abs(members - y[..., None]), -1)
    return errors - pair_weight * of_sorted(distances, members)


def _below_less_above(members: Array) -> Array:
    """For each member, how many others lie below it, less how many lie above."""

    def by_search(row: Array) -> Array:
        ordered = sort(row)
        below, up_to = (jnp.searchsorted(ordered, row, side=side) for side in ("left", "right"))
        return (below + up_to - row.size).astype(row.dtype)

    if members.shape[-1] > _LONGEST_NETWORK:
        return jnp.vectorize(by_search, signature="(m)->(m)")(members)
    count = jnp.zeros_like(members)
    for other in jnp.split(members, members.shape[-1], -1):
        count += jnp.where(members > other, 1.0, jnp.where(members < other, -1.0, 0.0))
    return count


@partial(jax.custom_jvp, nondiff_argnums=(2,))
@partial(jax.jit, static_argnums=2)
def sample_crps(members: Array, y: Array, pair_weight: float) -> Array:
    """The mean of |x[i] - y|, less `pair_weight` times the sum of |x[i] - x[j]| over i < j.

    Tied members share their derivative equally. A NaN member gives NaN and no derivative.
    """
    by_sort = partial(_by_sort, pair_weight=pair_weight)
    if members.shape[-1] > _LONGEST_NETWORK:
        return by_sort(members, y)
    by_network = partial(_by_network, pair_weight=pair_weight)
    return lax.platform_dependent(members, y, cpu=by_network, default=by_sort)


@sample_crps.defjvp
def _sample_crps_jvp(
    pair_weight: float, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    value = sample_crps(*primals, pair_weight)
    (members, y), (dmembers, dy) = lax.stop_gradient(primals), tangents
    side = jnp.sign(members - y[..., None]) / members.shape[-1]
    slopes = side - pair_weight * _below_less_above(members)
    slopes = jnp.where(jnp.isnan(value)[..., None], 0.0, slopes)
    return value, jnp.sum(slopes * (dmembers - dy[..., None]), -1)
