"""Forecasts given as quantiles."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, is_readable, is_traced
from jaxscore._core.modes import custom_jvp
from jaxscore._core.warnings import warn
from jaxscore._xla import by_platform, fused, may_be_sharded
from jaxscore.distributions.affine_map import AffineMap
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.constraints import Constraints, real
from jaxscore.distributions.integrals import LogFunction
from jaxscore.distributions.pointwise import Limit
from jaxscore.numerics.elementary import anywhere, clamp, pinball, safe_log
from jaxscore.numerics.samples.ranking import smallest
from jaxscore.numerics.samples.sorting_networks import order_statistics
from jaxscore.numerics.solvers.quadrature import Measure, join_knots, log_integral

# Up to this many pairs of a given and a wanted level, one long kernel repays its compiling.
_MOST_UNROLLED = 128


class Quantiles(Forecast):
    r"""The distribution whose quantile function joins the given points with straight lines.

    $$
    Q(u) = q_k + \frac{u - \tau_k}{\tau_{k+1} - \tau_k} (q_{k+1} - q_k),
    \quad \tau_k \le u \le \tau_{k+1}
    $$

    Here τ are the `levels` and q the `values`, as in the forecast hubs of Bracher, Ray, Gneiting
    and Reich (2021). Nothing is assumed about the tails: the probability beyond the outermost
    levels sits on the outermost values. Quantile and interval scores at the given levels use the
    values as they are.

    Args:
        levels: Increasing, and from 0 to 1, on the last axis.
        values: One quantile a level, on the last axis. Quantiles that cross are sorted.

    Examples:
        >>> print(f"{js.interval_score(js.Quantiles([0.1, 0.9], [2, 5]), 6, alpha=0.2):.1f}")
        13.0
    """

    _own_axes: ClassVar[Mapping[str, int]] = {"levels": 1, "values": 1}
    _constraints: ClassVar[Constraints] = {"values": real}
    levels: Array
    values: Array

    def __init__(self, levels: ArrayLike, values: ArrayLike) -> None:
        # Python numbers must not decide the precision.
        plain = isinstance(levels, list | tuple) and not is_traced(levels)
        levels, values = as_float(levels, "levels"), as_float(values, "values")
        if not levels.ndim or not levels.size or levels.shape[-1:] != values.shape[-1:]:
            raise ValueError(
                f"`levels` has shape {levels.shape} and `values` has shape {values.shape}; give "
                "one value a level, on the last axis."
            )
        if not is_traced(levels) and not _in_order(np.asarray(levels)).all():
            raise ValueError(f"`levels` must increase and lie from 0 to 1, but they are {levels}.")
        self._store(levels=levels.astype(values.dtype) if plain else levels, values=values)

    def quantile(self, level: ArrayLike) -> Array:
        """The line's value at `level`; beyond the given levels, the nearest, with a warning."""
        check_levels(self, level)
        return super().quantile(level)

    def quantiles(self, levels: ArrayLike) -> Array:
        """The line's values at `levels`, on a new last axis, with the same warning."""
        values = super().quantiles(levels)
        if is_readable(levels):
            check_levels(self, np.reshape(levels, (-1, *[1] * len(self.batch_shape))))
        return values

    def _check_levels(self, levels: Any, need: str | None) -> None:
        given, levels = np.asarray(self.levels), np.asarray(levels, float)
        lowest, highest = given[..., 0], given[..., -1]
        if levels.shape != lowest.shape:  # Unless each case has its own, all must reach them.
            lowest, highest = lowest.max(), highest.min()
        # The slack allows for levels that were rounded to float32.
        if (beyond := (levels < lowest * (1 - 1e-6)) | (levels > highest + 1e-6)).any():
            level, low, high = (a[beyond][0] for a in np.broadcast_arrays(levels, lowest, highest))
            warn(
                f"{need or f'The quantile at {level:g} is needed'}, but the forecast has levels "
                f"from {low:g} to {high:g} only. Its outermost value stands in, which makes the "
                "tail too short. Forecast the levels that are needed, or use a distribution with "
                "tails."
            )

    def _affine(self, change: AffineMap) -> Self:
        change = change.expanded()
        values = change(self.values)
        return self._replaced(
            levels=change.oriented(self.levels, 1 - self.levels[..., ::-1]),
            values=change.oriented(values, values[..., ::-1]),
        )

    def _is_valid(self) -> Array:
        return super()._is_valid() & _in_order(self.levels)

    @property
    def _has_atoms(self) -> bool:
        return True

    @property
    def _has_density(self) -> bool:
        return False

    def _finite_values(self) -> Array:
        return jnp.where(jnp.isfinite(self.values), self.values, 0.0)

    def _knots(self, sort: Callable[[Array], Array] = jnp.sort) -> Array:
        values = sort(self._finite_values())
        return jnp.broadcast_to(values, (*self.batch_shape, values.shape[-1]))

    def _corners(self, sort: Callable[[Array], Array] = jnp.sort) -> tuple[Array, Array]:
        """The levels and values that the quantile function joins, from level 0 to level 1.

        XLA shares the plain `sort` between its uses, of which quadrature has many.
        """
        values = self._knots(sort)
        levels = join_knots([0.0], self.levels, [1.0]).astype(values.dtype)
        values = join_knots(values[..., :1], values, values[..., -1:])
        return jnp.broadcast_to(levels, values.shape), values

    def _support(self) -> tuple[Array, Array]:
        return smallest(self.values), -smallest(-self.values)

    def _passed(self, x: Array) -> Array:
        """The share of each segment that lies at or below `x`."""
        _, values = self._corners()
        return _progress(x[..., None], values)

    def _cdf(self, x: Array) -> Array:
        below = jnp.sum(jnp.diff(self._corners()[0]) * self._passed(x), -1)
        return jnp.where(x < self._support()[1], below, 1.0)

    def _sf(self, x: Array) -> Array:
        above = jnp.sum(jnp.diff(self._corners()[0]) * (1 - self._passed(x)), -1)
        return jnp.where(x < self._support()[0], 1.0, above)

    def _log_cdf(self, x: Array) -> Array:
        return safe_log(self._cdf(x))

    def _log_sf(self, x: Array) -> Array:
        return safe_log(self._sf(x))

    def _log_prob(self, x: Array) -> Array:
        levels, values = self._corners()
        x, start, stop, mass = x[..., None], values[..., :-1], values[..., 1:], jnp.diff(levels)
        atom = jnp.sum(jnp.where((start == x) & (x == stop), mass, 0.0), -1)
        heights = mass / jnp.where(start < stop, stop - start, 1.0)
        density = jnp.sum(jnp.where((start <= x) & (x < stop), heights, 0.0), -1)
        return safe_log(jnp.where(atom > 0, atom, density))

    def _quantile(self, level: Array) -> Array:
        """The ends of the level's segment, picked by matrix products where cases share levels."""
        level, levels, values = level[..., None], self.levels, _uncrossed(self._finite_values())
        upto = jnp.sum(levels <= level, -1, keepdims=True)
        place = jnp.arange(levels.shape[-1])
        ends = place == jnp.maximum(upto - 1, 0), place == jnp.minimum(upto, place[-1])
        start, stop, low, high = (
            jnp.einsum("...k,...k", end.astype(x.dtype), x, precision="highest")
            for x in (levels, values)
            for end in ends
        )
        share = (level[..., 0] - start) / jnp.where(start < stop, stop - start, 1.0)
        return low + share * (high - low)

    def _total_pinball(self, y: Array, levels: Array, factors: Array) -> Array:
        if self.levels.ndim == 1 and self.levels.size * levels.size <= _MOST_UNROLLED:
            return _unrolled_pinball(self, y, levels, factors)
        return super()._total_pinball(y, levels, factors)

    def _mean(self) -> Array:
        levels, values = self._corners()
        return jnp.trapezoid(values, levels)

    def _variance(self) -> Array:
        levels, values = self._corners()
        gaps = values - self._mean()[..., None]
        start, stop = gaps[..., :-1], gaps[..., 1:]
        return jnp.sum(jnp.diff(levels) * (start**2 + start * stop + stop**2), -1) / 3

    def _measure(self) -> Measure:
        """A segment is uniform, or a point mass if its ends meet."""
        (levels, values), knots = self._corners(), self._knots()
        widths, log_masses = jnp.diff(values), safe_log(jnp.diff(levels))
        heights = log_masses - jnp.log(jnp.where(widths > 0, widths, 1.0))
        heights = jnp.where(widths > 0, heights, -jnp.inf)

        def log_density(x: Array, past: Array) -> Array:
            here = jnp.sum(past, -1, keepdims=True) == jnp.arange(heights.shape[-1])
            return jnp.sum(jnp.where(here, heights, 0.0), -1) + jnp.zeros_like(x)

        middles = values[..., :-1] + widths / 2
        return Measure(log_density, knots, [], middles, jnp.where(widths > 0, -jnp.inf, log_masses))

    def _shortfall(self, x: Array) -> Array:
        levels, values = self._corners()
        passed = self._passed(x)
        middles = values[..., :-1] + passed * jnp.diff(values) / 2
        return jnp.sum(jnp.diff(levels) * passed * (x[..., None] - middles), -1)

    def _log_expectation(self, log_g: LogFunction, low: Limit, high: Limit, knots: Array) -> Array:
        """An integral over the levels, where point masses need no special care."""
        points = join_knots(knots, [jnp.asarray(low), jnp.asarray(high)], self._knots()[..., :0])
        reached = jnp.moveaxis(self.cdf(jnp.moveaxis(points, -1, 0)), 0, -1)
        knots, low, high = (
            join_knots(self.levels, reached[..., :-2]),
            reached[..., -2],
            reached[..., -1],
        )
        levels, values = self._corners()

        def quantile(u: Array) -> Array:
            u = u[..., None]
            here = (levels[..., :-1] <= u) & (u < levels[..., 1:])
            along = values[..., :-1] + _progress(u, levels) * jnp.diff(values)
            return jnp.where(here.any(-1), jnp.sum(jnp.where(here, along, 0), -1), values[..., -1])

        return log_integral(lambda u, _: log_g(quantile(u)), knots, low, high)

    def _crps(self, y: Array) -> Array:
        levels, values = self._corners(_uncrossed)
        ends = levels[..., :-1], levels[..., 1:], values[..., :-1], values[..., 1:]
        return jnp.sum(_segment_crps(*ends, y[..., None]), -1)


