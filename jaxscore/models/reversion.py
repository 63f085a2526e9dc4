"""How a model's variance answers a shock, and how it returns to its long-run level."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import PyTree
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.har import HARMean
from jaxscore.models.realized_garch import RealizedGARCH
from jaxscore.models.volatility.model import VolatilityModel
from jaxscore.models.volatility.realized import log_measure
from jaxscore.numerics.matrices import linear_predictor

_SQUARINGS = 40
# The trapezoid rule in log |z|, which converges quickly despite a cusp at zero and heavy tails.
_LOG_SHOCKS = (-16.0, 16.0, 3201)


class Reversion(NamedTuple):
    """E level[t] = intercept + Σ weights[i] E level[t-i], for some function of the variance.

    Attributes:
        as_variance: The variance that a level stands for.
        after_shock: Tomorrow's variance, given today's and today's shock.
        typical: The variance of the training data.
    """

    intercept: Array
    weights: Array
    as_variance: Callable[[Array], Array]
    after_shock: Callable[[Array, Array], Array]
    typical: Array

    def _reverts(self) -> Array:
        return self.persistence() < 1 - 8 * jnp.finfo(self.weights.dtype).eps

    def persistence(self) -> Array:
        """The sum of the weights."""
        return jnp.sum(self.weights)

    def half_life(self) -> Array:
        """log ½ / log r, where r is the largest root of the recursion: for one lag, its weight."""

        # Gelfand's formula, r = lim |Aⁿ|^(1/n), since not every device finds eigenvalues.
        def square(power: Array, _: None) -> tuple[Array, Array]:
            norm = jnp.max(jnp.abs(power))
            unit = power / jnp.where(norm > 0, norm, 1.0)
            return jnp.matmul(unit, unit, precision="highest"), jnp.log(norm)

        companion = jnp.eye(len(self.weights), k=-1, dtype=self.weights.dtype)
        log_norms = lax.scan(square, companion.at[0].set(self.weights), length=_SQUARINGS)[1]
        log_root = jnp.sum(log_norms * 0.5 ** jnp.arange(_SQUARINGS, dtype=log_norms.dtype))
        return jnp.where(self._reverts() & (log_root < 0), jnp.log(0.5) / log_root, jnp.inf)

    def long_run_variance(self) -> Array:
        """The variance at the mean level."""
        level = self.intercept / (1 - self.persistence())
        return jnp.where(self._reverts(), self.as_variance(level), jnp.inf)

    def news_impact(self, shocks: Array, variance: Array | None) -> Array:
        """Engle and Ng's (1993) curve."""
        if variance is None:
            variance = jnp.where(self._reverts(), self.long_run_variance(), self.typical)
        return jnp.vectorize(self.after_shock)(jnp.where(variance > 0, variance, jnp.nan), shocks)


def _mean_regressors(stats: PyTree, c: Coefficients, part: str) -> Array | None:
    """The training means of the regressors in one `part`; NaN for a model that does not know."""
    if (slopes := c.get(f"{part}_regressors")) is None:
        return None
    name = "x_loc" if part == "mean" else "variance_x_loc"
    return stats[name][-len(slopes) :] if "y" in stats and name in stats else jnp.nan * slopes


def _mean_impact(model: VolatilityModel, c: Coefficients, level: Array) -> Array:
    """E impact(σz), by quadrature over the model's own distribution of z."""
    low, high, count = _LOG_SHOCKS
    sizes = jnp.exp(jnp.linspace(low, high, count, dtype=level.dtype))
    z, one = jnp.append(-sizes, sizes), jnp.ones_like(level)
    masses = jnp.abs(z) * model.innovation.distribution(c, 0 * one, one).prob(z)
    shocks = model.process.volatility(c, level) * z
    impacts = jax.vmap(lambda e: model.process.impact(c, e, level))(shocks)
    return jnp.sum(masses[:, None] * impacts, 0) / jnp.sum(masses)


def _of_process(model: VolatilityModel, c: Coefficients, stats: PyTree) -> Reversion:
    process, x = model.process, _mean_regressors(stats, c, "variance")
    omega = c["omega"] if x is None else c["omega"] + linear_predictor(x, c["variance_regressors"])
    typical = stats["scale"] ** 2
    weights = process._expected_weights(c, model.innovation.downside_share(c))
    if weights is None:
        level = process.presample(c, typical, None)[0]
        impact, per_level = jax.jvp(partial(_mean_impact, model, c), (level,), (1 + 0 * level,))
        weights = per_level + process._betas(c)
        # With a level that must be positive, the impact is proportional to it.
        omega += 0 if process.is_positive else jnp.sum(impact - per_level * level)

    def as_variance(level: Array) -> Array:
        return process.volatility(c, level) ** 2

    def after_shock(variance: Array, shock: Array) -> Array:
        level, state = process.presample(c, variance, None)[0], process.start(c, variance, None)
        state = process.step(c, state, level, process.impact(c, shock, level))
        return as_variance(process.intercept(c, x) + state[0])

    return Reversion(omega, weights, as_variance, after_shock, typical)


def _of_har(mean: HARMean, c: Coefficients, stats: PyTree) -> Reversion:
    """The series is itself the variance, and a shock is its surprise."""
    intercept = jnp.asarray(mean.baseline(c, _mean_regressors(stats, c, "mean")))
    weights = mean._weights(c, intercept.dtype)[0]

    def after_shock(variance: Array, shock: Array) -> Array:
        return intercept + jnp.sum(weights) * variance + weights[0] * shock

    return Reversion(intercept, weights, lambda level: level, after_shock, stats["loc"])


def _of_realized(model: RealizedGARCH, c: Coefficients, stats: PyTree) -> Reversion:
    alpha = model._process.by_lag(c, "alpha")
    intercept = c["omega"] + c["xi"] * jnp.sum(alpha)
    weights = model._process._betas(c) + c["delta"] * alpha

    def after_shock(variance: Array, shock: Array) -> Array:
        leverage = log_measure(c, 0 * variance, shock / jnp.sqrt(variance)).loc - c["xi"]
        return jnp.exp(intercept + jnp.sum(weights) * jnp.log(variance) + alpha[0] * leverage)

    return Reversion(intercept, weights, jnp.exp, after_shock, stats["scale"] ** 2)


def reversion_of(model: Model, params: PyTree, stats: PyTree) -> Reversion:
    """That of a fitted volatility model."""
    trainee = model._trainee
    if isinstance(trainee, RealizedGARCH):
        return _of_realized(trainee, trainee._all_coefficients(params, stats), stats)
    if not isinstance(trainee, VolatilityModel):
        raise TypeError(f"This needs a volatility model, such as GARCH, but the model is {model}.")
    coefficients = trainee.coefficients(params, stats)
    if isinstance(trainee.mean, HARMean):
        return _of_har(trainee.mean, coefficients, stats)
    return _of_process(trainee, coefficients, stats)
