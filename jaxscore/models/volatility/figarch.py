"""Baillie, Bollerslev and Mikkelsen's fractionally integrated GARCH."""

from dataclasses import dataclass, field
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxscore._core.options import check_count
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.volatility.constraints import angle_between, between
from jaxscore.models.volatility.garch import GARCHProcess
from jaxscore.models.volatility.lags import padded, weighted_past
from jaxscore.models.volatility.persistence import constrain_sum, guess_intercept, unconstrain_sum
from jaxscore.numerics.solvers.recurrence import delay, linear_recurrence

# Below one, so that beta is too.
_MOST_D = 1 - 1e-6
# About the share of the variance that the lags leave to the intercept.
_INTERCEPT_SHARE = 0.05


@dataclass(frozen=True)
class FIGARCHProcess(GARCHProcess):
    """σ²[t] = omega / (1 - beta) + Σ λ[i] e²[t-i], over `truncation` lags.

    Here Σ λ[i] L^i = 1 - (1 - phi L)(1 - L)^d / (1 - beta L). No λ is negative, since
    0 ≤ d < 1, 0 ≤ phi ≤ (1 - d) / 2 and 0 ≤ beta ≤ d + phi.
    """

    o: int = field(default=0, repr=False)
    truncation: int = 1000

    _has_gap_filter: ClassVar[bool] = False
    _takes_target: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_count("truncation", self.truncation, 1)
        if not {self.p, self.q} <= {0, 1}:
            raise ValueError(f"FIGARCH's `p` and `q` must be 0 or 1, not p={self.p}, q={self.q}.")

    @property
    def lags(self) -> int:
        return self.truncation

    def _named(self, phi: Array, d: Array, beta: Array) -> Coefficients:
        return ({"phi": phi} if self.p else {}) | {"d": d} | ({"beta": beta} if self.q else {})

    def _terms(self, named: Coefficients) -> tuple[Array, Array, Array]:
        """Undo `_named`."""
        d = named["d"]
        return named.get("phi", 0 * d), d, named.get("beta", 0 * d)

    def _unit(self, beta: Array, stats: Coefficients) -> Array:
        return (1 - beta) * _INTERCEPT_SHARE * stats["scale"] ** 2

    def guess(self, stats: Coefficients) -> Coefficients:
        usual = 0.15 * self.p, 0.45 if self.q else 0.25, (0.3 + 0.15 * self.p) * self.q
        phi, d, beta = (jnp.full_like(stats["scale"], value) for value in usual)
        return guess_intercept(0, stats, self._unit(beta, stats)) | self._named(phi, d, beta)

    def constrain(self, params: Coefficients, stats: Coefficients) -> Coefficients:
        angles = self._terms(params)
        d = between(angles[1], 0, _MOST_D)
        phi = (1 - d) / 2 * between(angles[0], 0, 1)
        beta = (d + phi) * between(angles[2], 0, 1)
        return constrain_sum(params, stats, self._unit(beta, stats))[0] | self._named(phi, d, beta)

    def unconstrain(self, coefficients: Coefficients, stats: Coefficients) -> Coefficients:
        phi, d, beta = self._terms(coefficients)
        d, no_parts = jnp.minimum(d, _MOST_D), jnp.zeros(0, d.dtype)
        intercept = unconstrain_sum(coefficients, no_parts, stats, self._unit(beta, stats))
        return intercept | self._named(
            angle_between(2 * phi / (1 - d), 0, 1),
            angle_between(d, 0, _MOST_D),
            angle_between(jnp.where(d + phi > 0, beta / (d + phi), 0.0), 0, 1),
        )

    def _shock_weights(self, coefficients: Coefficients) -> Array:
        """λ, from the series of (1 - L)^d, whose term k is (k - 1 - d) / k times the last."""
        phi, d, beta = self._terms(coefficients)
        k = jnp.arange(1, self.truncation + 2, dtype=d.dtype)
        first = (k == 1).astype(d.dtype)
        differences = linear_recurrence(((k - 1 - d) / k)[None], first)
        return -linear_recurrence(beta[None], differences - phi * delay(differences, 1))[1:]

    def _level_weights(self, coefficients: Coefficients) -> Array:
        return jnp.zeros(0, coefficients["omega"].dtype)

    def expected_impact(
        self, coefficients: Coefficients, level: Array, downside_share: Array | float
    ) -> Array:
        return self._shock_weights(coefficients) * level

    def _expected_weights(self, coefficients: Coefficients, downside_share: Array | float) -> Array:
        """Untruncated, the λ sum to one. With d = 0 it is a GARCH(1,1) of persistence phi."""
        phi, d, _ = self._terms(coefficients)
        return jnp.where(d > 1e-6, 1.0, phi)[None]

    def intercept(self, coefficients: Coefficients, x: Array | None) -> Array:
        return super().intercept(coefficients, x) / (1 - self._terms(coefficients)[2])

    def levels(
        self, coefficients: Coefficients, state: Array, intercept: Array, shocks: Array
    ) -> Array:
        presample = padded(state[: len(shocks)], len(shocks))
        return intercept + presample + weighted_past(self._shock_weights(coefficients), shocks**2)
