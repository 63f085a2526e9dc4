"""GARCH with the GJR term, and RiskMetrics as its fixed special case."""

from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxscore.models.coefficients import Coefficients
from jaxscore.models.volatility.lags import padded
from jaxscore.models.volatility.persistence import constrain_sum, guess_intercept, unconstrain_sum
from jaxscore.models.volatility.process import Process, present, spread_over


@dataclass(frozen=True)
class GARCHProcess(Process):
    """σ²[t] = omega + Σ (alpha[i] + gamma[i] 1{e[t-i] < 0}) e²[t-i] + Σ beta[i] σ²[t-i].

    Shocks of either sign raise the variance, and Σ alpha + Σ gamma / 2 + Σ beta is at most one.
    """

    has_feedback: ClassVar[bool] = False
    is_positive: ClassVar[bool] = True
    _takes_target: ClassVar[bool] = True

    def guess(self, stats: Coefficients) -> Coefficients:
        scale = stats["scale"]
        alpha = (0.05 if self.o else 0.1) if self.p else 0.0
        gamma = 2 * (0.1 - alpha) if self.o else 0.0
        beta = 0.87 if self.q else 0.0
        return guess_intercept(alpha + gamma / 2 + beta, stats, scale**2) | present(
            alpha=spread_over(alpha, self.p, scale),
            gamma=spread_over(gamma, self.o, scale),
            beta=spread_over(beta, self.q, scale),
        )

    def _halved(self, like: Array) -> Array:
        """The share of shocks to which each alpha alone applies."""
        return jnp.where(jnp.arange(self.p) < self.o, 0.5, 1.0).astype(like.dtype)

    def constrain(self, params: Coefficients, stats: Coefficients) -> Coefficients:
        intercept, parts = constrain_sum(params, stats, stats["scale"] ** 2)
        plain, downside, beta = jnp.split(parts, [self.p, self.p + self.o])
        alpha = plain / self._halved(parts)
        gamma = 2 * downside - padded(alpha, self.lags)[: self.o]
        return intercept | present(alpha=alpha, gamma=gamma, beta=beta)

    def unconstrain(self, coefficients: Coefficients, stats: Coefficients) -> Coefficients:
        alpha, gamma, beta = (self.by_lag(coefficients, n) for n in ("alpha", "gamma", "beta"))
        plain, downside = alpha[: self.p] * self._halved(alpha), (alpha + gamma)[: self.o] / 2
        parts = jnp.concatenate([plain, downside, beta[: self.q]])
        return unconstrain_sum(coefficients, parts, stats, stats["scale"] ** 2)

    def impact(self, coefficients: Coefficients, shock: Array, level: Array) -> Array:
        return self.expected_impact(coefficients, shock**2, (shock < 0) * 1.0)

    def expected_impact(
        self, coefficients: Coefficients, level: Array, downside_share: Array | float
    ) -> Array:
        weights = self.by_lag(coefficients, "alpha")
        if self.o:
            weights += self.by_lag(coefficients, "gamma") * downside_share
        return weights * level

    def _gap_impact(
        self, coefficients: Coefficients, level: Array, downside_share: Array | float
    ) -> Array:
        return self.expected_impact(coefficients, level, downside_share)

    def _expected_weights(self, coefficients: Coefficients, downside_share: Array | float) -> Array:
        one = jnp.ones_like(coefficients["omega"])
        return self.expected_impact(coefficients, one, downside_share) + self._betas(coefficients)

    def presample(
        self, coefficients: Coefficients, variance: Array, shocks: Array | None
    ) -> tuple[Array, Array]:
        return variance, self.expected_impact(coefficients, variance, 0.5)

    def volatility(self, coefficients: Coefficients, level: Array) -> Array:
        return jnp.sqrt(level)


@dataclass(frozen=True)
class RiskMetricsProcess(GARCHProcess):
    """σ²[t] = (1 - decay) e²[t-1] + decay σ²[t-1], with nothing to estimate."""

    decay: float = 0.94

    _takes_target: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not 0 < self.decay < 1:
            raise ValueError(f"`decay` must lie between 0 and 1, but it is {self.decay}.")

    def guess(self, stats: Coefficients) -> Coefficients:
        if "variance_x_scale" in stats:
            raise ValueError("RiskMetrics takes no regressors in the variance; use GARCH.")
        beta = jnp.full(1, self.decay, stats["scale"].dtype)
        return {"omega": jnp.zeros_like(stats["scale"]), "alpha": 1 - beta, "beta": beta}

    def constrain(self, params: Coefficients, stats: Coefficients) -> Coefficients:
        return self.guess(stats)

    def unconstrain(self, coefficients: Coefficients, stats: Coefficients) -> Coefficients:
        return {}
