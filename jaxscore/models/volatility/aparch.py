"""Ding, Granger and Engle's asymmetric power ARCH."""

import math
from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore.models.coefficients import Coefficients
from jaxscore.models.volatility.constraints import angle_between, between
from jaxscore.models.volatility.lags import padded
from jaxscore.models.volatility.persistence import constrain_sum, guess_intercept, unconstrain_sum
from jaxscore.models.volatility.process import Process, present, spread_over

_GAMMA = (-0.9997, 0.9997)
_DELTA = (0.05, 4.0)


@dataclass(frozen=True)
class APARCHProcess(Process):
    """σ^δ[t] = omega + Σ alpha[i] (|e[t-i]| - gamma[i] e[t-i])^δ + Σ beta[i] σ^δ[t-i].

    `delta` lies between 0.05 and 4, and the persistence under normal shocks is at most one.
    """

    has_feedback: ClassVar[bool] = False
    is_positive: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.o > self.p or not self.p:
            raise ValueError(f"APARCH needs `p` >= 1 and `o` <= `p`, not p={self.p}, o={self.o}.")

    def _normal_power_mean(self, coefficients: Coefficients) -> Array:
        """E (|z| - gamma z)^δ for a normal z, by lag."""
        delta, gamma = coefficients["delta"], self.by_lag(coefficients, "gamma")[: self.p]
        absolute = 2 ** (delta / 2) * jnp.exp(lax.lgamma((delta + 1) / 2)) / math.sqrt(math.pi)
        return absolute * ((1 - gamma) ** delta + (1 + gamma) ** delta) / 2

    def has_tiny_power(self, coefficients: Coefficients) -> Array:
        """Whether `delta` is so small that |e|^δ is nearly a step, and feels rounding error."""
        return coefficients["delta"] < 0.1

    def guess(self, stats: Coefficients) -> Coefficients:
        scale, delta, beta = stats["scale"], 1.5, 0.88 if self.q else 0.0
        return guess_intercept(0.09 + beta, stats, scale**delta) | present(
            alpha=spread_over(0.1, self.p, scale),
            gamma=spread_over(0.0, self.o, scale),
            beta=spread_over(beta, self.q, scale),
            delta=jnp.full_like(scale, delta),
        )

    def constrain(self, params: Coefficients, stats: Coefficients) -> Coefficients:
        gamma, delta = between(params["gamma"], *_GAMMA), between(params["delta"], *_DELTA)
        intercept, parts = constrain_sum(params, stats, stats["scale"] ** delta)
        alpha = parts[: self.p] / self._normal_power_mean(
            intercept | present(gamma=gamma, delta=delta)
        )
        return intercept | present(alpha=alpha, gamma=gamma, beta=parts[self.p :], delta=delta)

    def unconstrain(self, coefficients: Coefficients, stats: Coefficients) -> Coefficients:
        delta, beta = coefficients["delta"], self.by_lag(coefficients, "beta")[: self.q]
        parts = jnp.append(coefficients["alpha"] * self._normal_power_mean(coefficients), beta)
        return unconstrain_sum(coefficients, parts, stats, stats["scale"] ** delta) | {
            "gamma": angle_between(self.by_lag(coefficients, "gamma")[: self.o], *_GAMMA),
            "delta": angle_between(delta, *_DELTA),
        }

    def impact(self, coefficients: Coefficients, shock: Array, level: Array) -> Array:
        size = jnp.abs(shock) - self.by_lag(coefficients, "gamma") * shock
        power = jnp.where(size == 0, 0.0, jnp.where(size == 0, 1.0, size) ** coefficients["delta"])
        return self.by_lag(coefficients, "alpha") * power

    def _gap_impact(
        self, coefficients: Coefficients, level: Array, downside_share: Array | float
    ) -> Array:
        weights = coefficients["alpha"] * self._normal_power_mean(coefficients)
        return padded(weights, self.lags) * level

    def presample(
        self, coefficients: Coefficients, variance: Array, shocks: Array | None
    ) -> tuple[Array, Array]:
        level = variance ** (coefficients["delta"] / 2)
        if shocks is None:
            return level, self.by_lag(coefficients, "alpha") * level
        impacts = jax.vmap(lambda e: self.impact(coefficients, e, level))(jnp.nan_to_num(shocks))
        return level, jnp.mean(impacts, 0, where=~jnp.isnan(shocks)[:, None])

    def volatility(self, coefficients: Coefficients, level: Array) -> Array:
        return level ** (1 / coefficients["delta"])
