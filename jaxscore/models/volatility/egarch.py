"""Nelson's exponential GARCH."""

import math
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxscore.models.coefficients import Coefficients
from jaxscore.models.volatility.constraints import share_angles, shares
from jaxscore.models.volatility.lags import padded
from jaxscore.models.volatility.process import Process, present, spread_over

# The level sums its intercept over many days, so a small change in it goes a long way.
_INTERCEPT_UNIT = 0.05
_SHOCK_UNIT = 0.3
# A wild shock can otherwise drive the variance to zero or infinity for good.
_WIDEST_LEVEL = 80.0


@dataclass(frozen=True)
class EGARCHProcess(Process):
    """v[t] = omega + Σ alpha[i] (|z[t-i]| - √(2/π)) + Σ gamma[i] z[t-i] + Σ beta[i] v[t-i].

    Here v = log σ² and z = e / σ. The betas are non-negative and sum to at most one.
    """

    def _neutral_omega(self, beta: Array, stats: Coefficients) -> Array:
        return (1 - jnp.sum(beta)) * 2 * jnp.log(stats["scale"])

    def guess(self, stats: Coefficients) -> Coefficients:
        scale = stats["scale"]
        beta = spread_over(0.95, self.q, scale)
        found = {"omega": self._neutral_omega(beta, stats)}
        if "variance_x_scale" in stats:
            found["variance_regressors"] = jnp.zeros_like(stats["variance_x_scale"])
        alpha, gamma = spread_over(0.15, self.p, scale), spread_over(0.0, self.o, scale)
        return found | present(alpha=alpha, gamma=gamma, beta=beta)

    def constrain(self, params: Coefficients, stats: Coefficients) -> Coefficients:
        beta = shares(params["shares"])[:-1]
        found = {"omega": self._neutral_omega(beta, stats) + _INTERCEPT_UNIT * params["omega"]}
        if "variance_x_scale" in stats:
            slopes = _INTERCEPT_UNIT * params["variance_regressors"]
            found["variance_regressors"] = slopes / stats["variance_x_scale"]
        alpha, gamma = _SHOCK_UNIT * params["alpha"], _SHOCK_UNIT * params["gamma"]
        return found | present(alpha=alpha, gamma=gamma, beta=beta)

    def unconstrain(self, coefficients: Coefficients, stats: Coefficients) -> Coefficients:
        beta = self.by_lag(coefficients, "beta")[: self.q]
        params = {
            "omega": (coefficients["omega"] - self._neutral_omega(beta, stats)) / _INTERCEPT_UNIT,
            "alpha": self.by_lag(coefficients, "alpha")[: self.p] / _SHOCK_UNIT,
            "gamma": self.by_lag(coefficients, "gamma")[: self.o] / _SHOCK_UNIT,
            "shares": share_angles(jnp.append(beta, 1 - jnp.sum(beta))),
        }
        if "variance_x_scale" in stats:
            slopes = coefficients["variance_regressors"] * stats["variance_x_scale"]
            params["variance_regressors"] = slopes / _INTERCEPT_UNIT
        return params

    def impact(self, coefficients: Coefficients, shock: Array, level: Array) -> Array:
        z = shock / self.volatility(coefficients, level)
        size = self.by_lag(coefficients, "alpha") * (jnp.abs(z) - math.sqrt(2 / math.pi))
        return size + self.by_lag(coefficients, "gamma") * z

    def presample(
        self, coefficients: Coefficients, variance: Array, shocks: Array | None
    ) -> tuple[Array, Array]:
        return jnp.log(variance), jnp.zeros(self.lags, variance.dtype)

    def volatility(self, coefficients: Coefficients, level: Array) -> Array:
        return jnp.exp(jnp.clip(level, -_WIDEST_LEVEL, _WIDEST_LEVEL) / 2)

    def is_unstable(self, coefficients: Coefficients) -> Array:
        """Whether a σ that is five times too small would, on average, shrink further.

        With σ too small by a factor k, the level drifts by Σ alpha √(2/π) (k - 1) a day, against a
        pull of (1 - Σ beta) 2 log k. At k = 5 the two multipliers are equal.
        """
        alpha, beta = (jnp.sum(self.by_lag(coefficients, name)) for name in ("alpha", "beta"))
        return (alpha < 0) & (beta - alpha > 1)

    def stabilised(self, params: Coefficients) -> Coefficients:
        """A smooth map of all `params` onto those with alpha ≥ |gamma|, whose level has a floor."""
        # Both of alpha ± gamma are then squares, so an optimum on the bound is an ordinary one.
        alpha, gamma = (padded(params[name], self.lags) for name in ("alpha", "gamma"))
        return params | {
            "alpha": (alpha**2 + gamma**2)[: self.p],
            "gamma": (2 * alpha * gamma)[: self.o],
        }

    def on_stable_bound(self, coefficients: Coefficients) -> Array:
        """Which lags have alpha = |gamma|."""
        alpha, gamma = (self.by_lag(coefficients, name) for name in ("alpha", "gamma"))
        is_used = jnp.arange(self.lags) < max(self.p, self.o)
        return is_used & (jnp.abs(alpha - jnp.abs(gamma)) < 1e-5)
