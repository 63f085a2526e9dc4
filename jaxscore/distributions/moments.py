"""The moments of any forecast, as integrals of its tails."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore.distributions.integrals import Weighting, tail_integral
from jaxscore.distributions.pointwise import Limit, Pointwise
from jaxscore.numerics.elementary import safe_log, weighted
from jaxscore.numerics.special.tails import safe_exp


def _derivative_of_power(centre: Array, order: Array) -> Weighting:
    """order |x - centre|^(order - 1), for orders up to three."""

    def log_weight(x: Array) -> Array:
        return jnp.log(order) + weighted(order - 1, safe_log(jnp.abs(x - centre)))

    def integral(start: Array, stop: Array) -> Array:
        # No interval passes the centre. The difference of two powers would cancel.
        a, b = (jnp.where(start < centre, centre - x, x - centre) for x in (start, stop))
        mean = jnp.where(order == 1, 1.0, jnp.where(order == 2, a + b, a * a + a * b + b * b))
        return (stop - start) * mean

    return Weighting(log_weight, integral)


def _by_order_and_side(orders: Sequence[int], edges: Array) -> tuple[Array, Array, Array]:
    """The orders on a first axis, and on a second the limits between three `edges`."""
    order = jnp.asarray(np.reshape(orders, (-1,) + (1,) * edges.ndim), edges.dtype)
    return order, edges[:2] + 0 * order, edges[1:] + 0 * order


def partial_moments(
    forecast: Pointwise, centre: Array, orders: Sequence[int], low: Limit, high: Limit
) -> tuple[Array, Array]:
    """E |clip(X, low, high) - centre|^order over the outcomes below `centre`, and above it.

    The orders are on the first axis, and share one quadrature.
    """
    edges = jnp.stack(jnp.broadcast_arrays(low, centre, high, forecast._knots()[..., 0])[:3])
    order, low, high = _by_order_and_side(orders, edges)
    weight = None if max(orders) == 1 else _derivative_of_power(centre, order)
    sides = tail_integral(forecast, centre, lambda log_tail, _: log_tail, low, high, weight=weight)
    return sides[:, 0], sides[:, 1]


def expected_powers(
    log_expectation: Callable[..., Array], centre: Array, orders: Sequence[int]
) -> tuple[Array, Array]:
    """`partial_moments` without limits, from the `_log_expectation` of a forecast whose tails cost
    more than its density. `centre` spans the batch.
    """
    far = jnp.full_like(centre, jnp.inf)
    order, low, high = _by_order_and_side(orders, jnp.stack([-far, centre, far]))

    def log_power(x: Array) -> Array:
        return order * safe_log(jnp.abs(x - centre))

    sides = safe_exp(log_expectation(log_power, low, high, low[..., None][..., :0]))
    return sides[:, 0], sides[:, 1]


def central_moments(centre: Array, below: Array, above: Array) -> list[Array]:
    """The mean, variance and third moment, as far as partial moments about `centre` reach."""
    count = len(below)
    moments = [centre + above[0] - below[0]]
    if count > 1:
        second = below[1] + above[1]
        shift = jnp.where(jnp.isfinite(second), above[0] - below[0], 0.0)
        moments.append(second - shift**2)
    if count > 2:
        moments.append(above[2] - below[2] - weighted(shift, 3 * second - 2 * shift**2))
    return moments
