"""The interface that every univariate score is written against."""

import math
from collections.abc import Callable, Sequence
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore._xla import constant, jit_arrays, per_shard
from jaxscore.distributions.affine_map import AffineMap
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.integrals import (
    LogFunction,
    LogLoss,
    Weighting,
    as_measure,
    log_expectation,
    log_square,
    tail_integral,
)
from jaxscore.distributions.moments import central_moments, partial_moments
from jaxscore.distributions.pointwise import Limit, Pointwise, evaluate, mask_invalid
from jaxscore.numerics.elementary import pinball, safe_log
from jaxscore.numerics.solvers.quadrature import Measure, join_knots


class Forecast(Pointwise):
    """A batch of distributions on the real line, and the base class of every family.

    The public methods accept any array-like, settle the precision, take care of infinite and
    missing values, and give NaN where the parameters are invalid. A subclass passes its
    parameters to `self._store` and writes only hooks. These see finite points and one precision,
    and must return finite derivatives even where the value is -inf.

    - Required: `_log_prob`, `_log_cdf` and `_log_sf`.
    - Valid parameters: `_constraints`, and `_is_valid` for a condition on several.
    - The shape of the law: `_support`, `_kinks`, `_has_atoms`, `_is_count`, `_is_atom` and
      `_measure`.
    - Formulas, in place of quadrature and root finding: `_crps`, `_quantile`, `_mean`,
      `_variance`, `_third_moment` and `_sample_n`.
    - Formulas that have no stand-in: `_entropy` and `_mode`.

    The manual's page on extending describes each. Other underscored members are internal.
    """

    #: Makes any forecast the standard form of such a family. `families/affine.py` sets it.
    _location_scale_family: ClassVar[Callable[["Forecast"], "Forecast"]]

    def log_prob(self, value: ArrayLike) -> Array:
        """The log density, or the log probability at a point mass."""
        return evaluate(self, "_log_prob", as_float(value, "value"), -jnp.inf, -jnp.inf)

    def cdf(self, value: ArrayLike) -> Array:
        """P(X <= value)."""
        return evaluate(self, "_cdf", as_float(value, "value"), 0.0, 1.0)

    def log_cdf(self, value: ArrayLike) -> Array:
        """log P(X <= value), accurate far into the tails."""
        return evaluate(self, "_log_cdf", as_float(value, "value"), -jnp.inf, 0.0)

    def survival_function(self, value: ArrayLike) -> Array:
        """P(X > value)."""
        return evaluate(self, "_sf", as_float(value, "value"), 1.0, 0.0)

    def log_survival_function(self, value: ArrayLike) -> Array:
        """log P(X > value), accurate far into the tails."""
        return evaluate(self, "_log_sf", as_float(value, "value"), 0.0, -jnp.inf)

    def quantile(self, level: ArrayLike) -> Array:
        """The smallest x with P(X <= x) >= level; NaN for a level outside [0, 1]."""
        return _quantile(self, as_float(level, "level"))

    def quantiles(self, levels: ArrayLike) -> Array:
        """Every case's quantile at each of a list of `levels`, on a new last axis.

        Examples:
            >>> print(js.Uniform(0, [1, 10]).quantiles([0.25, 0.5, 0.75]))
            [[0.25 0.5  0.75]
             [2.5  5.   7.5 ]]
        """
        levels = jnp.atleast_1d(as_float(levels, "levels"))
        if levels.ndim > 1:
            raise ValueError(
                f"`levels` has shape {levels.shape}, but must be a flat list. For one level a "
                "case, use `quantile`."
            )
        return _quantiles(self, levels)

    def median(self) -> Array:
        """The quantile at one half."""
        return self.quantile(0.5)

    def mean(self) -> Array:
        """E X: infinite where it diverges, NaN where it is undefined."""
        return _moment(self, "_mean")

    def variance(self) -> Array:
        """Var X: infinite where it diverges."""
        return _moment(self, "_variance")

    def entropy(self) -> Array:
        """-E log p(X), the expected log score, if the family has a formula or is a count."""
        return _moment(self, "_entropy")

    def mode(self) -> Array:
        """A point where `log_prob` is greatest, if the family has a formula."""
        return _moment(self, "_mode")

    # Hooks, which any subclass may give. `Pointwise` and `Parameterised` have the others.

    def _crps(self, y: Array) -> Array:
        """∫ (F(z) - 1{y <= z})² dz."""
        return tail_integral(self, y, log_square)

    def _mean(self) -> Array:
        """E X."""
        return _integrated_moments(self, 1)[0]

    def _variance(self) -> Array:
        """E (X - E X)²."""
        return _integrated_moments(self, 2)[1]

    def _third_moment(self) -> Array:
        """E (X - E X)³, which is not finite if there is no mean."""
        mean = jnp.asarray(self._mean(), self.dtype)
        below, above = self._partial_moments(jnp.where(jnp.isfinite(mean), mean, 0.0), [3])
        return above[0] - below[0]

    def _entropy(self) -> Array:
        """-E log p(X)."""
        if not self._is_count:
            raise self._no_formula("entropy", "the mean log score of its own draws")

        def log_surprise(k: Array) -> Array:
            log_mass = self._log_prob(k)
            return safe_log(jnp.where((log_mass > -jnp.inf) & (log_mass < 0), -log_mass, 0.0))

        return jnp.exp(self._log_expectation(log_surprise, -math.inf, math.inf, self._knots()))

    def _mode(self) -> Array:
        """A point where `_log_prob` is greatest."""
        raise self._no_formula("mode", "the best of `log_prob` on a grid")

    def _sample_n(self, key: Array, n: int) -> Array:
        """`n` draws for each case, on the first axis."""
        tiny = jnp.finfo(self.dtype).epsneg / 2
        return _quantile(self, jax.random.uniform(key, (n, *self.batch_shape), self.dtype, tiny))

    def _measure(self) -> Measure | None:
        """The density and the point masses, unless those are too many to list."""
        return None if self._has_atoms else as_measure(self)

    # Internal: the defaults follow from the hooks, and the library's classes have faster forms.

    def _no_formula(self, quantity: str, estimate: str) -> NotImplementedError:
        return NotImplementedError(
            f"There is no formula for the {quantity} of {self.name}. Estimate it by {estimate}."
        )

    def _image(self, change: AffineMap) -> Batched:
        image = self._affine(change)
        return Forecast._location_scale_family(self)._image(change) if image is None else image

    def _checked_crps(self, y: Array) -> Array:
        """`_crps`, with NaN where the parameters are invalid."""
        return mask_invalid(self, self._crps(y))

    def _checked_moments(self, count: int) -> list[Array]:
        """`_moments`, with NaN where the parameters are invalid."""
        return [mask_invalid(self, moment) for moment in self._moments(count)]

    def _partial_crps(self, y: Array, low: Limit, high: Limit) -> Array:
        """The part of the CRPS's integral from `low` to `high`, for a `y` between them."""
        return tail_integral(self, y, log_square, low, high)

    def _threshold_weighted_crps(self, y: Array, weight: Weighting, knots: Array) -> Array:
        """The CRPS's integral with a `weight` on the thresholds, which has these `knots`."""
        return tail_integral(self, y, log_square, weight=weight, knots=knots)

    def _quantile_weighted_crps(self, y: Array, log_loss: LogLoss, levels: Array | None) -> Array:
        """The CRPS's integral with a loss in place of the square, which bends at these `levels`."""
        if levels is None:
            return tail_integral(self, y, log_loss)
        levels = join_knots(levels, self._knots()[..., :0], y[..., None][..., :0])
        quantiles = constant(lambda: self.quantile(jnp.moveaxis(levels, -1, 0)))
        return tail_integral(self, y, log_loss, knots=jnp.moveaxis(quantiles, 0, -1))

    def _pinball(self, y: Array, levels: Array) -> Array:
        """The quantile score at `levels`, which are on the first axis, before the cases'."""
        cases = jnp.broadcast_shapes(self.batch_shape, y.shape)
        levels = jnp.expand_dims(levels, range(1, len(cases) + 2 - levels.ndim))
        return pinball(self.quantile(levels) - y, levels)

    def _total_pinball(self, y: Array, levels: Array, factors: Array) -> Array:
        """Its sum over a list of `levels`, each times its factor."""
        return jnp.tensordot(factors, self._pinball(y, levels), 1, precision="highest")

    def _shortfall(self, x: Array) -> Array:
        """E max(x - X, 0), the integral of F up to `x`."""
        return tail_integral(self, x, lambda log_tail, _: log_tail, high=x)

    def _log_expectation(self, log_g: LogFunction, low: Limit, high: Limit, knots: Array) -> Array:
        """log E g(X) 1{low < X <= high}. `knots` are those of g, and carry its batch shape."""
        return log_expectation(self, log_g, low, high, knots)

    def _log_power_integral(self, power: float) -> Array:
        def log_g(x: Array) -> Array:
            return (power - 1) * self._log_prob(x)

        # A mixture takes the mean over each component, which must know the others' kinks.
        return self._log_expectation(log_g, -math.inf, math.inf, self._knots())

    def _moments(self, count: int) -> list[Array]:
        """The first `count` of the mean, the variance and the third moment."""
        if type(self)._mean is Forecast._mean:  # With no formulas, one quadrature serves them all.
            return _integrated_moments(self, count)
        return [moment() for moment in (self._mean, self._variance, self._third_moment)[:count]]

    def _partial_moments(self, centre: Array, orders: Sequence[int]) -> tuple[Array, Array]:
        """E |X - centre|^order over the outcomes below `centre`, and over those above it."""
        return partial_moments(self, centre, orders, -math.inf, math.inf)

    def _pivot(self) -> Array:
        """The median, as a point from which to measure moments."""
        return lax.stop_gradient(self)._quantile(jnp.asarray(0.5, self.dtype))


def _integrated_moments(forecast: Forecast, count: int) -> list[Array]:
    """`Forecast._moments` by one quadrature.

    Little cancels, because the median is within a standard deviation of the mean.
    """
    median = forecast._pivot()
    return central_moments(median, *forecast._partial_moments(median, range(1, count + 1)))


@jit_arrays
@per_shard
def _quantile(forecast: Forecast, level: Array) -> Array:
    forecast, level = common_precision((forecast, level))
    inside = (level > 0) & (level < 1)
    low, high = forecast._support()
    end = jnp.where(level == 0, low, jnp.where(level == 1, high, jnp.nan))
    value = forecast._quantile(jnp.where(inside, level, 0.5))
    return mask_invalid(forecast, jnp.where(inside, value, end))


@jit_arrays
def _quantiles(forecast: Forecast, levels: Array) -> Array:
    forecast = common_precision(forecast)
    levels = levels.astype(forecast.dtype).reshape(-1, *[1] * len(forecast.batch_shape))
    return jnp.moveaxis(_quantile(forecast, levels), 0, -1)


@jit_arrays
@per_shard
def _moment(forecast: Forecast, hook: str) -> Array:
    forecast = common_precision(forecast)
    return mask_invalid(forecast, getattr(forecast, hook)())
