"""Integrals and sums in log space."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import jax.numpy as jnp
from jax import Array

from jaxscore._core.modes import custom_jvp
from jaxscore._xla import fused
from jaxscore.numerics.elementary import capped_exp
from jaxscore.numerics.solvers.quadrature.line import Line
from jaxscore.numerics.solvers.quadrature.runs import Runs
from jaxscore.numerics.solvers.quadrature.search import Mesh, Panel, Samples


def _with_derivatives(sample: Callable[[Panel], Samples], mesh: Mesh) -> Array:
    """The mesh's log total, as a function of what `sample` closes over."""
    finite = jnp.isfinite(mesh.log_total)
    shift = jnp.where(finite, mesh.log_total, 0.0)

    def share(slot: Array) -> Array:
        log_value, jacobian, rule, *_ = sample(mesh.panel(slot))
        return jnp.sum(rule[0] * jacobian * capped_exp(log_value - shift), 0)

    total = mesh.total(share)
    # The total is known to be one. Under `vmap`, that one must be as batched as the total is.
    total = _with_derivatives_of(total, value=1 + 0 * shift)
    return jnp.where(finite, shift + jnp.log(total), mesh.log_total)


@custom_jvp
def _with_derivatives_of(x: Array, value: Array) -> Array:
    """`value`, which equals `x`, so that `x` is computed only for its derivatives."""
    return value


_with_derivatives_of.defjvps(lambda dx, *_: dx, None)


@fused
def log_integral(
    log_f: Callable[[Array, Array], Array],
    knots: Array,
    low: Array | float = -math.inf,
    high: Array | float = math.inf,
    ends: Sequence[Array] = (),
) -> Array:
    """log ∫ f from `low` to `high`; infinite if f falls no faster than 1 / x.

    Args:
        log_f: Takes points, and whether each lies above the first knot.
        knots: On the last axis, in any order: points that bracket where f is large, and any at
            which it is singular or has a jump that moves with a parameter. Together with the
            limits they must have the shape of the cases.
        low: The lower limit.
        high: The upper limit.
        ends: Any knots beside which f may be a power of the distance.
    """
    line = Line(knots, low, high)

    def integrand(x: Array, panel: Panel) -> Array:
        return log_f(x, line.is_past(panel, 0))

    return _with_derivatives(partial(line.sample, integrand), line.search(integrand, ends))


@fused
def log_sum(log_term: Callable[[Array], Array], knots: Array) -> Array:
    """The log of a sum over the integers that lie among the knots or within their span of them.

    Long runs of smooth terms are summed from a few of them. Terms beside the first knot are
    always visited.
    """
    runs = Runs(knots)
    return _with_derivatives(partial(runs.sample, log_term), runs.search(log_term))
