"""Moving a point onto the set where a few equations hold."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

Function: TypeAlias = Callable[[Array], Array]

_MOST_STEPS = 200


class _Search(NamedTuple):
    point: Array
    damping: Array
    steps: Array
    close: Array


def _row_norms(matrix: Array) -> Array:
    squares = jnp.sum(matrix**2, -1)
    return jnp.sqrt(jnp.where(squares > 0, squares, 1.0))


def _least_norm_solution(matrix: Array, right: Array) -> Array:
    # Rows of one length keep the equations' units out of the rank.
    norms = _row_norms(matrix)
    return jnp.sum(jnp.linalg.pinv(matrix / norms[:, None]) * (right / norms), -1)


def approach(function: Function, target: Array, start: Array) -> Array:
    """A point near `start` where `function` equals `target`, or NaN, by damped Gauss-Newton."""
    eps = jnp.finfo(start.dtype).eps

    def improve(search: _Search) -> _Search:
        point = search.point
        residual, jacobian = function(point) - target, jax.jacrev(function)(point)
        norms, step = _row_norms(jacobian), _least_norm_solution(jacobian, residual)
        reach = jnp.max(jnp.abs(step) / jnp.maximum(jnp.abs(point), 1))
        trial = point - search.damping * step / jnp.maximum(2 * reach, 1)
        before, after = (jnp.sum((r / norms) ** 2) for r in (residual, function(trial) - target))
        # The step that is taken from this close squares the error.
        close = jnp.all(jnp.abs(residual) <= 4 * (eps**0.5 * norms + eps * jnp.abs(target)))
        damping = jnp.where(after < before, jnp.minimum(2 * search.damping, 1), search.damping / 2)
        return _Search(jnp.where(after < before, trial, point), damping, search.steps + 1, close)

    search = _Search(start, jnp.ones((), start.dtype), jnp.asarray(0), jnp.asarray(False))
    search = lax.while_loop(lambda s: ~s.close & (s.steps < _MOST_STEPS), improve, search)
    return jnp.where(search.close, search.point, jnp.nan)


def retract(function: Function, target: Array, point: Array) -> Array:
    """Like `approach` from nearby, but along the normals at `point`, and so differentiable."""
    jacobian = jax.jacrev(function)(point)
    normals = jacobian / _row_norms(jacobian)[:, None]

    def moved(distances: Array) -> Array:
        return point + jnp.sum(distances[:, None] * normals, 0)

    # The solver needs the target apart from the residual, to judge rounding error.
    size = lax.stop_gradient(target)
    return moved(
        lax.custom_root(
            lambda distances: function(moved(distances)) - target,
            jnp.zeros_like(target),
            lambda residual, start: approach(lambda d: residual(d) + size, size, start),
            lambda linear, right: _least_norm_solution(jax.jacfwd(linear)(right * 0), right),
        )
    )
