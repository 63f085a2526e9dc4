"""Integrals against any forecast, by quadrature, or by sums if it is a count."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import Array, lax

from jaxscore.distributions.pointwise import Limit, Pointwise, log_probability
from jaxscore.numerics.elementary import clamp, log_add_exp, log_sum_exp, log_times, safe_log
from jaxscore.numerics.solvers.quadrature import Measure, is_open, join_knots, log_integral, log_sum
from jaxscore.numerics.special.tails import LogSide

#: The logarithm of a non-negative, elementwise function.
LogFunction: TypeAlias = Callable[[Array], Array]
#: The log of a loss, from the log of a tail probability and whether that is the upper tail.
LogLoss: TypeAlias = Callable[[Array, Array], Array]


class Weighting(NamedTuple):
    """A weight on the outcomes."""

    log_weight: LogFunction
    #: Its integral between two points, which for counts saves a quadrature within the sum.
    integral: Callable[[Array, Array], Array]


def log_square(log_tail: Array, above: Array) -> Array:
    """The loss that makes `tail_integral` the CRPS."""
    return 2 * log_tail


def tail_integral(
    forecast: Pointwise,
    split: Array,
    log_loss: LogLoss,
    low: Limit = -math.inf,
    high: Limit = math.inf,
    *,
    weight: Weighting | None = None,
    knots: Array | tuple[()] = (),
    log_side: LogSide | None = None,
) -> Array:
    """∫ weight(z) loss(T(z), z > split) dz, where T is F up to `split` and 1 - F above it.

    `knots` are those of the weight. `log_side` is the forecast's, if the caller has prepared it.
    """
    all_knots = join_knots([split], forecast._knots(), knots)
    log_side = log_side or forecast._prepared_log_side()

    def log_f(x: Array, above: Array) -> Array:
        value = log_loss(log_side(x, above), above)
        return value if weight is None else value + weight.log_weight(x)

    if (lattice := forecast._lattice()) is None:
        return jnp.exp(log_integral(log_f, all_knots, low, high))

    def log_term(k: Array) -> Array:
        """The integral over a step of F. The one that holds `split` has a term for each side."""
        above = k > lattice.position(split)
        k -= above
        here, beyond = lattice.point(k), lattice.point(k + 1)
        start, stop = jnp.where(low > here, low, here), jnp.where(high < beyond, high, beyond)
        middle = jnp.where(split < start, start, jnp.where(split >= stop, stop, split))
        left, right = jnp.where(above, middle, start), jnp.where(above, stop, middle)
        size = right - left if weight is None else weight.integral(left, right)
        log_size = safe_log(jnp.where(start < stop, jnp.maximum(size, 0.0), 0.0))
        # Only integers are sure not to round to the step before.
        within = k if forecast._is_count else lattice.point(k + 0.5)
        return log_loss(log_side(within, above), above) + log_size

    edges = jnp.moveaxis(join_knots(all_knots, [low, high]), -1, 0)
    return jnp.exp(log_sum(log_term, jnp.moveaxis(lattice.position(edges), 0, -1)))


def log_expectation(
    forecast: Pointwise, log_g: LogFunction, low: Limit, high: Limit, knots: Array
) -> Array:
    """log E g(X) 1{low < X <= high}, for counts or a density with atoms at its ends at most."""
    knots = join_knots(forecast._knots(), knots)

    def log_f(x: Array) -> Array:
        return log_times(log_g(x), forecast._log_prob(x))

    if forecast._is_count:
        # The sum starts between the limits, or it could step over the few terms there.
        return log_sum(
            lambda k: jnp.where((low < k) & (k <= high), log_f(k), -jnp.inf),
            join_knots([clamp(knots[..., 0], low, high)], knots, [low, high]),
        )
    finite_ends = _finite_ends(forecast)
    if not finite_ends:
        return log_integral(lambda x, _: log_f(x), knots, low, high)

    low, high = jnp.moveaxis(join_knots(knots, [jnp.asarray(low), jnp.asarray(high)]), -1, 0)[-2:]
    ends = bottom, top = _inside_slivers(forecast)
    limits = jnp.maximum(low, bottom), jnp.minimum(high, top)
    inner = log_integral(lambda x, _: log_f(x), knots, *limits, finite_ends)
    inner_edges = jnp.minimum(high, bottom), jnp.maximum(low, top)
    starts, stops, points = (
        at_ends(ends, pair, low.shape)
        for pair in ((low, inner_edges[1]), (inner_edges[0], high), inner_edges)
    )
    log_masses = log_probability(forecast, starts, stops)
    points = jnp.where(log_masses > -jnp.inf, points, knots[..., 0])
    slivers = jnp.where(log_masses > -jnp.inf, log_masses + log_g(points), -jnp.inf)
    return log_add_exp(inner, log_sum_exp(slivers, 0))


def as_measure(forecast: Pointwise) -> Measure:
    """A forecast that has no point masses, ready for quadrature."""
    whole = Measure.of_density(forecast._log_prob, forecast._knots(), _finite_ends(forecast))
    if not whole.ends:
        return whole
    ends = _inside_slivers(forecast)
    slivers = forecast._log_slivers(*ends)
    masses = (at_ends(ends, pair, forecast.batch_shape) for pair in (ends, slivers))
    return whole.within(*ends).with_masses(*masses)


def at_ends(ends: Sequence[Limit], values: Sequence[Limit], cases: tuple[int, ...]) -> Array:
    """A value for each end, on the first axis. Ends that are known to be infinite are left out."""
    kept = (value for end, value in zip(ends, values, strict=True) if not is_open(end))
    return jnp.stack([jnp.broadcast_to(value, cases) for value in kept])


def _finite_ends(forecast: Pointwise) -> list[Array]:
    """The ends of the support, but for those known to be infinite."""
    return [jnp.asarray(end, forecast.dtype) for end in forecast._support() if not is_open(end)]


def _inside_slivers(forecast: Pointwise) -> tuple[Limit, Limit]:
    """The support, less a sliver at each finite end that is to be weighed with the CDF.

    A singular density can hold much of its mass nearer to an end than floats can resolve.
    """
    knots = forecast._knots()
    eps, span = float(jnp.finfo(knots.dtype).eps), jnp.abs(knots[..., 1] - knots[..., 0])

    def sliver(end: Limit) -> Limit:
        if is_open(end):
            return 0.0
        width = jnp.clip(math.sqrt(eps) / 16 * jnp.abs(end), eps**2 * span, 1e-4 * span)
        return lax.stop_gradient(jnp.where(jnp.isfinite(end), width, 0.0))

    bottom, top = forecast._support()
    return bottom + sliver(bottom), top - sliver(top)
