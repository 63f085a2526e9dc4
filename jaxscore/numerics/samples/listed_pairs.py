"""A sum over the pairs of a few vectors, and its derivatives, from a list of all the pairs.

Members come as (cases, members, variables) and shares as (cases, members). Inside, the cases go
last, where the processor's vector lanes run through them. Rows that are gathered by a fixed list
fuse with the arithmetic on them.
"""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._xla import fused, isolated, take_rows
from jaxscore.numerics.elementary import zero_if_nan

#: An elementwise function of the squared Euclidean distance that is zero at zero.
Profile: TypeAlias = Callable[[Array], Array]


def written_out(terms: Iterable[Array]) -> Array:
    """A sum that XLA runs as one vector loop, several times faster than a reduction."""
    return reduce(jnp.add, terms)


def with_derivative(profile: Profile, squares: Array) -> tuple[Array, Array]:
    """The profile, and twice its derivative: the factor that turns a gap into a gradient."""
    squares = zero_if_nan(squares)  # As an infinite member is paired with itself.
    return jax.jvp(profile, (squares,), (jnp.full_like(squares, 2),))


def _squares(variables: Array, first: np.ndarray, second: np.ndarray) -> Array:
    return written_out((take_rows(v, first) - take_rows(v, second)) ** 2 for v in variables)


@partial(jax.jit, static_argnums=0)
def value(profile: Profile, members: Array, shares: Array) -> Array:
    """The sum of shares[i] shares[j] profile(‖members[i] - members[j]‖²) over i < j."""
    variables, shares = isolated(lambda: (members.T, shares.T))
    first, second = np.triu_indices(len(shares), 1)

    def terms() -> Array:
        share = take_rows(shares, first) * take_rows(shares, second)
        return jnp.where(share == 0, 0.0, share * profile(_squares(variables, first, second)))

    return jnp.sum(isolated(terms), 0)


@partial(jax.jit, static_argnums=0)
def derivatives(profile: Profile, members: Array, shares: Array) -> tuple[Array, Array]:
    """The derivatives of `value` in the members and in their shares."""
    variables, rows = isolated(lambda: (zero_if_nan(members.T), shares.T))
    first, second = np.triu_indices(len(rows))
    places = np.empty((len(rows), len(rows)), np.uint32)
    places[first, second] = places[second, first] = range(len(first))
    distances, pulls = isolated(
        fused(lambda: with_derivative(profile, _squares(variables, first, second)))
    )

    def over_partners(of_pairs: Array, factor: Callable[[int], Array | int]) -> Array:
        return written_out(
            rows[j] * take_rows(of_pairs, pairs) * factor(j) for j, pairs in enumerate(places)
        )

    by_member = isolated(lambda: over_partners(pulls, lambda j: variables - variables[:, j, None]))
    by_share = isolated(lambda: over_partners(distances, lambda _: 1))
    return shares[..., None] * by_member.T, by_share.T
