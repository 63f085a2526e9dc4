"""Gradients of formulas that have a few inputs a case, taken forwards.

A backward pass stores dozens of a formula's intermediate arrays, in many kernels. A forward pass
for each input stores one derivative each, and shares the value's kernels.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._xla.partials import Inputs, maskable
from jaxscore._xla.primitives import programs
from jaxscore._xla.primitives.dataflow import callee, flatten

# Each pass adds to the program, so with more the backward pass compiles sooner.
_MOST_PASSES = 4
# Each pass would also run its own copy of these.
_LOOPS = {"sum_over", "scan", "while"}


def linearize_casewise(function: Callable[[Inputs], list[Array]], point: Inputs) -> tuple[Any, Any]:
    """`jax.linearize`, for one result whose every entry depends on its own case's inputs alone."""
    results, linear = jax.linearize(function, point)
    if len(point) > _MOST_PASSES:
        return results, linear
    program, arrays, _ = programs.stage(linear, point)
    places = dict(enumerate(sorted(point), len(arrays)))
    arrays += map(point.get, places.values())
    steps, _ = flatten(program, arrays, callee)
    if any(step.name in _LOOPS for step in steps):
        return results, linear

    def derivative(place: int) -> Array:
        along, step = programs.of_some(program, arrays), _step(arrays[place])
        # Unlike a call with zeros, `jvp` leaves out the work on the inputs that stand still.
        _, (change,) = jax.jvp(along, ({place: arrays[place]},), ({place: step},))
        return maskable(change / step, *results)

    derivatives = {i: derivative(place) for place, i in places.items()}
    return results, jax.tree_util.Partial(_change, derivatives)


def _step(x: Array) -> Array:
    """One, or less for a small input: a unit step in a tiny scale would overflow on the way."""
    size = jnp.abs(lax.stop_gradient(x))
    return jnp.where((size > 0) & (size < 1), jnp.maximum(size, jnp.finfo(x.dtype).tiny ** 0.5), 1)


def _change(derivatives: Inputs, direction: Inputs) -> list[Any]:
    return [sum(derivative * direction[i] for i, derivative in derivatives.items())]
