"""Linear recurrences: a tight loop on the CPU, a parallel scan on accelerators."""

import jax.numpy as jnp
from jax import Array, lax

from jaxscore._xla import fusion


def delay(series: Array, lag: int) -> Array:
    """The series `lag` steps later, starting with zeros."""
    return jnp.pad(series, (lag, 0))[: len(series)]


def _sequential(weights: Array, drive: Array, *, reverse: bool) -> Array:
    lags = list(weights)

    def step(recent: list[Array], push: Array) -> tuple[list[Array], Array]:
        value = sum((w * r for w, r in zip(lags, recent, strict=True)), start=push)
        return [value, *recent[:-1]], value

    return lax.scan(step, [jnp.zeros_like(drive[0])] * len(lags), drive, reverse=reverse)[1]


def _parallel(weights: Array, drive: Array, *, reverse: bool) -> Array:
    order = len(weights)
    companion = jnp.eye(order, k=-1, dtype=weights.dtype).at[0].set(weights)
    pushes = jnp.pad(drive[:, None, None], ((0, 0), (0, order - 1), (0, 0)))

    def compose(early: tuple[Array, Array], late: tuple[Array, Array]) -> tuple[Array, Array]:
        matrix, push = (jnp.matmul(late[0], part, precision="highest") for part in early)
        return matrix, push + late[1]

    matrices = jnp.broadcast_to(companion, (len(drive), order, order))
    return lax.associative_scan(compose, (matrices, pushes), reverse=reverse)[1][:, 0, 0]


def linear_recurrence(weights: Array, drive: Array) -> Array:
    """Solve v[t] = drive[t] + weights[0] v[t - 1] + weights[1] v[t - 2] + ..., starting at rest.

    Posed as a triangular system, its gradient is the same recurrence run backwards, so nothing
    but a multiply-add is ever inside the loop.
    """
    if not weights.size:
        return drive

    def residual(v: Array) -> Array:
        return v - sum(w * delay(v, lag) for lag, w in enumerate(weights, 1))

    solve = _sequential if fusion.on_cpu() else _parallel
    return lax.custom_linear_solve(
        residual,
        drive,
        lambda _, drive: solve(weights, drive, reverse=False),
        lambda _, drive: solve(weights, drive, reverse=True),
    )
