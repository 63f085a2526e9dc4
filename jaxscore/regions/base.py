"""What scores need of a region, with quadrature for whatever it does not give itself."""

import abc
import functools
import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.batched import Parameterised
from jaxscore.distributions.integrals import LogFunction
from jaxscore.distributions.pointwise import Limit, mask_invalid
from jaxscore.numerics.elementary import safe_log
from jaxscore.numerics.solvers.quadrature import Pair, join_knots, log_integral, running_integrals


class Region(Parameterised, abc.ABC):
    """A weight from 0 to 1 on the outcomes, and the base class of every region.

    A region is an immutable pytree, so its parameters may differ by case and be differentiated,
    and new values compile nothing. A subclass passes them to `self._store` and writes hooks:

    - `_weight(x)`, which is required: the weight, elementwise, for any `x` but NaN.
    - `_kinks()`: the points where it jumps or bends, and the ends of any narrow bump.
    - `_log_weight(x)`: its logarithm, if that is exact further into the tails.
    - `_constraints` and `_is_valid()`, as for a `Forecast`. An invalid region gives NaN.

    Examples:
        >>> class Ramp(js.Region):
        ...     def __init__(self, start):
        ...         self._store(start=start)
        ...
        ...     def _weight(self, x):
        ...         return jnp.clip(x - self.start, 0, 1)
        ...
        ...     def _kinks(self):
        ...         return self.start, self.start + 1
        >>> print(f"{jnp.exp(Ramp(0).log_mass(js.Uniform(0, 2))):.4f}")
        0.7500
    """

    def weight(self, y: ArrayLike) -> Array:
        """w(y); NaN for a missing `y` or an invalid region."""
        region, y = common_precision((self, as_float(y, "y")))
        value = region._weight(jnp.where(jnp.isnan(y), 0.0, y))
        return jnp.where(region._is_valid() & ~jnp.isnan(y), value, jnp.nan)

    def log_mass(self, forecast: Forecast) -> Array:
        """log E w(X), the forecast's log probability of the region."""
        return _log_mass(self, forecast, outside=False)

    def log_mass_outside(self, forecast: Forecast) -> Array:
        """log E (1 - w(X))."""
        return _log_mass(self, forecast, outside=True)

    # Hooks, which any subclass may give. `Parameterised` has those for valid parameters.

    @abc.abstractmethod
    def _weight(self, x: Array) -> Array:
        """w(x)."""

    def _log_weight(self, x: Array) -> Array:
        """log w(x)."""
        return safe_log(self._weight(x))

    def _kinks(self) -> tuple[Array, ...]:
        """The points where the weight is not smooth, or between which it changes fast."""
        return ()

    # Internal: the defaults follow from the hooks, and intervals have closed forms.

    def _knots(self) -> Array:
        """Where quadrature should split, on the last axis. The other axes are the cases'."""
        # The weight may also close over one parameter a case.
        shape = jax.eval_shape(self._weight, jnp.zeros((), self.dtype)).shape
        shape = jnp.broadcast_shapes(shape, self.batch_shape)
        return join_knots(self._kinks(), jnp.zeros((*shape, 0), self.dtype))

    @property
    def _is_smooth(self) -> bool:
        """Whether the weight is known to have no jump."""
        return False

    def _log_complement(self, x: Array) -> Array:
        return safe_log(1 - self._weight(x))

    def _intervals(self) -> list[tuple[Limit, Limit]] | None:
        """The closed intervals, in order, on which a hard region is 1; None for a soft one."""
        return None

    def _log_mass_between(self, forecast: Forecast, low: Limit, high: Limit) -> Array:
        """log E w(X) 1{low < X <= high}."""
        return self._log_mean(forecast, self._log_weight, low, high)

    def _log_mass_outside(self, forecast: Forecast) -> Array:
        return self._log_mean(forecast, self._log_complement, -math.inf, math.inf)

    def _log_mean(self, forecast: Forecast, log_g: LogFunction, low: Limit, high: Limit) -> Array:
        return mask_invalid(forecast, forecast._log_expectation(log_g, low, high, self._knots()))

    def _integral(self, start: Array, stop: Array) -> Array:
        """∫ w from `start` to `stop`, which is negative if they are in reverse order."""
        backwards = stop < start
        low, high = jnp.where(backwards, stop, start), jnp.where(backwards, start, stop)
        knots = join_knots([start], self._knots())
        size = jnp.exp(log_integral(lambda x, _: self._log_weight(x), knots, low, high))
        # An integral that is zero has no derivative of its own.
        size = jnp.where(start == stop, (stop - start) * self._weight(start), size)
        return jnp.where(backwards, -size, size)

    def _level_integrals(self, dtype: DTypeLike) -> Pair:
        """∫ 2u w(u) du from 0 to a point up to 1; the second function has w(1 - u)."""

        def integrand(x: Array, second: Array) -> Array:
            return 2 * x * self._weight(jnp.where(second, 1 - x, x))

        knots = self._knots().astype(dtype)
        return running_integrals(integrand, join_knots([0.0], knots, 1 - knots))


@functools.partial(jax.jit, static_argnames="outside")
def _log_mass(region: Region, forecast: Forecast, *, outside: bool) -> Array:
    region, forecast = common_precision((region, forecast))
    if outside:
        value = region._log_mass_outside(forecast)
    else:
        value = region._log_mass_between(forecast, -math.inf, math.inf)
    return jnp.where(region._is_valid(), value, jnp.nan)
