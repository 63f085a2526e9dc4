"""The interface that every univariate score is written against."""

import abc

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.batched import Batched
from jaxscore.numerics.arrays import ArrayLike, as_float, common_precision, jit_arrays
from jaxscore.numerics.roots import increasing_root


class Forecast(Batched):
    """A batch of distributions on the real line, and the base class of every family.

    The public methods accept any array-like, settle the precision, take care of infinite and
    missing values, and give NaN where the parameters are invalid. A family writes only the
    underscored hooks. These see finite points and one precision, and must return finite
    derivatives even where the value is -inf. `_log_prob`, `_log_cdf` and `_log_sf` are required.
    """

    @property
    def event_shape(self) -> tuple[int, ...]:
        """An outcome is one number."""
        return ()

    def log_prob(self, value: ArrayLike) -> Array:
        """The log density, or the log probability at a point mass."""
        return _evaluate(self, "_log_prob", as_float(value, "value"), -jnp.inf, -jnp.inf)

    def cdf(self, value: ArrayLike) -> Array:
        """P(X <= value)."""
        return _evaluate(self, "_cdf", as_float(value, "value"), 0.0, 1.0)

    def log_cdf(self, value: ArrayLike) -> Array:
        """log P(X <= value), accurate far into the tails."""
        return _evaluate(self, "_log_cdf", as_float(value, "value"), -jnp.inf, 0.0)

    def survival_function(self, value: ArrayLike) -> Array:
        """P(X > value)."""
        return _evaluate(self, "_sf", as_float(value, "value"), 1.0, 0.0)

    def log_survival_function(self, value: ArrayLike) -> Array:
        """log P(X > value), accurate far into the tails."""
        return _evaluate(self, "_log_sf", as_float(value, "value"), 0.0, -jnp.inf)

    def quantile(self, level: ArrayLike) -> Array:
        """The smallest x with P(X <= x) >= level; NaN for a level outside [0, 1]."""
        return _quantile(self, as_float(level, "level"))

    def median(self) -> Array:
        """The quantile at one half."""
        return self.quantile(0.5)

    def mean(self) -> Array:
        """E X: infinite where it diverges, NaN where it is undefined."""
        return _moment(self, "_mean")

    def variance(self) -> Array:
        """Var X: infinite where it diverges."""
        return _moment(self, "_variance")

    @abc.abstractmethod
    def _log_prob(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _log_cdf(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _log_sf(self, x: Array) -> Array: ...

    def _cdf(self, x: Array) -> Array:
        return jnp.exp(self._log_cdf(x))

    def _sf(self, x: Array) -> Array:
        return jnp.exp(self._log_sf(x))

    def _is_valid(self) -> Array:
        """Which cases have admissible parameters. Comparisons must fail for NaN."""
        return jnp.asarray(True)

    @property
    def _has_atoms(self) -> bool:
        """Whether single points can have positive probability."""
        return False

    @property
    def _is_count(self) -> bool:
        """Whether all the probability lies on integers."""
        return False

    def _support(self) -> tuple[Array | float, Array | float]:
        """The ends of the support."""
        return -jnp.inf, jnp.inf

    def _kinks(self) -> tuple[Array, ...]:
        """The points inside the support where the density is not smooth."""
        return ()

    def _quantile(self, level: Array) -> Array:
        """The quantile at a level strictly between 0 and 1."""
        upper = level > 0.5
        log_tail = jnp.log(jnp.where(upper, 1 - level, level))

        def excess(x: Array) -> Array:
            return jnp.where(upper, log_tail - self._log_sf(x), self._log_cdf(x) - log_tail)

        return increasing_root(excess, like=level + jnp.zeros(self.batch_shape, level.dtype))

    def _sample_n(self, key: Array, n: int) -> Array:
        tiny = jnp.finfo(self.dtype).epsneg / 2
        return self.quantile(jax.random.uniform(key, (n, *self.batch_shape), self.dtype, tiny))

    def _mean(self) -> Array:
        raise NotImplementedError

    def _variance(self) -> Array:
        raise NotImplementedError

    def _crps(self, y: Array) -> Array:
        raise NotImplementedError

    def _checked_crps(self, y: Array) -> Array:
        """`_crps`, with NaN where the parameters are invalid."""
        return _mask_invalid(self, self._crps(y))

    def _mixture_crps(self, weights: Array, y: Array) -> Array | None:
        """The CRPS of a mixture over the last batch axis, if the family has a closed form."""
        return None


@jit_arrays
def _evaluate(forecast: Forecast, hook: str, x: Array, at_bottom: float, at_top: float) -> Array:
    forecast, x = common_precision((forecast, x))
    finite = jnp.isfinite(x)
    value = getattr(forecast, hook)(jnp.where(finite, x, 0.0))
    value = jnp.where(finite, value, jnp.where(x < 0, at_bottom, at_top))
    return _mask_invalid(forecast, jnp.where(jnp.isnan(x), jnp.nan, value))


@jax.jit
def _quantile(forecast: Forecast, level: Array) -> Array:
    forecast, level = common_precision((forecast, level))
    inside = (level > 0) & (level < 1)
    low, high = forecast._support()
    end = jnp.where(level == 0, low, jnp.where(level == 1, high, jnp.nan))
    value = forecast._quantile(jnp.where(inside, level, 0.5))
    return _mask_invalid(forecast, jnp.where(inside, value, end))


@jit_arrays
def _moment(forecast: Forecast, hook: str) -> Array:
    forecast = common_precision(forecast)
    return _mask_invalid(forecast, getattr(forecast, hook)())


def _mask_invalid(forecast: Forecast, value: Array) -> Array:
    return jnp.where(jnp.broadcast_to(forecast._is_valid(), forecast.batch_shape), value, jnp.nan)
