"""Linear recurrences: a tight loop on the CPU, a parallel scan on accelerators.

With only multiply-adds inside it, the loop is a small part of a fit's time.
"""

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._xla import by_platform


def delay(series: Array, lag: int) -> Array:
    """The series `lag` steps later, starting with zeros."""
    return jnp.pad(series, (lag, 0))[: len(series)]


def _sequential(weights: Array, drive: Array, *, reverse: bool) -> Array:
    varies, constant = weights.ndim > 1, list(weights)

    def step(recent: list[Array], given: tuple[Array, list[Array]]) -> tuple[list[Array], Array]:
        push, lags = given[0], given[1] if varies else constant
        value = sum((w * r for w, r in zip(lags, recent, strict=True)), start=push)
        return [value, *recent[:-1]], value

    rest = [jnp.zeros_like(drive[0])] * len(weights)
    return lax.scan(step, rest, (drive, constant if varies else []), reverse=reverse)[1]


def _parallel(weights: Array, drive: Array, *, reverse: bool) -> Array:
    order = len(weights)
    shifts = jnp.broadcast_to(jnp.eye(order, k=-1, dtype=weights.dtype), (len(drive), order, order))
    companions = shifts.at[:, 0].set(weights.T)
    pushes = jnp.pad(drive[:, None, None], ((0, 0), (0, order - 1), (0, 0)))

    def compose(early: tuple[Array, Array], late: tuple[Array, Array]) -> tuple[Array, Array]:
        matrix, push = (jnp.matmul(late[0], part, precision="highest") for part in early)
        return matrix, push + late[1]

    return lax.associative_scan(compose, (companions, pushes), reverse=reverse)[1][:, 0, 0]


def _solve(weights: Array, drive: Array, *, reverse: bool) -> Array:
    cpu, default = (partial(form, reverse=reverse) for form in (_sequential, _parallel))
    return by_platform(weights, drive, cpu=cpu, default=default, even_if_plain=True)


def linear_recurrence(weights: Array, drive: Array) -> Array:
    """Solve v[t] = drive[t] + weights[0] v[t - 1] + weights[1] v[t - 2] + ..., starting at rest.

    A lag may have a weight for each day, on a second axis: that of the v which it multiplies.
    Posed as a triangular system, the gradient is the same recurrence run backwards, so nothing
    but a multiply-add is ever inside the loop.
    """
    if not weights.size:
        return drive

    def residual(v: Array) -> Array:
        if weights.ndim > 1:
            return v - sum(delay(w * v, lag) for lag, w in enumerate(weights, 1))
        return v - sum(w * delay(v, lag) for lag, w in enumerate(weights, 1))

    forward = weights
    if weights.ndim > 1:
        forward = jnp.stack([delay(w, lag) for lag, w in enumerate(weights, 1)])
    return lax.custom_linear_solve(
        residual,
        drive,
        lambda _, drive: _solve(forward, drive, reverse=False),
        lambda _, drive: _solve(weights, drive, reverse=True),
    )


def _sums(decays: Array, drive: Array, *, reverse: bool) -> Array:
    def step(total: Any, given: tuple[Array, Array]) -> tuple[Any, Array]:
        return (given[0] * total + given[1],) * 2

    def compose(early: tuple[Array, Array], late: tuple[Array, Array]) -> tuple[Array, Array]:
        return early[0] * late[0], early[1] * late[0] + late[1]

    rest = np.zeros(drive.shape[1:], drive.dtype)
    return by_platform(
        (decays, drive),
        cpu=lambda days: lax.scan(step, rest, days, reverse=reverse)[1],
        default=lambda days: lax.associative_scan(compose, days, reverse=reverse)[1],
        even_if_plain=True,
    )


def decaying_sums(decays: Array, drive: Array) -> Array:
    """Solve v[t] = decays[t] v[t - 1] + drive[t] for each entry of the other axes, from rest."""

    def residual(v: Array) -> Array:
        return v - decays * jnp.concatenate([jnp.zeros_like(v[:1]), v[:-1]])

    return lax.custom_linear_solve(
        residual,
        drive,
        lambda _, drive: _sums(decays, drive, reverse=False),
        lambda _, drive: _sums(jnp.roll(decays, -1, 0), drive, reverse=True),
    )
