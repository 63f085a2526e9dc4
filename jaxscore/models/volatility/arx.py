"""Means in which lags of the series and regressors enter one equation."""

from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.missing import fill_forward
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.volatility.lags import advance, padded
from jaxscore.models.volatility.mean import ARMA
from jaxscore.models.volatility.process import present
from jaxscore.numerics.solvers.recurrence import delay, linear_recurrence


@dataclass(frozen=True)
class ARX(ARMA):
    """y[t] = const + Σ ar[i] y[t-i] + x[t]·mean_regressors + e[t] + Σ ma[i] e[t-i].

    Before the sample, y equals the first training value. The lags are parametrised as so many more
    regressors, so a fit starts from least squares.
    """

    _constant_name: ClassVar[str] = "const"
    _lag_name: ClassVar[str] = "ar"
    _has_gap_filter: ClassVar[bool] = False

    @property
    def _terms(self) -> np.ndarray:
        """What each lag coefficient multiplies, as a row of weights on the last `ar` days."""
        return np.eye(self.ar)

    def describe(self, y: Array, x: Array | None) -> Coefficients:
        filled = fill_forward(y)
        if self.ar:
            lags = jnp.stack([delay(filled - filled[0], lag + 1) for lag in range(self.ar)], 1)
            terms = filled[0] + jnp.matmul(lags, self._terms.T.astype(y.dtype), precision="highest")
            x = terms if x is None else jnp.concatenate([terms, x], 1)
        return super().describe(y, x) | {"filled": filled}

    def _unit_stats(self, regressors: int, like: Array) -> Coefficients:
        return super()._unit_stats(len(self._terms) + regressors, like)

    def constrain(self, params: Coefficients, stats: Coefficients) -> Coefficients:
        found = super().constrain(params, stats)
        none = jnp.zeros(0, stats["scale"].dtype)
        lags, slopes = jnp.split(found.get("mean_regressors", none), [len(self._terms)])
        named = {"const": found.get("mu", none), self._lag_name: lags, "ma": found.get("ma", none)}
        return present(**named, mean_regressors=slopes)

    def unconstrain(self, coefficients: Coefficients, stats: Coefficients) -> Coefficients:
        none = jnp.zeros(0, stats["scale"].dtype)
        names = self._lag_name, "mean_regressors", "const", "ma"
        lags, slopes, mu, ma = (coefficients.get(name, none) for name in names)
        as_regression = present(mu=mu, ma=ma, mean_regressors=jnp.append(lags, slopes))
        return super().unconstrain(as_regression, stats)

    def _weights(self, coefficients: Coefficients, dtype: jnp.dtype) -> list[Array]:
        lags = coefficients.get(self._lag_name, jnp.zeros(0, dtype))
        ar = jnp.sum(lags[:, None] * self._terms.astype(dtype), 0)
        return super()._weights(coefficients | {"ar": ar}, dtype)

    def _start(self, coefficients: Coefficients, stats: Coefficients, dtype: jnp.dtype) -> Array:
        if "filled" not in stats:
            return self.start(dtype)
        return stats["filled"][0] * lax.cumsum(self._weights(coefficients, dtype)[0], reverse=True)

    def _step(
        self, coefficients: Coefficients, state: Array, shock: Array, baseline: Array | float
    ) -> Array:
        by_value, by_shock = self._weights(coefficients, state.dtype)
        return advance(state, by_value * (baseline + state[0] + shock) + by_shock * shock)

    def _memory(
        self, coefficients: Coefficients, stats: Coefficients, y: Array, baseline: Array | float
    ) -> Array:
        by_shock = self._weights(coefficients, y.dtype)[1][: self.ma]
        drive = padded(self._start(coefficients, stats, y.dtype)[: len(y)], len(y))
        for term, days in enumerate(self._terms.tolist()):
            lagged = sum(w * delay(y, lag) for lag, w in enumerate(days, 1) if w)
            drive += coefficients[self._lag_name][term] * lagged
        drive += sum(w * delay(y - baseline, lag) for lag, w in enumerate(by_shock, 1))
        return linear_recurrence(-by_shock, drive)

    def _stand_in(self, stats: Coefficients, baseline: Array | float) -> Array:
        return stats["filled"]