def check_levels(forecast: Any, levels: Any, need: str | None = None) -> None:
    """Warn if `forecast` is given as quantiles that do not reach as far out as `levels`."""
    if isinstance(forecast, Quantiles) and is_readable((forecast.levels, levels)):
        forecast._check_levels(levels, need)


@custom_jvp
def _unrolled_pinball(forecast: Quantiles, y: Array, levels: Array, factors: Array) -> Array:
    """`_total_pinball` written out, so that one kernel sorts, interpolates and sums."""
    places = jnp.eye(forecast.levels.size, dtype=y.dtype)
    shares = jax.vmap(jnp.interp, (None, None, 0), 1)(levels, forecast.levels, places)
    columns = jnp.unstack(forecast.values, axis=-1)
    valid = reduce(jnp.logical_and, map(jnp.isfinite, columns), _in_order(forecast.levels))
    ordered = order_statistics(columns)
    errors = [sum(map(jnp.multiply, row, ordered)) - y for row in shares]
    return jnp.where(valid, sum(map(jnp.multiply, factors, map(pinball, errors, levels))), jnp.nan)


# A sorting network's own derivative is a hundred times slower.
_unrolled_pinball.defjvp(partial(jax.jvp, Forecast._total_pinball))


@partial(fused, casewise=True)
def _segment_crps(bottom: Array, top: Array, low: Array, high: Array, y: Array) -> Array:
    """Twice the quantile score's integral over a segment, in two parts that meet at F(y)."""

    def loss(share: Array | float, above: float) -> Array:
        return (above - (bottom + share * (top - bottom))) * (low - y + share * (high - low))

    def integral(start: Array | float, stop: Array | float, above: float) -> Array:
        # Simpson's rule is exact for a quadratic.
        total = loss(start, above) + 4 * loss((start + stop) / 2, above) + loss(stop, above)
        return (stop - start) * total / 6

    passed = _share(y, low, high)
    return 2 * (top - bottom) * (integral(0, passed, 0) + integral(passed, 1, 1))


def _uncrossed(values: Array) -> Array:
    if may_be_sharded():  # One choice for all the cases would make the devices wait for each other.
        return jnp.sort(values)

    def if_crossed(values: Array) -> Array:
        return lax.cond(anywhere(jnp.diff(values) < 0), jnp.sort, lambda values: values, values)

    return by_platform(values, cpu=if_crossed, default=jnp.sort)


def _in_order(levels: Array | np.ndarray) -> Array | np.ndarray:
    rising = (levels[..., 1:] > levels[..., :-1]).all(-1)
    return rising & (levels[..., 0] >= 0) & (levels[..., -1] <= 1)


def _progress(x: Array, corners: Array) -> Array:
    """How far `x` is through each segment between `corners`, from 0 to 1."""
    return _share(x, corners[..., :-1], corners[..., 1:])


def _share(x: Array, start: Array, stop: Array) -> Array:
    width = stop - start
    share = clamp(x - start, 0.0, width) / jnp.where(width > 0, width, 1.0)
    return jnp.where(x >= stop, 1.0, share)
