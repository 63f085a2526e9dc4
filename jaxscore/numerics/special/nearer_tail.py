"""Both tails of a law whose nearer tail is a kernel over a continued fraction."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxscore._core.modes import custom_jvp
from jaxscore.numerics.special.tails import both_tails

#: From the shapes and a point: the log kernel, the log fraction, and whether the tail is the lower.
NearerTail: TypeAlias = Callable[..., tuple[Array, Array, Array]]
Arrays: TypeAlias = tuple[Array, ...]

_SLIVER_TERMS = 5


def log_tails_from(
    nearer_tail: NearerTail, shapes: Arrays, point: Arrays, position: Array
) -> tuple[Array, Array]:
    """The log CDF and log survival function.

    The kernel is the density of `position`, a function of the point. So the fraction is the log
    tail's derivative in it, and only the shapes need derivatives of the fraction's loop.
    """
    log_tail, sign = _log_tail_and_sign(nearer_tail, shapes, point, position)
    return both_tails(log_tail, sign > 0)


def _sign(lower: Array, like: Array) -> Array:
    return jnp.where(lower, 1, -jnp.ones_like(like))


@partial(custom_jvp, nondiff_argnums=(0,))
def _log_tail_and_sign(
    nearer_tail: NearerTail, shapes: Arrays, point: Arrays, position: Array
) -> tuple[Array, Array]:
    kernel, fraction, lower = nearer_tail(*shapes, *point)
    return kernel - fraction, _sign(lower, fraction)


@partial(_log_tail_and_sign.defjvp, symbolic_zeros=True)
def _log_tail_and_sign_jvp(nearer_tail: NearerTail, primals: Any, tangents: Any) -> Any:
    (shapes, point, _), (changes, _, shift) = primals, tangents
    moving = {i: change for i, change in enumerate(changes) if not isinstance(change, SymbolicZero)}

    def of_moving(varied: dict[int, Array]) -> tuple[Array, tuple[Array, Array]]:
        kernel, fraction, lower = nearer_tail(*map(varied.get, range(len(shapes)), shapes), *point)
        return kernel - fraction, (fraction, _sign(lower, fraction))

    start = {i: shapes[i] for i in moving}
    log_tail, change, (fraction, sign) = jax.jvp(of_moving, (start,), (moving,), has_aux=True)
    if not isinstance(shift, SymbolicZero):
        change += sign * jnp.exp(fraction) * shift
    return (log_tail, sign), (change, jnp.zeros_like(sign))


def log_sliver(log_kernel: Array, shape: Array, growth: Callable[[int], Array]) -> Array:
    """The log of a tail that is very short, by a series that compiles far sooner than a fraction.

    It is kernel / shape (1 + r₀ (1 + r₁ (...))), where rₖ = growth(k) / (shape + 1 + k) < 0.002.
    """
    is_empty, rest = log_kernel == -jnp.inf, jnp.zeros_like(log_kernel)
    for k in reversed(range(_SLIVER_TERMS)):
        rest = (1 + rest) * jnp.where(is_empty, 0.0, growth(k)) / (shape + (1 + k))
    return log_kernel - jnp.log(shape) + jnp.log1p(rest)


def side_and_ratio(
    log_kernel: Array, log_fraction: Array, lower: Array, left: Array | bool
) -> tuple[Array, Array]:
    """The log of the `left` or right tail, and the kernel over that tail.

    The fraction is the kernel over the `lower` or upper tail, and keeps more digits than the logs.
    """
    log_tail = jnp.where(left, *both_tails(log_kernel - log_fraction, lower))
    return log_tail, jnp.exp(jnp.where(left == lower, log_fraction, log_kernel - log_tail))
