"""BFGS for problems of a few parameters, as one loop with one call of the objective.

optax's L-BFGS traces the objective at several places and needs more evaluations: on a GJR-t-GARCH
it takes 2.5 times as long to reach the same loss.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

#: Gives its value at a point, and a unit: the size of a difference that matters.
Objective: TypeAlias = Callable[[Array], tuple[Array, Array]]

_WOLFE_DECREASE, _WOLFE_CURVATURE = 1e-4, 0.9
_LONGEST_FIRST_STEP = 0.1
_MOST_TRIALS, _MOST_IDLE = 20, 12


class Search(NamedTuple):
    """The state of a search. Gradients are measured in the objective's own `unit`."""

    point: Array
    value: Array
    gradient: Array
    unit: Array
    inverse_hessian: Array
    direction: Array
    step: Array
    too_short: Array
    too_long: Array
    trials: Array  # Along this direction.
    idle: Array  # Line searches since the last real progress; a failed one counts four.
    begun: Array  # Whether `point` has been evaluated.
    evaluations: Array
    history: Array  # The value after each evaluation.

    @property
    def gradient_norm(self) -> Array:
        """The largest entry of the gradient."""
        return _largest(self.gradient * _sizes(self.point)) / self.unit

    @property
    def trial(self) -> Array:
        """The point to evaluate next."""
        return self.point + self.step * self.direction

    @property
    def noise(self) -> Array:
        """How far rounding error may move the value."""
        return 8 * jnp.finfo(self.value.dtype).eps * (jnp.abs(self.value) + self.unit)

    @property
    def stalled(self) -> Array:
        """Whether not even the steepest direction leads down."""
        return self.idle >= _MOST_IDLE

    def has_ended(self, tolerance: float) -> Array:
        """Whether there is nothing to gain from going on."""
        return self.begun & (~(self.gradient_norm > tolerance) | self.stalled)


def _dot(a: Array, b: Array) -> Array:
    # At this size a fused multiply and sum beats a call to the matrix library.
    return jnp.sum(a * b, -1)


def _largest(vector: Array) -> Array:
    return jnp.max(jnp.abs(vector), initial=0.0)


def _sizes(point: Array) -> Array:
    """What a change in each parameter is measured against."""
    return jnp.maximum(jnp.abs(point), 1.0)


def _bfgs_update(inverse_hessian: Array, s: Array, y: Array) -> Array:
    """The inverse Hessian after a step `s` that changed the gradient by `y`."""
    curvature = _dot(s, y)
    image = _dot(inverse_hessian, y)
    cross = jnp.outer(s, image)
    change = (1 + _dot(y, image) / curvature) * jnp.outer(s, s) - cross - cross.T
    return jnp.where(curvature > 0, inverse_hessian + change / curvature, inverse_hessian)


def evaluate(objective: Objective, point: Array) -> tuple[Array, Array, Array]:
    """The value, the unit and the gradient, in the precision of `point`."""
    (value, unit), gradient = jax.value_and_grad(objective, has_aux=True)(point)
    return value.astype(point.dtype), unit.astype(point.dtype), gradient


def advance(search: Search, value: Array, unit: Array, gradient: Array) -> Search:
    """Take in the `trial`: move there and take a new direction, or go on with the line search."""
    first = ~search.begun
    derivative, new_derivative = (
        _dot(search.gradient, search.direction),
        _dot(gradient, search.direction),
    )
    rise, noise = value - search.value, search.noise
    # Near the minimum the rise is rounding error, so the derivative decides (Hager and
    # Zhang, 2005).
    lower = (rise <= _WOLFE_DECREASE * search.step * derivative) | (
        (rise <= noise) & (new_derivative <= -0.8 * derivative)
    )
    # Rounding can cost the inverse Hessian its definiteness, and the direction then leads uphill.
    downhill = derivative < 0
    lower &= downhill & jnp.isfinite(value) & jnp.isfinite(new_derivative)
    exhausted = (search.trials >= _MOST_TRIALS) | ~downhill | first
    accept = first | (lower & ((new_derivative >= _WOLFE_CURVATURE * derivative) | exhausted))
    line_ends = accept | exhausted

    too_short = jnp.where(lower, search.step, search.too_short)
    too_long = jnp.where(lower, search.too_long, search.step)
    parabola = jnp.nan_to_num(-0.5 * derivative * search.step / (rise - derivative * search.step))
    retreat = jnp.clip(parabola, 0.1, 0.5) * search.step
    between = jnp.where(jnp.isinf(too_long), 4 * search.step, (too_short + too_long) / 2)

    s = search.step * search.direction
    updated = _bfgs_update(search.inverse_hessian, s, gradient - search.gradient)
    point = jnp.where(accept, search.point + s, search.point)
    gradient = jnp.where(accept, gradient, search.gradient)
    unit = jnp.where(accept, unit, search.unit)
    inverse_hessian = jnp.where(accept, updated, search.inverse_hessian)
    fresh = jnp.eye(len(point), dtype=point.dtype) * _sizes(point) ** 2 / unit
    inverse_hessian = jnp.where(exhausted, fresh, inverse_hessian)
    direction = -_dot(inverse_hessian, gradient)
    reach = jnp.where(exhausted, _LONGEST_FIRST_STEP, 1.0) / _largest(direction / _sizes(point))
    value = jnp.where(accept, value, search.value)
    gained = first | (accept & (rise < -noise))
    return Search(
        point=point,
        value=value,
        gradient=gradient,
        unit=unit,
        inverse_hessian=inverse_hessian,
        direction=direction,
        step=jnp.where(
            line_ends, jnp.minimum(1.0, reach), jnp.where(too_short > 0, between, retreat)
        ),
        too_short=jnp.where(line_ends, 0.0, too_short),
        too_long=jnp.where(line_ends, jnp.inf, too_long),
        trials=jnp.where(line_ends, 0, search.trials + 1),
        idle=jnp.where(gained, 0, search.idle + exhausted * 4 + accept),
        begun=jnp.asarray(True),
        evaluations=search.evaluations + 1,
        history=search.history.at[search.evaluations].set(value),
    )


def begin(start: Array, evaluations: int) -> Search:
    """A search from `start`, with room in its history for this many evaluations."""
    zero, count = jnp.zeros((), start.dtype), jnp.zeros((), jnp.int32)
    return Search(
        point=start,
        value=zero,
        gradient=jnp.ones_like(start),
        unit=zero + 1,
        inverse_hessian=jnp.eye(len(start), dtype=start.dtype),
        direction=jnp.zeros_like(start),
        step=zero,
        too_short=zero,
        too_long=zero,
        trials=count,
        idle=count,
        begun=jnp.asarray(False),
        evaluations=count,
        history=jnp.full(evaluations, jnp.nan, start.dtype),
    )


def restart(search: Search, point: Array, when: Array) -> Search:
    """`search`, or else one from `point` that has only its count and its history."""
    return search._replace(
        point=jnp.where(when, point, search.point),
        direction=jnp.where(when, 0.0, search.direction),
        step=jnp.where(when, 0.0, search.step),
        begun=search.begun & ~when,
    )


def minimize(
    objective: Objective, search: Search, *, tolerance: float, until: Array | int
) -> Search:
    """Go on until no entry of the gradient exceeds `tolerance` units, or to evaluation `until`."""
    return lax.while_loop(
        lambda search: ~search.has_ended(tolerance) & (search.evaluations < until),
        lambda search: advance(search, *evaluate(objective, search.trial)),
        search,
    )
