"""The two equations of Realized GARCH: that of the variance, and that of its realized measure."""

from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.families.normal import Normal
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.volatility.constraints import stationary, stationary_angles
from jaxscore.models.volatility.lags import padded
from jaxscore.models.volatility.process import Process, present, spread_over

# The level sums its intercept over many days, so a small change in it goes a long way.
_INTERCEPT_UNIT = 0.2


@dataclass(frozen=True)
class RealizedProcess(Process):
    """log σ²[t] = omega + Σ alpha[i] log x[t-i] + Σ beta[i] log σ²[t-i].

    Its "shocks" are the measures x. The `stats` hold the mean and deviation of their logs.
    """

    has_feedback: ClassVar[bool] = False

    def _neutral_omega(self, alpha: Array, beta: Array, stats: Coefficients) -> Array:
        return (1 - beta.sum()) * 2 * jnp.log(stats["scale"]) - alpha.sum() * stats["measure_loc"]

    def guess(self, stats: Coefficients) -> Coefficients:
        scale = stats["measure_scale"]
        alpha, beta = spread_over(0.4, self.p, scale) / scale, jnp.full(1, 0.5, scale.dtype)
        beta = padded(beta[: self.q], self.q)
        return present(omega=self._neutral_omega(alpha, beta, stats), alpha=alpha, beta=beta)

    def constrain(self, params: Coefficients, stats: Coefficients) -> Coefficients:
        alpha, beta = params["alpha"] / stats["measure_scale"], stationary(params["beta"])
        omega = self._neutral_omega(alpha, beta, stats) + _INTERCEPT_UNIT * params["omega"]
        return present(omega=omega, alpha=alpha, beta=beta)

    def unconstrain(self, coefficients: Coefficients, stats: Coefficients) -> Coefficients:
        alpha, beta = coefficients["alpha"], self._level_weights(coefficients)
        omega = coefficients["omega"] - self._neutral_omega(alpha, beta, stats)
        return {
            "omega": omega / _INTERCEPT_UNIT,
            "alpha": alpha * stats["measure_scale"],
            "beta": stationary_angles(beta),
        }

    def impact(self, coefficients: Coefficients, shock: Array, level: Array) -> Array:
        return self.by_lag(coefficients, "alpha") * jnp.log(shock)

    def _gap_impact(
        self, coefficients: Coefficients, level: Array, downside_share: Array | float
    ) -> Array:
        expected_log = coefficients["xi"] + coefficients["delta"] * level
        return self.by_lag(coefficients, "alpha") * expected_log

    def presample(
        self, coefficients: Coefficients, variance: Array, shocks: Array | None
    ) -> tuple[Array, Array]:
        assert shocks is not None
        return jnp.log(variance), self.impact(coefficients, jnp.nanmean(shocks), variance)

    def volatility(self, coefficients: Coefficients, level: Array) -> Array:
        return jnp.exp(level / 2)


def log_measure(coefficients: Coefficients, level: Array, z: Array) -> Normal:
    """The law of log x = xi + delta log σ² + eta[0] z + eta[1] (z² - 1) + u, given σ and z."""
    c = coefficients
    leverage = c["eta"][0] * z + c["eta"][1] * (z**2 - 1)
    return Normal(c["xi"] + c["delta"] * level + leverage, c["sigma_u"])


def measurement_start(like: Array) -> Coefficients:
    """The parameters of a measure that follows the variance, with no leverage."""
    zero = jnp.zeros_like(like)
    return {"xi": zero, "delta": zero + 1, "eta": jnp.zeros(2, like.dtype), "sigma_u": zero - 0.5}


def constrain_measurement(params: Coefficients, stats: Coefficients) -> Coefficients:
    """The coefficients of `log_measure`, from parameters that are free of both series' units."""
    unit = stats["measure_scale"]
    delta = unit * params["delta"]
    return {
        "xi": stats["measure_loc"] - delta * 2 * jnp.log(stats["scale"]) + unit * params["xi"],
        "delta": delta,
        "eta": unit * params["eta"],
        "sigma_u": unit * jnp.exp(params["sigma_u"]),
    }


def regress_measurement(level: Array, z: Array, measures: Array, observed: Array) -> Coefficients:
    """The coefficients of `log_measure` by least squares, on the `observed` days."""
    columns = jnp.stack([level, z, z**2 - 1, jnp.log(measures)])
    means = jnp.mean(columns, 1, where=observed)
    centred = jnp.where(observed, columns - means[:, None], 0.0)
    covariance = jnp.matmul(centred, centred.T, precision="highest") / jnp.sum(observed)
    slopes = jnp.linalg.solve(covariance[:3, :3], covariance[:3, 3])
    return {
        "xi": means[3] - jnp.sum(slopes * means[:3]),
        "delta": slopes[0],
        "eta": slopes[1:],
        "sigma_u": jnp.sqrt(covariance[3, 3] - jnp.sum(slopes * covariance[:3, 3])),
    }
