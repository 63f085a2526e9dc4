"""Engle and Lee's GARCH with a long-run and a short-run component."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxscore.models.coefficients import Coefficients
from jaxscore.models.volatility.constraints import angle_between, between, share_angles, shares
from jaxscore.models.volatility.garch import GARCHProcess
from jaxscore.models.volatility.persistence import constrain_sum, guess_intercept, unconstrain_sum


def _short_run_persistence(coefficients: Coefficients) -> Array:
    return coefficients["alpha"] + coefficients["beta"]


@dataclass(frozen=True)
class ComponentGARCHProcess(GARCHProcess):
    """σ²[t] = q[t] + alpha (e²[t-1] - q[t-1]) + beta (σ²[t-1] - q[t-1]), around the long-run
    component q[t] = omega + rho q[t-1] + phi (e²[t-1] - σ²[t-1]).

    With k = alpha + beta and v = e² - σ², eliminating q leaves a GARCH(2,2), which is what runs:

    (1 - rho L)(1 - k L) σ² = (1 - k) omega + (alpha + phi) L v - (rho alpha + k phi) L² v.

    The variance stays positive since 0 ≤ phi ≤ beta, 0 ≤ alpha and k ≤ rho ≤ 1.
    """

    def __repr__(self) -> str:
        return "ComponentGARCHProcess()"

    @property
    def lags(self) -> int:
        return 2

    def guess(self, stats: Coefficients) -> Coefficients:
        if "variance_x_scale" in stats:
            raise ValueError("ComponentGARCH takes no regressors in the variance; use GARCH.")
        usual = {"rho": 0.99, "phi": 0.03, "alpha": 0.07, "beta": 0.8}
        intercept = guess_intercept(usual["rho"], stats, stats["scale"] ** 2)
        return intercept | {name: jnp.full_like(stats["scale"], v) for name, v in usual.items()}

    def constrain(self, params: Coefficients, stats: Coefficients) -> Coefficients:
        intercept, (rho,) = constrain_sum(params, stats, stats["scale"] ** 2)
        alpha, phi, rest = rho * between(params["short_run"], 0, 1) * shares(params["parts"])
        return intercept | {"rho": rho, "phi": phi, "alpha": alpha, "beta": phi + rest}

    def unconstrain(self, coefficients: Coefficients, stats: Coefficients) -> Coefficients:
        rho, phi, alpha, beta = (coefficients[name] for name in ("rho", "phi", "alpha", "beta"))
        return unconstrain_sum(coefficients, rho[None], stats, stats["scale"] ** 2) | {
            "short_run": angle_between(jnp.where(rho > 0, (alpha + beta) / rho, 0.0), 0, 1),
            "parts": share_angles(jnp.stack([alpha, phi, beta - phi])),
        }

    def _shock_weights(self, coefficients: Coefficients) -> Array:
        rho, phi, alpha = (coefficients[name] for name in ("rho", "phi", "alpha"))
        return jnp.stack([alpha + phi, -rho * alpha - _short_run_persistence(coefficients) * phi])

    def _level_weights(self, coefficients: Coefficients) -> Array:
        rho, k = coefficients["rho"], _short_run_persistence(coefficients)
        return jnp.stack([rho + k, -rho * k]) - self._shock_weights(coefficients)

    def expected_impact(
        self, coefficients: Coefficients, level: Array, downside_share: Array | float
    ) -> Array:
        return self._shock_weights(coefficients) * level

    def _expected_weights(self, coefficients: Coefficients, downside_share: Array | float) -> Array:
        """Those of the long-run component, which outlasts the other."""
        return coefficients["rho"][None]

    def intercept(self, coefficients: Coefficients, x: Array | None) -> Array:
        return (1 - _short_run_persistence(coefficients)) * coefficients["omega"]

    def start(self, coefficients: Coefficients, variance: Array, shocks: Array | None) -> Array:
        """The state in which σ² and q both equal `variance` on the first day."""
        pending = _short_run_persistence(coefficients) * (coefficients["omega"] - variance)
        return jnp.stack([variance - self.intercept(coefficients, None), pending])
