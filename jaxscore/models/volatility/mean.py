"""The conditional mean of a series."""

from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxscore._core.options import check_count
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.statistics import observed_moments
from jaxscore.models.volatility.lags import advance, padded
from jaxscore.numerics.matrices import linear_predictor
from jaxscore.numerics.solvers.recurrence import delay, linear_recurrence


@dataclass(frozen=True)
class ARMA:
    """y[t] = mu + x[t]·mean_regressors + u[t], where u is an ARMA process driven by the shocks.

    u[t] = Σ ar[i] u[t-i] + e[t] + Σ ma[i] e[t-i], with u and e zero before the sample.

    Args:
        ar: The number of lagged values.
        ma: The number of lagged shocks.
        constant: Whether there is a `mu`.
    """

    ar: int = 0
    ma: int = 0
    constant: bool = True

    _constant_name: ClassVar[str] = "mu"
    #: Whether `_fill_gaps` serves.
    _has_gap_filter: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_count("ar", self.ar, 0)
        check_count("ma", self.ma, 0)

    @property
    def _warm_up(self) -> int:
        return 0

    def describe(self, y: Array, x: Array | None) -> Coefficients:
        """The `stats` of the mean. `scale`, the size of a shock, is used by the volatility."""
        loc, scale = observed_moments(y, y)
        if x is None:
            return {"loc": loc, "scale": scale}
        x_loc, x_scale = observed_moments(x, y)
        if not self.constant:
            loc, x_loc, x_scale = 0 * loc, 0 * x_loc, jnp.hypot(x_loc, x_scale)
        design = jnp.where(jnp.isnan(y)[:, None], 0.0, (x - x_loc) / x_scale)
        slopes = jnp.linalg.lstsq(design, jnp.nan_to_num(y - loc))[0]
        scale = observed_moments(y - linear_predictor(design, slopes), y)[1]
        return {"loc": loc, "scale": scale, "x_loc": x_loc, "x_scale": x_scale, "slopes": slopes}

    def _unit_stats(self, regressors: int, like: Array) -> Coefficients:
        """What `describe` says of the regressors, for a model that has seen no data."""
        ones = jnp.ones(regressors, like.dtype)
        return {"x_loc": 0 * ones, "x_scale": ones, "slopes": 0 * ones} if regressors else {}

    def guess(self, stats: Coefficients) -> Coefficients:
        """Starting coefficients: least squares, with no lags."""
        lags = {"ar": self.ar, "ma": self.ma}
        params = {name: jnp.zeros(n, stats["loc"].dtype) for name, n in lags.items() if n}
        if self.constant:
            params["mu"] = jnp.zeros_like(stats["loc"])
        if "slopes" in stats:
            params["mean_regressors"] = jnp.zeros_like(stats["slopes"])
        return self.constrain(params, stats)

    def _centre(self, coefficients: Coefficients, stats: Coefficients) -> Array:
        """The `mu` at which the shocks average zero."""
        if "slopes" not in stats:
            return stats["loc"]
        return stats["loc"] - linear_predictor(stats["x_loc"], coefficients["mean_regressors"])

    def constrain(self, params: Coefficients, stats: Coefficients) -> Coefficients:
        """Coefficients in the data's units, from unit-free parameters."""
        found: Coefficients = {name: params[name] for name in ("ar", "ma") if name in params}
        if "slopes" in stats:
            slopes = stats["slopes"] + stats["scale"] * params["mean_regressors"]
            found["mean_regressors"] = slopes / stats["x_scale"]
        if not self.constant:
            return found
        return {"mu": self._centre(found, stats) + stats["scale"] * params["mu"], **found}

    def unconstrain(self, coefficients: Coefficients, stats: Coefficients) -> Coefficients:
        """Undo `constrain`."""
        params: Coefficients = {k: coefficients[k] for k in ("ar", "ma") if k in coefficients}
        if "slopes" in stats:
            slopes = coefficients["mean_regressors"] * stats["x_scale"]
            params["mean_regressors"] = (slopes - stats["slopes"]) / stats["scale"]
        if self.constant:
            params["mu"] = (coefficients["mu"] - self._centre(coefficients, stats)) / stats["scale"]
        return params

    def baseline(self, coefficients: Coefficients, x: Array | None) -> Array | float:
        """The part of the mean that does not depend on the past."""
        mu = coefficients.get(self._constant_name, 0.0)
        return mu if x is None else mu + linear_predictor(x, coefficients["mean_regressors"])

    def memory(self, coefficients: Coefficients, deviations: Array) -> Array | float:
        """The part that does, for every day, given how far `y` lay from the baseline."""
        if not self.ar + self.ma:
            return 0.0
        by_value, by_shock = self._weights(coefficients, deviations.dtype)
        drive = sum(w * delay(deviations, lag) for lag, w in enumerate(by_value + by_shock, 1))
        return linear_recurrence(-by_shock[: self.ma], jnp.asarray(drive))

    def _fill_gaps(
        self, coefficients: Coefficients, y: Array, x: Array | None, observed: Array
    ) -> Array:
        """`y`, with its forecast on each day that is not `observed`, whose shock is then zero."""
        baseline = self.baseline(coefficients, x)
        if not self.ar + self.ma:
            return jnp.where(observed, y, baseline)
        by_value, by_shock = self._weights(coefficients, y.dtype)
        known = jnp.where(observed, y - baseline, 0.0)
        drive = sum(w * delay(known, lag) for lag, w in enumerate(by_value + by_shock, 1))
        weights = jnp.where(observed, -by_shock[:, None], by_value[:, None])
        return jnp.where(observed, y, baseline + linear_recurrence(weights, jnp.asarray(drive)))

    def start(self, dtype: jnp.dtype) -> Array:
        """The state before the sample. A state's first entry is the next day's `memory`."""
        return jnp.zeros(max(self.ar, self.ma, 1), dtype)

    def step(self, coefficients: Coefficients, state: Array, shock: Array) -> Array:
        """The state after one more shock."""
        by_value, by_shock = self._weights(coefficients, state.dtype)
        return advance(state, by_value * (state[0] + shock) + by_shock * shock)

    # A mean whose lags are those of y itself needs more than its deviations, and overrides these.

    def _start(self, coefficients: Coefficients, stats: Coefficients, dtype: jnp.dtype) -> Array:
        return self.start(dtype)

    def _step(
        self, coefficients: Coefficients, state: Array, shock: Array, baseline: Array | float
    ) -> Array:
        return self.step(coefficients, state, shock)

    def _memory(
        self, coefficients: Coefficients, stats: Coefficients, y: Array, baseline: Array | float
    ) -> Array | float:
        return self.memory(coefficients, y - baseline)

    def _stand_in(self, stats: Coefficients, baseline: Array | float) -> Array | float:
        """A rough value for each missing training day. The ARMA terms matter little to it."""
        return baseline

    def _weights(self, coefficients: Coefficients, dtype: jnp.dtype) -> list[Array]:
        none, length = jnp.zeros(0, dtype), max(self.ar, self.ma, 1)
        return [padded(coefficients.get(name, none), length) for name in ("ar", "ma")]
