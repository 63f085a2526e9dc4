"""A mean, a volatility process and an innovation, put together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, common_precision
from jaxscore.distributions.base import Forecast
from jaxscore.models.base import Coefficients, Model, observed_moments
from jaxscore.models.volatility.innovations import Innovation
from jaxscore.models.volatility.mean import ARMA
from jaxscore.models.volatility.process import Process
from jaxscore.models.volatility.regressors import as_regressors, check_regressors

_FEWEST_DAYS = 20


def as_series(y: ArrayLike) -> Array:
    """Read one time series."""
    y = as_float(y, "y")
    if y.ndim != 1:
        raise ValueError(
            f"`y` must be one series, but it has shape {y.shape}; `fit_many` takes several."
        )
    return y


@dataclass(frozen=True)
class VolatilityModel(Model):
    """y[t] = mean[t] + σ[t] z[t], from three parts that can each be replaced.

    `GARCH`, `EGARCH`, `APARCH` and `RiskMetrics` build the usual combinations.

    Args:
        mean: The conditional mean.
        process: The recursion for σ.
        innovation: The distribution of z.
    """

    mean: ARMA
    process: Process
    innovation: Innovation

    is_time_series: ClassVar[bool] = True

    def __str__(self) -> str:
        parts = (self.mean, self.process, self.innovation)
        mean, process, innovation = (repr(part) for part in parts)
        return f"{process.replace('Process', '')}, {mean}, {innovation.replace('Innovation()', '')}"

    def check(self, y: np.ndarray, x: PyTree) -> None:
        super().check(y, x)
        fewest = _FEWEST_DAYS + 2 * (self.process.lags - 1 + self.mean.ar + self.mean.ma)
        if len(y) < fewest:
            raise ValueError(f"`y` is too short: it has {len(y)} values, and {fewest} are needed.")
        in_variance = x.get("variance") if isinstance(x, Mapping) else None
        if self.process.is_positive and in_variance is not None and np.min(in_variance) < 0:
            raise ValueError(
                "Regressors in the variance must not be negative in this model; square them, "
                "or use EGARCH."
            )

    def _describe(self, y: Array, x: Any) -> PyTree:
        y, (in_mean, in_variance) = common_precision((y, as_regressors(x, len(y))))
        # The start depends on the residuals at the current coefficients, so the sample is kept.
        stats = self.mean.describe(y, in_mean) | {"y": y}
        if in_mean is not None:
            stats["x"] = in_mean
        if in_variance is not None:
            stats["variance_x_scale"] = jnp.hypot(*observed_moments(in_variance, y))
        return stats

    def _guess(self, stats: PyTree) -> Coefficients:
        shape = {k: jnp.full_like(stats["scale"], v) for k, v in self.innovation.guess().items()}
        return self.mean.guess(stats) | self.process.guess(stats) | shape

    def _unconstrain(self, coefficients: Coefficients, stats: PyTree) -> PyTree:
        return {
            "mean": self.mean.unconstrain(coefficients, stats),
            "process": self.process.unconstrain(coefficients, stats),
            "innovation": self.innovation.unconstrain(coefficients),
        }

    def init(self, key: Array | None, y: ArrayLike, x: Any = None) -> tuple[PyTree, PyTree]:
        """Starting `params` typical of daily returns, and the `stats`. `key` is not used."""
        stats = self._describe(as_series(y), x)
        return self._unconstrain(self._guess(stats), stats), stats

    def coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        return (
            self.mean.constrain(params["mean"], stats)
            | self.process.constrain(params["process"], stats)
            | self.innovation.constrain(params["innovation"])
        )

    def from_coefficients(
        self, coefficients: Mapping[str, ArrayLike], start_variance: ArrayLike
    ) -> tuple[PyTree, PyTree]:
        """The `params` and `stats` of textbook coefficients; see `Fit.from_coefficients`."""
        given = {name: as_float(value, name) for name, value in coefficients.items()}
        given, variance = common_precision((given, as_float(start_variance, "start_variance")))
        if variance.shape or not 0 < variance < jnp.inf:
            raise ValueError(f"`start_variance` must be a positive number, not {variance}.")
        stats = {"loc": 0 * variance, "scale": jnp.sqrt(variance), "start_variance": variance}
        if "mean_regressors" in given:
            ones = jnp.ones_like(given["mean_regressors"].ravel())
            stats |= {"x_loc": 0 * ones, "x_scale": ones, "slopes": 0 * ones}
        if "variance_regressors" in given:
            stats["variance_x_scale"] = jnp.ones_like(given["variance_regressors"].ravel())

        needed = jax.eval_shape(self._guess, stats)
        sizes, found = ({name: v.size for name, v in c.items()} for c in (needed, given))
        if sizes != found:
            raise ValueError(f"The model needs coefficients of sizes {sizes}, but got {found}.")
        given = {name: value.reshape(needed[name].shape) for name, value in given.items()}
        params = jax.jit(self._unconstrain)(given, stats)
        for name, reached in jax.jit(self.coefficients)(params, stats).items():
            slack = 1e-5 * (min(float(variance), 1) if name == "omega" else 1)
            if not np.allclose(reached, given[name], rtol=1e-4, atol=slack):
                raise ValueError(
                    f"`{name}` = {given[name]} is out of range, alone or with the others: the "
                    f"variance must stay positive and not explode. The nearest is {reached}."
                )
        return params, stats

    def means(self, coefficients: Coefficients, y: Array, x: Array | None) -> Array:
        """Each day's conditional mean: one number if it never changes."""
        baseline = self.mean.baseline(coefficients, x)
        return jnp.asarray(baseline + self.mean.memory(coefficients, y - baseline), y.dtype)

    def start(self, coefficients: Coefficients, stats: PyTree) -> Array:
        """The state of the volatility before the first day."""
        if "start_variance" in stats:
            return self.process.start(coefficients, stats["start_variance"], None)
        observed = ~jnp.isnan(stats["y"])
        y = jnp.where(observed, stats["y"], 0.0)
        shocks = y - self.means(coefficients, y, stats.get("x"))
        variance = jnp.mean(shocks**2, where=observed)
        return self.process.start(coefficients, variance, jnp.where(observed, shocks, jnp.nan))

    def apply(self, params: PyTree, stats: PyTree, y: ArrayLike, /, x: Any = None) -> Forecast:
        """The forecast of each y[t], from the values before it."""
        y = as_series(y)
        params, stats, y, x = common_precision((params, stats, y, as_regressors(x, len(y))))
        coefficients = self.coefficients(params, stats)
        check_regressors(x, coefficients)
        means = self.means(coefficients, y, x.mean)
        intercept = self.process.intercept(coefficients, x.variance)
        levels = self.process.levels(
            coefficients, self.start(coefficients, stats), intercept, y - means
        )
        chex.assert_equal_shape([levels, y])
        volatility = self.process.volatility(coefficients, levels)
        return self.innovation.distribution(coefficients, means, volatility)
