"""The CRPS of an equally weighted sample, in memory linear in its size."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore.numerics.elementary import zero_if_nan
from jaxscore.numerics.fusion import isolated
from jaxscore.numerics.member_pairs import count_below_less_above
from jaxscore.numerics.ranking import below_less_above
from jaxscore.numerics.sorting import of_sorted
from jaxscore.numerics.sorting_networks import order_statistics

# A sorting network's compile time grows faster than its length; past this it outweighs the gain.
_LONGEST_NETWORK = 64
# XLA stores the errors that it sums. Past this many it is faster to sum them in the sort's blocks.
_MOST_STORED = 2**23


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
    size, half = members.shape[-1], members.shape[-1] // 2

    def distances(ordered: Array, *_: Array) -> Array:
        by_rank = jnp.moveaxis(ordered, -1, 0)  # As the bitonic sort holds them.
        # The i-th smallest and the i-th largest have opposite weights, so nothing need cancel.
        ranges = jnp.flip(by_rank, 0)[:half] - by_rank[:half]
        counts = jnp.arange(size - 1, 0, -2).astype(ranges.dtype)
        return jnp.tensordot(counts, ranges, 1, precision="highest")

    def score(spread: Array, members: Array, y: Array) -> Array:
        errors = jnp.mean(jnp.abs(members - y), -1)
        return errors - jnp.where(errors == jnp.inf, 0.0, pair_weight * spread)

    cases, y = members.shape[:-1], y[..., None]
    shares_sorts = jnp.broadcast_shapes(cases, y.shape[:-1]) != cases
    if shares_sorts or members.size <= _MOST_STORED:
        return score(of_sorted(distances, members), members, y)
    y = jnp.broadcast_to(y, (*cases, 1))
    return of_sorted(lambda ordered, *block: score(distances(ordered), *block), members, y)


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
    (members, y), (dmembers, dy) = lax.stop_gradient(primals), tangents
    side = jnp.sign(members - y[..., None]) / members.shape[-1]
    if members.shape[-1] > _LONGEST_NETWORK:
        slopes = side - pair_weight * below_less_above(members)
        # The score is linear between ties, so its slopes give its value with no second sort.
        value = jnp.sum(zero_if_nan(slopes) * (primals[0] - primals[1][..., None]), -1)
    else:
        slopes = side - pair_weight * count_below_less_above(members)
        value = sample_crps(*primals, pair_weight)
    slopes = jnp.where(jnp.isnan(value)[..., None], 0.0, slopes)
    return value, jnp.sum(slopes * (dmembers - dy[..., None]), -1)
